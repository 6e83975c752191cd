package actuation

import (
	"math"

	"peakhold/controller/internal/dispatch"
	"peakhold/drivers"
)

var (
	hold      = drivers.Command{Mode: drivers.Hold}
	coverLoad = drivers.Command{Mode: drivers.CoverLoad}
)

// idleKW is a battery power, or a difference between two, that is too small to act on.
const idleKW = 0.02

// translate is the command that gives the decided power. The device's own modes come first: they follow the load
// at once, cost no further write, and never throttle solar power. A power is forced only where none of them fits.
func (a *Actuator) translate(in *Input) drivers.Command {
	d, device := in.Decision, &a.settings.Device
	if !device.TakesPower {
		return a.nearestMode(in)
	}
	forced := drivers.Command{Mode: drivers.Power, PowerKW: d.PowerKW}
	if !device.FollowsLoad {
		return forced
	}
	if standing := a.writer.standing; standing.Mode != drivers.Power && standing.Mode != drivers.Release && a.fits(in, standing) {
		return standing
	}
	for _, command := range []drivers.Command{hold, coverLoad} {
		if a.fits(in, command) {
			return command
		}
	}
	if d.PowerKW > 0 || d.NetKW+d.PowerKW < 0 || d.NetKW <= 0 {
		return forced
	}
	if limited := (drivers.Command{Mode: drivers.LimitDischarge, PowerKW: d.PowerKW}); device.LimitsDischarge {
		return limited
	}
	if cycle, cycling := in.Estimate.Load.Cycle(); cycling && cycle.LowKW+d.PowerKW < 0 && a.isSafe(in, coverLoad) {
		return coverLoad // a set-point would export in each trough
	}
	return forced
}

// fits reports whether one of the device's own modes gives the decided power now.
func (a *Actuator) fits(in *Input, command drivers.Command) bool {
	d := in.Decision
	return math.Abs(a.deliveredKW(in, command)-d.PowerKW) <= idleKW && a.isSafe(in, command)
}

// deliveredKW is the power that a command comes to. In its own modes a battery stops by itself when it is full or empty.
func (a *Actuator) deliveredKW(in *Input, command drivers.Command) float64 {
	powerKW := a.powerKW(in, command)
	if command.Mode == drivers.Power {
		return powerKW
	}
	return in.Decision.Reach.Clamp(powerKW)
}

// nearestMode serves a battery that takes only modes, for which dispatch has already rounded the power.
func (a *Actuator) nearestMode(in *Input) drivers.Command {
	d := in.Decision
	switch surplusKW := max(-d.NetKW, 0); {
	case d.PowerKW > surplusKW+idleKW:
		return drivers.Command{Mode: drivers.Charge}
	case d.PowerKW < -idleKW:
		return coverLoad
	case a.writer.standing == coverLoad && a.deliveredKW(in, coverLoad) >= -idleKW && d.Binding.Reason != dispatch.FullOrder:
		return coverLoad // with a surplus, or an empty battery, it does the same as Hold
	}
	return hold
}

// unforced is the nearest command that forces no power, which may be a release.
func (a *Actuator) unforced(in *Input) drivers.Command {
	switch {
	case !a.settings.Device.FollowsLoad:
		return drivers.Command{}
	case in.Decision.PowerKW < -idleKW:
		return coverLoad
	}
	return hold
}
