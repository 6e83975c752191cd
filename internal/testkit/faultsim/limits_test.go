package faultsim

import (
	"math"
	"time"

	"peakhold/drivers"
)

// homeNow is the truth at one tick.
type homeNow struct {
	at                                   time.Time
	netKW, solarKW, batteryKW, energyKWh float64
}

// trail is the truth at the latest ticks, the newest last.
type trail []homeNow

func (t *trail) add(now homeNow) {
	const kept = 64
	if len(*t) == 2*kept {
		*t = (*t)[:copy(*t, (*t)[kept:])]
	}
	*t = append(*t, now)
}

// netRangeKW spans the net loads from one tick before a moment on.
func (t trail) netRangeKW(since time.Time) (lowKW, highKW float64) {
	lowKW, highKW = math.Inf(1), math.Inf(-1)
	for i := len(t) - 1; i >= 0; i-- {
		lowKW, highKW = min(lowKW, t[i].netKW), max(highKW, t[i].netKW)
		if !t[i].at.After(since) {
			break
		}
	}
	return lowKW, highKW
}

// reaction is the longest time from a change of the load to the battery's answer.
func (w *world) reaction() time.Duration {
	reaction := w.flaws.MeterLag + w.flaws.MeterPeriod + w.flaws.BatteryLag + w.tick + w.can.Delay + w.extraDelay
	if w.rampKWPerSec > 0 {
		reaction += time.Duration((w.cfg.Battery.ChargeKW + w.cfg.Battery.DischargeKW) / w.rampKWPerSec * float64(time.Second))
	}
	return reaction
}

// commandedKW is the battery power that a command forces or permits at a net load.
func (w *world) commandedKW(command drivers.Command, house homeNow) float64 {
	coverKW := -min(max(house.netKW, 0), w.cfg.Battery.DischargeKW)
	switch command.Mode {
	case drivers.Power:
		return command.PowerKW
	case drivers.Charge:
		return w.can.BlockChargeKW
	case drivers.CoverLoad:
		return coverKW
	case drivers.LimitDischarge:
		return max(coverKW, command.PowerKW)
	}
	return 0
}

// overLimit judges a command against the true house. The daemon answers to the load that it can have seen,
// so a command passes if it suits any load within its time to react.
func (w *world) overLimit(command drivers.Command) string {
	if command.Mode == drivers.Release {
		return ""
	}
	house, battery, site := w.audit.trail[len(w.audit.trail)-1], &w.cfg.Battery, &w.cfg.Site
	powerKW := w.commandedKW(command, house)
	if powerKW > battery.ChargeKW+1e-9 || -powerKW > battery.DischargeKW+1e-9 {
		return "it passes the battery's rating"
	}
	seenSince := w.now.Add(-w.reaction())
	if w.had(w.reaction(), blinding...) {
		seenSince = seenSince.Add(-w.cfg.Control.MaxAge) // it may act on a reading of that age
	} else if powerKW < -0.01 && house.energyKWh < battery.ReserveKWh-0.01 {
		return "it spends the reserve"
	}
	lowKW, highKW := w.audit.trail.netRangeKW(seenSince)
	// Five deviations of the noise in the meter's and the battery's values, and the least change that is written.
	slackKW := 5*math.Sqrt2*w.flaws.NoiseKW + 0.06
	deliveredKW := powerKW * (1 - w.flaws.Shortfall)
	switch {
	case deliveredKW > max(site.ImportLimitKW-lowKW, 0)+slackKW:
		return "it passes the import limit"
	case -deliveredKW > max(site.ExportLimitKW+highKW, 0)+slackKW:
		return "it passes the export limit"
	case !battery.GridCharging && deliveredKW > max(-lowKW, 0)+slackKW:
		return "it charges from the grid"
	case !battery.GridExport && -deliveredKW > max(highKW, 0)+slackKW:
		return "it discharges into the grid"
	}
	return ""
}

// swings sums how far the load and the battery have moved in one quarter of an hour.
type swings struct {
	since             time.Time
	loadKW, batteryKW float64
}

// checkSettling fails a battery that moves much more than the load gives it reason to.
func (w *world) checkSettling() {
	s, t := &w.audit.swings, w.audit.trail
	if len(t) < 2 {
		return
	}
	now, last := t[len(t)-1], t[len(t)-2]
	s.loadKW += math.Abs(now.netKW - last.netKW)
	s.batteryKW += math.Abs(now.batteryKW - last.batteryKW)
	if w.now.Sub(s.since) < 15*time.Minute {
		return
	}
	// It may follow each change of the load, and pay back what that change imported, there and back. Besides, a new
	// price, a new cap, a new plan and the end of its charge may each take it across its whole range and back.
	ownKW := 4 * 2 * (w.cfg.Battery.ChargeKW + w.cfg.Battery.DischargeKW)
	// Following a noisy reading moves it by about two deviations a tick.
	noiseKW := 2 * math.Sqrt2 * w.flaws.NoiseKW * float64(15*time.Minute/w.tick)
	if s.batteryKW > 3*s.loadKW+ownKW+noiseKW && !w.audit.wasDisturbed(s.since) {
		w.fail("settles", "the battery moved by %.0f kW in all since %v, and the load by %.0f", s.batteryKW, s.since, s.loadKW)
	}
	*s = swings{since: w.now}
}
