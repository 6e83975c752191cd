package dispatch

import (
	"time"

	"peakhold/drivers"
)

// unusedCap learns how far under its cap an interval ends when the battery could have used all of it. A real battery
// leaves some unused, through its margin, its dead band or its coarse modes. A plan that counted on that energy
// would choose too low a cap, and run the battery empty.
type unusedCap struct {
	kw float64

	end          time.Time // of the interval being watched
	ticks, bound int       // in it, and those at which its cap set the battery's power
	shortKW      float64   // by which its mean is on course to miss the allowance
}

// observe takes a decision whose first budget is the one to learn from.
func (u *unusedCap) observe(in *Input, d *Decision) {
	const mostlyBound, mostKW, intervals = 0.8, 0.3, 24
	if !u.end.IsZero() && (len(d.Budgets) == 0 || !d.Budgets[0].End.Equal(u.end)) {
		ranToItsEnd := in.Now.Sub(u.end).Abs() <= in.Lead
		if ranToItsEnd && u.ticks > 1 && float64(u.bound) > mostlyBound*float64(u.ticks) {
			u.kw += (min(max(u.shortKW, 0), mostKW) - u.kw) / intervals
		}
		*u = unusedCap{kw: u.kw}
	}
	if len(d.Budgets) == 0 {
		return
	}
	b := &d.Budgets[0]
	u.end, u.ticks = b.End, u.ticks+1
	capped := d.Binding.Reason == ImportCap || d.Binding.Reason == ChargingCap
	if capped || in.Standing.Mode == drivers.Charge {
		u.bound++
	}
	u.shortKW = b.CapKW + b.marginKW - b.MeanAtKW(max(d.NetKW+d.PowerKW, 0))
}
