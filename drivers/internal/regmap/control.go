package regmap

import (
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
)

// The lists of writes, by their keys.
const (
	onPower          = "power"
	onCharge         = "charge"
	onDischarge      = "discharge"
	onIdle           = "idle"
	onCoverLoad      = "cover_load"
	onHold           = "hold"
	onLimitDischarge = "limit_discharge"
	onBlockCharge    = "block_charge"
	onRelease        = "release"
)

var listKeys = []string{onPower, onCharge, onDischarge, onIdle, onCoverLoad, onHold, onLimitDischarge, onBlockCharge, onRelease}

// The directions of a limit.
const charging, discharging = "charge", "discharge"

type control struct {
	can      drivers.Capabilities
	readBack bool
	lists    map[string][]step
	limits   map[string]*register // by direction
	// forcingCutsSolar says that a forced command throttles the solar array, so limits are used wherever they do the job.
	forcingCutsSolar bool
	// noForcingWhen are tests that together replace a hold or a charge with self-consumption.
	noForcingWhen []check
	// released are tests that show a release to be done, and releaseByPower says that the battery's power must.
	released       []check
	releaseByPower bool
}

type controlKeys struct {
	Delay            time.Duration `yaml:"delay"`
	LeastPeriod      time.Duration `yaml:"least_period"`
	CommandsPerDay   *uint16       `yaml:"commands_per_day"`
	Expiry           time.Duration `yaml:"expiry"`
	RenewEvery       time.Duration `yaml:"renew_every"`
	BlockChargeKW    float64       `yaml:"block_charge_kw"`
	ReadBack         bool          `yaml:"read_back"`
	ChargeLimit      yamlfile.Node `yaml:"charge_limit"`
	DischargeLimit   yamlfile.Node `yaml:"discharge_limit"`
	ForcingCutsSolar bool          `yaml:"forcing_cuts_solar"`
	NoForcingWhen    yamlfile.Node `yaml:"no_forcing_when"`
	Released         yamlfile.Node `yaml:"released"`
	ReleaseByPower   bool          `yaml:"release_by_power"`
}

func (m *Map) loadControl(all mapKeys) error {
	node := all.Control
	if !node.Exists() {
		return nil
	}
	keys := controlKeys{Delay: 2 * time.Second}
	if err := node.Decode(&keys, listKeys...); err != nil {
		return err
	}
	if !node.At("renew_every").Exists() {
		keys.RenewEvery = keys.Expiry / 3
	}
	c := &control{
		readBack: keys.ReadBack, forcingCutsSolar: keys.ForcingCutsSolar, releaseByPower: keys.ReleaseByPower,
		lists: map[string][]step{}, limits: map[string]*register{},
	}
	if err := m.loadLists(c, keys, node); err != nil {
		return err
	}
	c.can = drivers.Capabilities{
		TakesPower: !c.has(onBlockCharge), BlockChargeKW: keys.BlockChargeKW,
		Delay: keys.Delay, LeastPeriod: keys.LeastPeriod, Expiry: keys.Expiry, RenewEvery: keys.RenewEvery,
	}
	c.can.FollowsLoad = c.can.TakesPower && c.has(onCoverLoad)
	c.can.LimitsDischarge = c.has(onLimitDischarge) || c.limits[discharging] != nil
	switch {
	case keys.CommandsPerDay == nil:
		return node.At("commands_per_day").Errorf("missing: write how many the device's flash bears, " +
			"such as 500, or 0 if it keeps them in RAM")
	case len(m.identify) == 0:
		return all.Identify.Errorf("missing: nothing is written to a device that was not identified, " +
			"so test a register that tells this device from others")
	case !all.Read.BatteryKW.Exists() || !all.Read.SoCPercent.Exists():
		return m.node.At("read").Errorf("a battery needs battery_kw and soc_percent")
	}
	c.can.WritesPerDay = int(*keys.CommandsPerDay)
	m.control = c
	if err := c.checkLists(node); err != nil {
		return err
	}
	return c.checkTimes(node)
}

func (m *Map) loadLists(c *control, keys controlKeys, node yamlfile.Node) (err error) {
	for _, key := range listKeys {
		if c.lists[key], err = m.steps(node.At(key), key); err != nil {
			return err
		}
	}
	for _, direction := range []string{charging, discharging} {
		at := node.At(direction + "_limit")
		if !at.Exists() {
			continue
		}
		r, err := m.named(at, writableNumber)
		if err != nil {
			return err
		}
		if r.writeOnly || r.scale < 0 {
			return at.Errorf("%s must be readable and count upwards, since the owner's limit is saved and lowered", r.name)
		}
		c.limits[direction] = r
	}
	if c.noForcingWhen, err = m.checks(keys.NoForcingWhen); err != nil {
		return err
	}
	c.released, err = m.checks(keys.Released)
	return err
}

