package actuation

import (
	"peakhold/drivers"
)

// guard is the last step before a driver, and outranks everything before it. It returns the command itself if that
// may stand, and otherwise the nearest that may.
func (a *Actuator) guard(in *Input, command drivers.Command) drivers.Command {
	if command.Mode == drivers.Release || a.isSafe(in, command) {
		return command
	}
	if a.settings.Device.TakesPower {
		return drivers.Command{Mode: drivers.Power, PowerKW: in.Decision.Safe.Clamp(in.Decision.PowerKW)}
	}
	if a.isSafe(in, hold) {
		return hold
	}
	return coverLoad // holding is unsafe only while this is safe
}

// isSafe reports whether a command keeps to the battery's ratings, the owner's reserve, the grid rules and
// the connection's limits for as long as it may run.
func (a *Actuator) isSafe(in *Input, command drivers.Command) bool {
	const slackKW = 0.05 // within a meter's error
	d, b := in.Decision, &a.settings.Battery
	if command.Mode == drivers.Power {
		const noiseKW = 1e-6
		kw := command.PowerKW
		return kw >= max(d.Reach.LowKW-noiseKW, d.Safe.LowKW-slackKW) && kw <= min(d.Safe.HighKW+slackKW, b.ChargeKW+noiseKW)
	}
	// In its own modes the battery goes up to its full power, and knows neither the owner's reserve nor lower ratings.
	dischargeKW := b.DischargeKW
	if command.Mode == drivers.LimitDischarge {
		dischargeKW = -command.PowerKW
	}
	neededKWh := dischargeKW / b.DischargeEfficiency * a.Lead().Hours()
	sparesReserve := in.ReserveKWh == 0 || in.Estimate.EnergyKWh-neededKWh > in.ReserveKWh
	if a.monitor.learnt.Stronger && a.settings.Device.TakesPower {
		if -d.NetKW > b.ChargeKW || command == coverLoad && d.NetKW > b.DischargeKW {
			return false
		}
	}
	powerKW := a.powerKW(in, command)
	overLimit := d.NetKW+powerKW > a.settings.Site.ImportLimitKW
	switch command.Mode {
	case drivers.Charge:
		return b.GridCharging && !overLimit
	case drivers.Hold:
		return !overLimit || !sparesReserve && !a.settings.Device.TakesPower || d.Safe.LowKW > -slackKW
	case drivers.LimitDischarge:
		return sparesReserve && (!overLimit || powerKW <= d.Safe.HighKW+slackKW)
	}
	return sparesReserve
}
