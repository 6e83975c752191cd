package homeassistant

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
)

// control is the steps that carry out each command, and what the battery does with them.
type control struct {
	Power          []step `yaml:"power"`
	Discharge      []step `yaml:"discharge"` // takes the place of Power for a power below zero
	CoverLoad      []step `yaml:"cover_load"`
	Hold           []step `yaml:"hold"`
	LimitDischarge []step `yaml:"limit_discharge"`
	Charge         []step `yaml:"charge"`
	Release        []step `yaml:"release"`
	// HoldAbove takes the place of Hold at a state of charge that Hold cannot keep.
	HoldAbove struct {
		Percent float64 `yaml:"percent"`
		Steps   []step  `yaml:"steps"`
	} `yaml:"hold_above"`
	// Released must all hold after a release. They confirm steps that cannot be read back.
	Released []signal `yaml:"released"`

	// PowerIncludesSolar says that a set-point is the whole inverter's power, and not the battery's.
	PowerIncludesSolar bool `yaml:"power_includes_solar"`

	ChargeBlockKW   float64       `yaml:"charge_block_kw"`
	ChargeAddsSolar bool          `yaml:"charge_adds_solar"`
	Delay           time.Duration `yaml:"delay"`
	LeastPeriod     time.Duration `yaml:"least_period"`
	Expiry          time.Duration `yaml:"expiry"`
	CommandsPerDay  int           `yaml:"commands_per_day"`
}

// step sets one entity, presses a button or runs a script.
type step struct {
	Entity reference `yaml:"entity"`
	To     string    `yaml:"to"` // a state, or one of the placeholders
	// Otherwise stands in for the owner's value where that is not known. It belongs in Release.
	Otherwise string `yaml:"otherwise"`
	// Optional skips the step while the entity is missing or unavailable.
	Optional bool `yaml:"optional"`
	// Rewrite sets the entity even if it shows the value, if the step before it changed something.
	Rewrite bool `yaml:"rewrite"`
}

// The placeholders. A power is positive for charging, and is converted to the entity's unit.
const (
	signedPower   = "{power}"
	reversedPower = "{-power}"
	absolutePower = "{abs_power}"
	ownersValue   = "{owner}" // what the entity showed before the first command
	highestValue  = "{max}"
	chargeLevel   = "{level}" // the state of charge in whole percent, and at least the owner's value
)

var placeholders = []string{signedPower, reversedPower, absolutePower, ownersValue, highestValue, chargeLevel}

// kind is what an entity's domain lets a step do.
type kind int

const (
	numberKind kind = iota + 1
	selectKind
	switchKind
	buttonKind
	scriptKind
)

var domainKinds = map[string]kind{
	"number": numberKind, "input_number": numberKind, "select": selectKind, "input_select": selectKind,
	"switch": switchKind, "input_boolean": switchKind, "button": buttonKind, "input_button": buttonKind, "script": scriptKind,
}

func (s step) kind() kind { return domainKinds[s.Entity.domain()] }

// isSetting is false for a button or a script, which has no value to save or read back.
func (s step) isSetting() bool { return s.kind() != buttonKind && s.kind() != scriptKind }

func (s step) isLiteral() bool { return s.isSetting() && !strings.HasPrefix(s.To, "{") }

func (s step) hasPower() bool { return strings.HasSuffix(s.To, "power}") }

// lists has each list of steps by its key.
func (c *control) lists() map[string][]step {
	return map[string][]step{
		"power": c.Power, "discharge": c.Discharge, "cover_load": c.CoverLoad, "hold": c.Hold, "hold_above": c.HoldAbove.Steps,
		"limit_discharge": c.LimitDischarge, "charge": c.Charge, "release": c.Release,
	}
}

// steps lists them all, in a fixed order. A nil control has none.
func (c *control) steps() (all []step) {
	if c == nil {
		return nil
	}
	lists := c.lists()
	for _, key := range slices.Sorted(maps.Keys(lists)) {
		all = append(all, lists[key]...)
	}
	return all
}

func (c *control) takesPower() bool { return len(c.Power) > 0 }

// forcing lists the commands that keep a battery from self-consumption and can be told from an
// owner's own settings.
func (c *control) forcing() [][]step {
	lists := [][]step{c.Charge}
	if c.takesPower() {
		lists = [][]step{c.Power, c.Discharge, c.Hold, c.LimitDischarge}
	}
	return slices.DeleteFunc(lists, func(steps []step) bool { return len(steps) == 0 })
}

// restoreSteps are Release, and then the owner's value for every other setting that a command changes.
func (c *control) restoreSteps() []step {
	steps := slices.Clone(c.Release)
	for _, s := range c.steps() {
		if s.isSetting() && !slices.ContainsFunc(steps, func(done step) bool { return done.Entity == s.Entity }) {
			steps = append(steps, step{Entity: s.Entity, To: ownersValue, Optional: s.Optional})
		}
	}
	return steps
}

