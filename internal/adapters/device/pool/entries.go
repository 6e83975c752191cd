package pool

import (
	"cmp"
	"fmt"
	"slices"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// Driver is the name in a drivers.Spec whose options are a list of batteries.
const Driver = "pool"

// size is a member's usable energy and AC power. Zero is unknown.
type size struct {
	CapacityKWh float64 `json:"capacity_kwh"`
	ChargeKW    float64 `json:"charge_kw"`
	DischargeKW float64 `json:"discharge_kw"`
}

// or fills what is unknown from other.
func (s size) or(other size) size {
	return size{cmp.Or(s.CapacityKWh, other.CapacityKWh), cmp.Or(s.ChargeKW, other.ChargeKW),
		cmp.Or(s.DischargeKW, other.DischargeKW)}
}

func (s size) complete() bool { return s.CapacityKWh > 0 && s.ChargeKW > 0 && s.DischargeKW > 0 }

// entry is one battery of the list in the configuration.
type entry struct {
	node       yamlfile.Node
	spec       drivers.Spec
	configured size
	label      string // in messages
	key        string // in the vault; it does not change when the list is put in another order
}

// entryKeys are the keys that the pool reads. Any other is the driver's.
type entryKeys struct {
	Name        string   `yaml:"name"`
	Driver      string   `yaml:"driver"`
	Address     string   `yaml:"address"`
	Unit        *uint8   `yaml:"unit"`
	CapacityKWh *float64 `yaml:"capacity_kwh"`
	ChargeKW    *float64 `yaml:"charge_kw"`
	DischargeKW *float64 `yaml:"discharge_kw"`
}

// Drivers names, once each, the drivers that an entry stands for: those of a pool's members, or else its own.
func Drivers(spec drivers.Spec) (names []string) {
	if spec.Driver != Driver {
		return []string{spec.Driver}
	}
	entries, _ := readEntries(spec) // Open reports a wrong list
	for _, e := range entries {
		if !slices.Contains(names, e.spec.Driver) {
			names = append(names, e.spec.Driver)
		}
	}
	return names
}

func readEntries(spec drivers.Spec) (entries []entry, err error) {
	var list yamlfile.Node
	if spec.Options != nil {
		if err := spec.Options(&list); err != nil {
			return nil, err
		}
	}
	if len(list.Items()) == 0 {
		return nil, usererr.Errorf("write the batteries as a list, each with its driver and address")
	}
	for i, node := range list.Items() {
		e, err := readEntry(node, i+1, spec.Dir)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(entries, func(other entry) bool { return other.key == e.key }) {
			return nil, node.Errorf("an earlier battery has the same driver, address and unit; if they are two, give each a name")
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func readEntry(node yamlfile.Node, number int, dir string) (entry, error) {
	var keys entryKeys
	own := yamlfile.KeysOf[entryKeys]()
	options := node.Without(own...).Keys()
	if err := node.Decode(&keys, options...); err != nil {
		return entry{}, err
	}
	if keys.Driver == "sim" {
		return entry{}, node.At("driver").Errorf("sim is a whole home, and cannot share one with another battery")
	}
	e := entry{
		node:  node,
		spec:  drivers.Spec{Driver: keys.Driver, Address: keys.Address, Unit: keys.Unit, Dir: dir},
		label: cmp.Or(keys.Name, fmt.Sprintf("battery %d", number)),
		key:   fmt.Sprintf("%s %s %s", keys.Driver, keys.Address, keys.Name),
	}
	if keys.Unit != nil {
		e.key += fmt.Sprintf(" unit %d", *keys.Unit)
	}
	if len(options) > 0 {
		e.spec.Options = func(into any) error { return node.Decode(into, own...) }
	}
	for _, figure := range []struct {
		key         string
		given, into *float64
	}{
		{"capacity_kwh", keys.CapacityKWh, &e.configured.CapacityKWh},
		{"charge_kw", keys.ChargeKW, &e.configured.ChargeKW},
		{"discharge_kw", keys.DischargeKW, &e.configured.DischargeKW},
	} {
		if figure.given == nil {
			continue
		}
		*figure.into = plausible(drivers.Known(*figure.given))
		if *figure.into == 0 {
			return entry{}, node.At(figure.key).Errorf("write a number above 0 and below %d, in kW or kWh and not W or Wh",
				mostFigure)
		}
	}
	return e, nil
}

// mostFigure is beyond the kWh and the kW of any home battery.
const mostFigure = 1000

// plausible is 0 for a figure that is unknown or cannot be right.
func plausible(figure drivers.Value) float64 {
	if number := figure.Or(0); number > 0 && number < mostFigure {
		return number
	}
	return 0
}
