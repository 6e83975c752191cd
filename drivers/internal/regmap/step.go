package regmap

import (
	"fmt"
	"math"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/yamlfile"
)

// The words that a step may write in place of a number.
const (
	toPower     = "power"     // kW, positive on charging
	toMagnitude = "magnitude" // kW, without the sign
	toOwner     = "owner"     // what the register held before the first command
)

// step is one write.
type step struct {
	register *register
	owner    bool    // it writes the owner's value, if that was saved
	amount   *amount // nil if only the owner's value is ever written
	always   bool
	joined   bool    // it goes in one request with the step before
	when     []check // all must hold, or the step is left out
}

// amount is a number, or a sum of the command's power and registers.
type amount struct {
	number                   float64
	powerSign, magnitudeSign float64
	registers                sum
}

func (a *amount) hasPower() bool { return a != nil && (a.powerSign != 0 || a.magnitudeSign != 0) }

// own is the amount without its registers.
func (a *amount) own(powerKW float64) float64 {
	return a.number + a.powerSign*powerKW + a.magnitudeSign*math.Abs(powerKW)
}

// steps reads a list of writes, in which `together` groups some into one request.
func (m *Map) steps(list yamlfile.Node, listKey string) (steps []step, err error) {
	for _, entry := range entries(list) {
		group := []yamlfile.Node{entry}
		if entry.At("together").Exists() {
			var keys struct {
				Together yamlfile.Node `yaml:"together"`
			}
			if err := entry.Decode(&keys); err != nil {
				return nil, err
			}
			group = entries(keys.Together)
		}
		for i, node := range group {
			s, err := m.step(node, listKey)
			if err != nil {
				return nil, err
			}
			s.joined = i > 0
			if s.joined {
				if err := checkJoin(node, steps[len(steps)-1], s); err != nil {
					return nil, err
				}
			}
			steps = append(steps, s)
		}
	}
	return steps, nil
}

func (s step) mayBeLeftOut() bool { return len(s.when) > 0 || s.amount == nil || s.register.optional }

func checkJoin(node yamlfile.Node, before, s step) error {
	if before.mayBeLeftOut() || s.mayBeLeftOut() {
		return node.Errorf("one request writes all of its registers, so none may have `when`, be optional, or lack `otherwise`")
	}
	if next := int(before.register.Address) + before.register.Words(); next != int(s.register.Address) {
		return node.Errorf("one request writes registers that follow each other: after %s comes address %d",
			before.register.name, next)
	}
	return nil
}

func (m *Map) step(node yamlfile.Node, listKey string) (s step, err error) {
	var keys struct {
		Set       yamlfile.Node `yaml:"set"`
		To        yamlfile.Node `yaml:"to"`
		Otherwise yamlfile.Node `yaml:"otherwise"`
		Always    bool          `yaml:"always"`
		When      yamlfile.Node `yaml:"when"`
	}
	if err := node.Decode(&keys); err != nil {
		return s, err
	}
	if s.register, err = m.named(keys.Set, writableNumber); err != nil {
		return s, err
	}
	if s.when, err = m.checks(keys.When); err != nil {
		return s, err
	}
	var word string
	s.always, s.owner = keys.Always, keys.To.IsScalar() && keys.To.Decode(&word) == nil && word == toOwner
	source := node.At("to")
	switch {
	case keys.Otherwise.Exists() && !s.owner:
		return s, keys.Otherwise.Errorf("goes only with to: owner")
	case s.owner && s.register.writeOnly:
		return s, source.Errorf("owner is for a register that can be read")
	case s.owner && !keys.Otherwise.Exists() && listKey != onRelease:
		return s, source.Errorf("owner is for release; anywhere else, add `otherwise` for when nothing was saved")
	case s.owner && !keys.Otherwise.Exists():
		return s, nil
	case s.owner:
		source = keys.Otherwise
	}
	if s.amount, err = m.amount(source); err != nil {
		return s, err
	}
	return s, s.checkAmount(source, listKey)
}

func (m *Map) amount(node yamlfile.Node) (*amount, error) {
	const forms = "write a number, owner, or power, magnitude and registers, alone or in a list that is added up"
	a := &amount{}
	if node.IsScalar() && node.Decode(&a.number) == nil {
		return a, nil
	}
	var names []string
	if !node.Exists() || node.Decode(&names) != nil || len(names) == 0 {
		return nil, node.Errorf(forms)
	}
	for _, signed := range names {
		name, minus := strings.CutPrefix(signed, "-")
		sign := 1.0
		if minus {
			sign = -1
		}
		switch name {
		case toPower:
			a.powerSign += sign
		case toMagnitude:
			a.magnitudeSign += sign
		default:
			if m.registers[name] == nil {
				return nil, node.Errorf("no register is named %q: %s", name, forms)
			}
			r, err := m.find(node, name, readableNumber)
			if err != nil {
				return nil, err
			}
			a.registers = append(a.registers, term{r, sign})
		}
	}
	return a, nil
}

// checkAmount refuses a power in a list that has none, and an amount that cannot fit its register.
func (s step) checkAmount(node yamlfile.Node, listKey string) error {
	a := s.amount
	switch {
	case a.magnitudeSign != 0 && (!carriesAPower(listKey) || listKey == onPower):
		return node.Errorf("magnitude cannot be used under %s: it is for charge, discharge and limit_discharge", listKey)
	case a.powerSign != 0 && !carriesAPower(listKey):
		return node.Errorf("power cannot be used under %s, which carries none", listKey)
	case len(a.registers) > 0:
		return nil
	}
	sampleKW := 1.0
	if listKey == onDischarge || listKey == onLimitDischarge {
		sampleKW = -1
	}
	if _, err := s.register.Encode(a.own(sampleKW) / s.register.scale); err != nil {
		return node.Errorf("%w: check its type, scale and sign", err)
	}
	if _, err := s.register.Encode(a.own(-sampleKW) / s.register.scale); err != nil && listKey == onPower {
		return node.Errorf("%w: power has both signs, so use a signed type, or charge and discharge with magnitude", err)
	}
	return nil
}

// points are what to fetch before the step: its inputs, and the value that may spare it a write.
func (s step) points() []wire.Point {
	points := checkPoints(s.when)
	if s.amount != nil {
		points = append(points, s.amount.registers.points()...)
	}
	if s.amount.hasPower() && s.register.times != nil {
		points = append(points, s.register.times.Point)
	}
	if !s.always && !s.register.writeOnly {
		points = append(points, s.register.Point)
	}
	return points
}

// write works out the step's write. It is nil for an owner's value that was not saved and has no substitute.
func (s step) write(powerKW float64, owner wire.Saved, present wire.Snapshot) (*wire.Write, error) {
	r := s.register
	w := &wire.Write{Point: r.Point, Always: s.always, Blind: r.writeOnly, Joined: s.joined}
	if raw, saved := owner[r.savedAs()]; saved && s.owner {
		w.Value = raw
		return w, nil
	}
	if s.amount == nil {
		return nil, nil
	}
	value := drivers.Known(s.amount.own(powerKW))
	if len(s.amount.registers) > 0 {
		value = value.Plus(s.amount.registers.value(present))
	}
	if s.amount.hasPower() && r.times != nil {
		value = value.Times(1 / r.times.ownValue(present).Or(math.NaN()))
	}
	number, known := value.Get()
	if !known {
		return nil, fmt.Errorf("%s cannot be worked out, since a reading that it needs is not available", r.name)
	}
	if s.amount.hasPower() {
		number = min(max(number, r.least), r.most)
	}
	w.Value = number / r.scale
	return w, nil
}