func (c *control) capabilities() drivers.Capabilities {
	const defaultDelay, shortestRenewal = 5 * time.Second, time.Minute
	can := drivers.Capabilities{
		TakesPower: c.takesPower(), BlockChargeKW: c.ChargeBlockKW, ChargeAddsSolar: c.ChargeAddsSolar,
		FollowsLoad: c.takesPower() && len(c.CoverLoad) > 0, LimitsDischarge: len(c.LimitDischarge) > 0,
		Delay: cmp.Or(c.Delay, defaultDelay), LeastPeriod: c.LeastPeriod, WritesPerDay: c.CommandsPerDay, Expiry: c.Expiry,
	}
	// A renewal writes only what has drifted, but the controller may count it against the budget.
	switch {
	case c.Expiry > 0:
		can.RenewEvery = c.Expiry / 3
	case c.CommandsPerDay > 0:
		can.RenewEvery = max(shortestRenewal, c.LeastPeriod, 48*time.Hour/time.Duration(c.CommandsPerDay))
	default:
		can.RenewEvery = max(shortestRenewal, c.LeastPeriod)
	}
	return can
}

func (c *control) check(at yamlfile.Node) error {
	hasModes := len(c.CoverLoad) > 0 && len(c.Hold) > 0 && len(c.Charge) > 0 && c.ChargeBlockKW > 0
	switch {
	case c.takesPower() && len(c.Charge) > 0, !c.takesPower() && (!hasModes || len(c.Discharge)+len(c.LimitDischarge) > 0):
		return at.Errorf("give either power, or all of cover_load, hold, charge and charge_block_kw")
	case len(c.CoverLoad) == 0 && len(c.Hold)+len(c.LimitDischarge) > 0:
		return at.Errorf("hold and limit_discharge go with cover_load: add it, or remove them")
	case len(c.Release) == 0:
		return at.Errorf("add release, with the steps that hand the battery back to its own control")
	case !slices.ContainsFunc(c.Release, step.isSetting) && len(c.Released) == 0:
		return at.At("release").Errorf("nothing here can be read back: add released, with an entity and its state after a release")
	case c.Delay < 0 || c.LeastPeriod < 0 || c.Expiry < 0 || c.CommandsPerDay < 0:
		return at.Errorf("delay, least_period, expiry and commands_per_day cannot be negative")
	case c.Expiry > 0 && c.Expiry < max(3*c.LeastPeriod, 6*time.Second):
		return at.At("expiry").Errorf("a command could not be renewed in time: write at least 6s, and three times least_period")
	case len(c.Discharge) == 0 && c.takesPower() && !slices.ContainsFunc(c.Power, step.hasSign):
		return at.At("power").Errorf("these steps are the same for a charge and a discharge: use {power} or {-power}, or add discharge")
	}
	lists := c.lists()
	for _, key := range slices.Sorted(maps.Keys(lists)) {
		if err := checkSteps(at.At(key), lists[key], key == "power" || key == "discharge" || key == "limit_discharge"); err != nil {
			return err
		}
	}
	return nil
}

// hasSign reports whether a step tells a charge from a discharge. A script is given the signed power.
func (s step) hasSign() bool {
	return s.To == signedPower || s.To == reversedPower || s.kind() == scriptKind
}

func checkSteps(at yamlfile.Node, steps []step, withPower bool) error {
	for i, s := range steps {
		if s.hasPower() && !withPower {
			return at.At(i, "to").Errorf("this command has no power to put in %s: write a number", s.To)
		}
		if err := s.check(at.At(i)); err != nil {
			return err
		}
	}
	takesPower := func(s step) bool { return s.hasPower() || s.kind() == scriptKind }
	if withPower && len(steps) > 0 && !slices.ContainsFunc(steps, takesPower) {
		return at.Errorf(`no step sets the power: set a number to "{power}" or "{abs_power}", or run a script`)
	}
	return nil
}

func (s step) check(at yamlfile.Node) error {
	switch {
	case s.kind() == 0:
		return at.At("entity").Errorf("give an entity that can be set: a number, select, switch, button or script, or such a helper")
	case !s.isSetting() && s.To != "":
		return at.At("to").Errorf("a button or a script takes no value: remove it")
	case !s.isSetting():
		return nil
	case s.Otherwise != "" && (s.To != ownersValue || strings.HasPrefix(s.Otherwise, "{") && s.Otherwise != highestValue):
		return at.At("otherwise").Errorf(`this goes with to: "{owner}", and is a state or "{max}"`)
	case s.Otherwise != "":
		return s.checkValue(at.At("otherwise"), s.Otherwise)
	}
	return s.checkValue(at.At("to"), s.To)
}

func (s step) checkValue(at yamlfile.Node, value string) error {
	_, isNumber := parseNumber(value)
	isPlaceholder := strings.HasPrefix(value, "{")
	switch {
	case value == "":
		return at.Errorf("missing: give the value to set %s to", s.Entity)
	case value == ownersValue:
	case isPlaceholder && !slices.Contains(placeholders, value):
		return at.Errorf("%s is unknown; %s", value, yamlfile.Suggest(value, placeholders))
	case isPlaceholder && s.kind() != numberKind:
		return at.Errorf("%s is a number, and %s takes none", value, s.Entity)
	case !isPlaceholder && !isNumber && s.kind() == numberKind:
		return at.Errorf("%s takes a number, in its own unit", s.Entity)
	case s.kind() == switchKind && value != "on" && value != "off":
		return at.Errorf("%s takes on or off", s.Entity)
	}
	return nil
}
