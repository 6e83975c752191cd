package sim

import "time"

// stretch is a time in which the house's powers were steady, with the meter's counters at its end.
type stretch struct {
	end                      time.Time
	gridKW, batteryKW        float64
	importedKWh, exportedKWh float64
}

// remember keeps the stretch that starts at the house's present time, for as long as a lag may need it.
func (h *House) remember(length time.Duration, flow Flow) {
	longest := max(h.faults.MeterLag+h.faults.MeterPeriod, h.faults.BatteryLag)
	if longest == 0 {
		h.recent = nil
		return
	}
	end, expired := h.at.Add(length), 0
	for oldest := end.Add(-longest); expired < len(h.recent) && h.recent[expired].end.Before(oldest); {
		expired++
	}
	kept := h.recent[:copy(h.recent, h.recent[expired:])]
	h.recent = append(kept, stretch{end, flow.GridKW, flow.BatteryKW, h.importedKWh, h.exportedKWh})
}

// applyLags replaces a state's measurements with the older ones that the instruments show.
func (h *House) applyLags(state *State) {
	meterAt := h.at.Truncate(h.faults.MeterPeriod).Add(-h.faults.MeterLag)
	if then := h.stretchAt(meterAt); then != nil {
		hours := then.end.Sub(meterAt).Hours()
		state.GridKW = then.gridKW
		state.ImportedKWh = then.importedKWh - max(then.gridKW, 0)*hours
		state.ExportedKWh = then.exportedKWh - max(-then.gridKW, 0)*hours
	}
	if then := h.stretchAt(h.at.Add(-h.faults.BatteryLag)); then != nil {
		state.BatteryKW = then.batteryKW
	}
}

// stretchAt is nil for the present moment.
func (h *House) stretchAt(at time.Time) *stretch {
	for i := range h.recent {
		if h.recent[i].end.After(at) {
			return &h.recent[i]
		}
	}
	return nil
}
