package homeassistant

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// target is the state that a step wants its entity to show.
type target struct {
	text string
	// slack is how far a number that was written may be off when read back, as when the device rounds it.
	slack float64
}

func numberTarget(number float64, e entity) target {
	if e.Min != nil {
		number = max(number, *e.Min)
	}
	if e.Max != nil {
		number = min(number, *e.Max)
	}
	const decimals = 1e6
	return target{text: strconv.FormatFloat(math.Round(number*decimals)/decimals+0, 'f', -1, 64)} // adding 0 makes -0 plain
}

// isShownBy reports whether the entity has exactly the target's value.
func (t target) isShownBy(e entity) bool { return target{text: t.text}.isConfirmedBy(e) }

// isConfirmedBy reports whether the entity has the target's value, within the slack.
func (t target) isConfirmedBy(e entity) bool {
	const noise = 1e-6
	want, wantsNumber := parseNumber(t.text)
	got, isNumber := parseNumber(e.Text)
	if wantsNumber && isNumber {
		return math.Abs(got-want) < max(t.slack, noise)
	}
	return sameWords(t.text, e.Text)
}

// target works out the value of a step that sets an entity.
func (b *battery) target(s step, e entity, powerKW float64) (target, error) {
	switch s.To {
	case signedPower:
		return powerTarget(powerKW, e)
	case reversedPower:
		return powerTarget(-powerKW, e)
	case absolutePower:
		return powerTarget(math.Abs(powerKW), e)
	case ownersValue:
		return b.ownersTarget(s, e)
	case chargeLevel:
		return b.levelTarget(s, e)
	case highestValue:
		if e.Max == nil {
			return target{}, fmt.Errorf("%s states no maximum; write a number in place of {max}", e.id)
		}
		return numberTarget(*e.Max, e), nil
	}
	return literalTarget(s.To, s.kind(), e)
}

func literalTarget(text string, k kind, e entity) (target, error) {
	if k != selectKind || slices.Contains(e.Options, text) {
		return target{text: text}, nil
	}
	i := slices.IndexFunc(e.Options, func(option string) bool { return sameWords(text, option) })
	if i < 0 {
		return target{}, fmt.Errorf("%s has no option %q; it offers %s", e.id, text, strings.Join(e.Options, ", "))
	}
	return target{text: e.Options[i]}, nil
}

// powerTarget is in whole watts. Home Assistant does not hold a number to its step, but the device may.
func powerTarget(powerKW float64, e entity) (target, error) {
	factor, err := powerUnits.factor(e)
	if err != nil {
		return target{}, err
	}
	t := numberTarget(math.Round(1000*powerKW)/1000/factor, e)
	t.slack = e.Step
	return t, nil
}

// ownersTarget falls back on the release's `otherwise`, and without that leaves the entity as it is.
func (b *battery) ownersTarget(s step, e entity) (target, error) {
	saved, isSaved := b.owner.Entities[s.Entity]
	if !isSaved {
		var otherwise string
		if i := slices.IndexFunc(b.control.Release, func(r step) bool { return r.Entity == s.Entity }); i >= 0 {
			otherwise = b.control.Release[i].Otherwise
		}
		if otherwise == "" {
			return target{text: e.Text}, nil
		}
		return b.target(step{Entity: s.Entity, To: otherwise}, e, 0)
	}
	number, isNumber := parseNumber(saved.State)
	if s.kind() != numberKind || !isNumber || saved.Unit == e.Unit && (target{text: saved.State}).isShownBy(e) {
		return literalTarget(saved.State, s.kind(), e)
	}
	if powerUnits[saved.Unit] != 0 && powerUnits[e.Unit] != 0 {
		number *= powerUnits[saved.Unit] / powerUnits[e.Unit]
	}
	// A limit that was never set can show more than the entity's maximum, which cannot be written.
	return numberTarget(number, e), nil
}

// levelTarget is rounded down, since a reserve above the state of charge would draw on the grid.
func (b *battery) levelTarget(s step, e entity) (target, error) {
	share, err := b.quantity(stateOfCharge)
	if !share.IsKnown() {
		return target{}, cmp.Or(err, errors.New("the state of charge is unknown"))
	}
	percent := 100*share.Or(0) + 1e-6
	level := math.Floor(percent)
	// A held battery sags just below its reserve. Following it down would spend 1 % at each renewal.
	if held, isNumber := parseNumber(e.Text); isNumber && percent < held && percent > held-1 {
		level = held
	}
	owners, _ := parseNumber(b.owner.Entities[s.Entity].State)
	return numberTarget(max(level, owners), e), nil
}
