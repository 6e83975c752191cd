package wire

import (
	"context"
	"math"

	"peakhold/drivers"
)

// Limit is an owner's setting that bounds the battery's charge or discharge power. A command may lower it,
// and the next one raises it again, but never above the owner's value. It has no timer.
type Limit struct {
	Point
	Name    string  // under which it is saved
	StepKW  float64 // what one count is worth
	Least   float64 // the lowest count that the device takes, which stops the battery
	owner   drivers.Value
	lowered bool // since the last restore
}

// Save records the owner's value. While a command has lowered the limit, that is the value from before.
func (l *Limit) Save(present Snapshot, saved Saved) {
	if !l.lowered {
		l.owner = present.Number(l.Point)
	}
	saved.Keep(l.Name, l.owner)
}

// OwnerKW is the owner's limit. One that stops the battery was left by some program, and counts as unknown.
func (l *Limit) OwnerKW() drivers.Value {
	if l.owner.Or(0) <= l.Least {
		return drivers.Value{}
	}
	return l.owner.Times(l.StepKW)
}

// Writes bring the limit to wantKW, which is infinite for no limit. They go before a command's other writes,
// since a forced power may be cut to the limit of the moment in which it is written.
func (l *Limit) Writes(present Snapshot, wantKW float64, ratedKW drivers.Value) []Write {
	fullKW := Least(l.OwnerKW(), ratedKW).Or(math.Inf(1))
	held, exists := present.Number(l.Point).Get()
	count := max(math.Round(min(wantKW, fullKW)/l.StepKW), l.Least)
	aboveRating := wantKW >= fullKW && held > count // where it does no harm
	if !exists || math.IsInf(count, 1) || aboveRating {
		return nil
	}
	l.lowered = l.lowered || wantKW < fullKW
	return []Write{Set(l.Point, count)}
}

// Restore puts back the saved value. With none saved, it lifts only a limit that stops the battery,
// since any other may be the owner's.
func (l *Limit) Restore(ctx context.Context, link *Link, owner Saved, ratedKW drivers.Value) error {
	present, err := link.FetchOptional(ctx, l.Point)
	if err != nil {
		return err
	}
	rated := ratedKW.Times(1 / l.StepKW)
	want := rated
	if count, saved := owner[l.Name]; saved {
		want, l.owner = drivers.Known(count), drivers.Known(count)
	} else if present.Number(l.Point).Or(math.Inf(1)) > l.Least {
		want = drivers.Value{}
	}
	if count, known := want.Get(); known {
		err = link.EnsureConfirmed(ctx, Set(l.Point, count))
		if Lacks(err) && rated.Or(count) < count { // the battery has lost a module since
			err = link.EnsureConfirmed(ctx, Set(l.Point, rated.Or(0)))
		}
	}
	l.lowered = l.lowered && err != nil
	return err
}

// DischargeLimitKW is the most discharge that a command allows, which is infinite unless it holds or limits.
func DischargeLimitKW(command drivers.Command) float64 {
	switch command.Mode {
	case drivers.Hold:
		return 0
	case drivers.LimitDischarge:
		return -command.PowerKW
	}
	return math.Inf(1)
}

// Least is the lowest of the values that are known.
func Least(values ...drivers.Value) drivers.Value {
	least := math.Inf(1)
	for _, value := range values {
		least = min(least, value.Or(least))
	}
	return drivers.Known(least)
}