// holdsBySetPoint says that a hold is self-consumption while there is a surplus, and a power of 0 while there is none.
func (c *control) holdsBySetPoint() bool {
	return c.can.FollowsLoad && !c.has(onHold) && c.limits[discharging] == nil
}

func (c *control) has(key string) bool { return len(c.lists[key]) > 0 }

func (c *control) checkLists(node yamlfile.Node) error {
	// A battery that takes watts may add the lists of its own self-consumption to any form.
	ownModes := []string{onLimitDischarge, onRelease}
	if c.can.TakesPower {
		ownModes = append(ownModes, onCoverLoad, onHold)
	}
	given := slices.DeleteFunc(slices.Clone(listKeys), func(key string) bool {
		return !c.has(key) || slices.Contains(ownModes, key)
	})
	forms := [][]string{
		{onPower}, {onPower, onIdle}, {onCharge, onDischarge}, {onCharge, onDischarge, onIdle},
		{onCoverLoad, onHold, onBlockCharge},
	}
	canHold := c.has(onHold) || c.limits[discharging] != nil
	switch {
	case !slices.ContainsFunc(forms, func(form []string) bool { return slices.Equal(form, given) }):
		return node.Errorf("has the writes for %v: give power, or charge and discharge, or cover_load, hold and block_charge",
			given)
	case c.holdsBySetPoint() && (c.can.RenewEvery == 0 || c.can.RenewEvery > 15*time.Second):
		return node.At(onCoverLoad).Errorf("needs a way to stop the discharge: " +
			"add hold or discharge_limit, or renew_every 15s or less")
	case !c.has(onCoverLoad) && (canHold || c.has(onLimitDischarge) || len(c.limits)+len(c.noForcingWhen) > 0):
		return node.At(onCoverLoad).Errorf("missing: hold and the limits work within self-consumption, " +
			"so list the writes that select it")
	case c.forcingCutsSolar && len(c.limits) < 2:
		return node.At("forcing_cuts_solar").Errorf("needs charge_limit and discharge_limit, which are used in place of forcing")
	case !c.has(onRelease):
		return node.At(onRelease).Errorf("missing: list the writes that hand the battery back to its own control")
	case !slices.ContainsFunc(c.lists[onRelease], func(s step) bool { return s.amount != nil }):
		return node.At(onRelease).Errorf("would do nothing if the owner's settings were lost: " +
			"add `otherwise`, with the usual value, to the write that ends a command")
	case c.can.TakesPower && c.can.BlockChargeKW != 0 || !c.can.TakesPower && c.can.BlockChargeKW <= 0:
		return node.At("block_charge_kw").Errorf("goes with block_charge, and is what that draws, such as 3.3")
	}
	for _, key := range listKeys {
		if !c.has(key) || key == onRelease {
			continue
		}
		carriesPower := slices.ContainsFunc(c.lists[key], func(s step) bool { return s.amount.hasPower() })
		if carriesAPower(key) && !carriesPower {
			return node.At(key).Errorf("never writes the power: set a register to power or magnitude")
		}
		renews := slices.ContainsFunc(c.lists[key], func(s step) bool { return s.always || s.register.writeOnly })
		endsTheCommand := key == onCoverLoad && c.can.TakesPower
		if c.can.Expiry > 0 && !renews && !endsTheCommand {
			return node.At(key).Errorf("would expire, since unchanged values are not sent: " +
				"mark the write that feeds the timer with always: true")
		}
	}
	return nil
}

func carriesAPower(list string) bool {
	return list == onPower || list == onCharge || list == onDischarge || list == onLimitDischarge
}

func (c *control) checkTimes(node yamlfile.Node) error {
	can := c.can
	for key, d := range map[string]time.Duration{
		"delay": can.Delay, "least_period": can.LeastPeriod, "expiry": can.Expiry, "renew_every": can.RenewEvery,
	} {
		if d < 0 || d > 24*time.Hour {
			return node.At(key).Errorf("write 0s to 24h")
		}
	}
	switch at := node.At("renew_every"); {
	case can.Expiry > 0 && (can.RenewEvery == 0 || can.RenewEvery > can.Expiry/2):
		return at.Errorf("one lost renewal would end a command: write at most half of expiry, %v", can.Expiry/2)
	case can.RenewEvery > 0 && can.RenewEvery < can.LeastPeriod:
		return at.Errorf("%v is shorter than least_period: lengthen it, and expiry with it", can.RenewEvery)
	case can.RenewEvery > 0 && can.WritesPerDay > 0 && 24*time.Hour/can.RenewEvery >= time.Duration(can.WritesPerDay):
		return at.Errorf("a renewal every %v would use up commands_per_day: renew less often, or allow more", can.RenewEvery)
	}
	return nil
}
