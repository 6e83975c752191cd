package statement

import (
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// interval is what happened in one demand interval. Powers are means, and NaN is unknown.
type interval struct {
	start, end                         time.Time
	gridKW, loadKW, solarKW, batteryKW float64
	storedBeforeKWh, storedAfterKWh    float64
	estimated                          bool
}

func (s *statement) intervalOf(start time.Time, length time.Duration) interval {
	nan := math.NaN()
	in := interval{start: start, end: start.Add(length), storedBeforeKWh: nan, storedAfterKWh: nan}
	quarters := s.between(in.start, in.end)
	var netKW float64
	for _, q := range quarters {
		in.gridKW += q.ImportKWh.Minus(q.ExportKWh).Or(nan) / record.IntervalLength.Hours()
		netKW += q.NetKW.Or(nan)
		in.solarKW += max(q.SolarKW.Or(0), -q.NetKW.Or(nan), 0) // Solar that no device reports shows only as a surplus.
		in.storedAfterKWh, in.estimated = q.EnergyKWh.Or(nan), in.estimated || q.Estimated
	}
	count := float64(len(quarters))
	in.gridKW, netKW, in.solarKW = in.gridKW/count, netKW/count, in.solarKW/count
	in.loadKW, in.batteryKW = netKW+in.solarKW, in.gridKW-netKW
	if !slices.ContainsFunc(quarters, func(q record.Interval) bool { return q.SolarKW.IsKnown() }) && in.solarKW == 0 {
		in.solarKW = nan
	}
	for _, before := range s.between(start.Add(-record.IntervalLength), start) {
		in.storedBeforeKWh = before.EnergyKWh.Or(nan)
	}
	return in
}

// correctedBy says who gave a peak's figure, or "" if it was measured.
func (s *statement) correctedBy(peak tariff.Peak) string {
	for _, c := range slices.Backward(s.records.Memory.Corrections) {
		sameDay := svgchart.Midnight(s.local(c.At)).Equal(svgchart.Midnight(s.local(peak.Start)))
		switch {
		case c.KW != peak.KW || c.At.Before(peak.Start) && !sameDay:
		case c.Utility:
			return "Your utility's meter reported this figure."
		default:
			return "You entered this figure."
		}
	}
	return ""
}

// why explains, from the stored figures alone, why the battery did not hold the import lower.
func (s *statement) why(in interval) string {
	const activeKW, nearlyFull = 0.1, 0.95
	battery := s.records.Battery
	switch {
	case math.IsNaN(in.batteryKW):
		return "The home's load was not recorded, so the cause is not known."
	case in.batteryKW > activeKW:
		return fmt.Sprintf("The battery was charging at %s. Without that, the import would have been %s.",
			svgchart.KW(in.batteryKW), svgchart.KW(max(in.gridKW-in.batteryKW, 0)))
	case -in.batteryKW >= nearlyFull*battery.DischargeKW:
		return "The battery was discharging at its full power, and the load was higher still."
	case s.isEmpty(drivers.Known(in.storedBeforeKWh)) && -in.batteryKW <= activeKW:
		return "The battery was already " + s.emptyInWords() + "."
	case s.isEmpty(drivers.Known(in.storedAfterKWh)):
		return "The battery ran out: it was " + s.emptyInWords() + " by the end of the interval."
	}
	did := "The battery was idle"
	if -in.batteryKW > activeKW {
		did = "The battery covered " + svgchart.KW(-in.batteryKW)
	}
	const soon = 12 * time.Hour
	later := s.between(in.end, in.end.Add(soon))
	if i := slices.IndexFunc(later, func(q record.Interval) bool { return s.isEmpty(q.EnergyKWh) }); i >= 0 {
		return fmt.Sprintf("%s. The rest of its energy was used later: it was %s by %s.",
			did, s.emptyInWords(), s.local(later[i].Start.Add(record.IntervalLength)).Format("15:04"))
	}
	if math.IsNaN(in.storedAfterKWh) {
		return did + "."
	}
	return did + ", and had energy left. " +
		"Either peakhold expected a peak this high in the period anyway, or it was not in control then."
}

// isEmpty reports whether the stored energy is within a little of the reserve.
func (s *statement) isEmpty(storedKWh drivers.Value) bool {
	const littleShare = 0.02
	battery := s.records.Battery
	return storedKWh.Or(math.NaN()) <= battery.ReserveKWh+littleShare*battery.CapacityKWh
}

func (s *statement) emptyInWords() string {
	if s.records.Battery.ReserveKWh > 0 {
		return "down to its reserve"
	}
	return "empty"
}

// timeline is the day of a peak, in the charge's own intervals.
func (s *statement) timeline(charge *tariff.Charge, at time.Time) svgchart.Timeline {
	day := svgchart.Timeline{
		From: svgchart.Midnight(s.local(at)), To: svgchart.NextMidnight(s.local(at)), CapacityKWh: s.records.Battery.CapacityKWh,
	}
	day.StartKWh = s.intervalOf(day.From, charge.Interval()).storedBeforeKWh
	for start := day.From; start.Before(day.To) && start.Before(s.through); start = start.Add(charge.Interval()) {
		in := s.intervalOf(start, charge.Interval())
		day.Spans = append(day.Spans, svgchart.Span{
			Start: in.start, End: in.end, NetKW: in.gridKW - in.batteryKW, GridKW: in.gridKW, BatteryKW: in.batteryKW,
			EnergyKWh: in.storedAfterKWh, InWindow: charge.Weight(start.Add(charge.Interval()/2)) > 0,
		})
	}
	return day
}
