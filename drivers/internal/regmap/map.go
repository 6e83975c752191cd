// Package regmap makes a Modbus driver of a register map in YAML. docs/reference/register-maps.md has the format.
package regmap

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/yamlfile"
)

const mostRegisters = 200

// Map is a checked register map.
type Map struct {
	node          yamlfile.Node
	vendor, model string
	profile       wire.Profile
	registers     map[string]*register

	models    []*Map  // of the family, this one first; set only in the first
	name      string  // among the models
	recognise []check // what tells this model from the others

	identify                 []check
	texts                    map[string]*register
	ratings, readings        map[string]sum
	offGrid, fault, occupied []check
	control                  *control // nil for a meter
}

type mapKeys struct {
	Vendor    string        `yaml:"vendor"`
	Model     string        `yaml:"model"`
	Link      linkKeys      `yaml:"link"`
	WordOrder string        `yaml:"word_order"`
	Registers yamlfile.Node `yaml:"registers"`
	Identify  yamlfile.Node `yaml:"identify"`
	Identity  struct {
		Model       yamlfile.Node `yaml:"model"`
		Serial      yamlfile.Node `yaml:"serial"`
		Firmware    yamlfile.Node `yaml:"firmware"`
		CapacityKWh yamlfile.Node `yaml:"capacity_kwh"`
		ChargeKW    yamlfile.Node `yaml:"charge_kw"`
		DischargeKW yamlfile.Node `yaml:"discharge_kw"`
		InverterKW  yamlfile.Node `yaml:"inverter_kw"`
		Reserve     yamlfile.Node `yaml:"reserve_percent"`
	} `yaml:"identity"`
	Read struct {
		GridKW         yamlfile.Node `yaml:"grid_kw"`
		BatteryKW      yamlfile.Node `yaml:"battery_kw"`
		SolarKW        yamlfile.Node `yaml:"solar_kw"`
		SoCPercent     yamlfile.Node `yaml:"soc_percent"`
		ImportedKWh    yamlfile.Node `yaml:"imported_kwh"`
		ExportedKWh    yamlfile.Node `yaml:"exported_kwh"`
		MaxChargeKW    yamlfile.Node `yaml:"max_charge_kw"`
		MaxDischargeKW yamlfile.Node `yaml:"max_discharge_kw"`
		Reserve        yamlfile.Node `yaml:"reserve_percent"`
	} `yaml:"read"`
	Conditions struct {
		OffGrid         yamlfile.Node `yaml:"off_grid"`
		Fault           yamlfile.Node `yaml:"fault"`
		OtherController yamlfile.Node `yaml:"other_controller"`
	} `yaml:"conditions"`
	Control yamlfile.Node `yaml:"control"`
}

type linkKeys struct {
	Port       uint16        `yaml:"port"`
	Unit       uint8         `yaml:"unit"`
	Baud       uint          `yaml:"baud"`
	Timeout    time.Duration `yaml:"timeout"`
	Settle     time.Duration `yaml:"settle"`
	Pause      time.Duration `yaml:"pause"`
	MaxRead    uint8         `yaml:"max_read"`
	MaxGap     uint8         `yaml:"max_gap"`
	Function16 bool          `yaml:"function_16"`
	Advice     string        `yaml:"advice"`
}

func loadOne(node yamlfile.Node) (*Map, error) {
	keys := mapKeys{Link: linkKeys{Unit: 1, MaxRead: wire.MostWords}}
	if err := node.Decode(&keys); err != nil {
		return nil, err
	}
	m := &Map{
		node: node, vendor: cmp.Or(keys.Vendor, "Modbus"), model: cmp.Or(keys.Model, "device"),
		texts: map[string]*register{}, ratings: map[string]sum{}, readings: map[string]sum{},
	}
	for _, load := range []func(mapKeys) error{m.loadLink, m.loadRegisters, m.loadChecks, m.loadQuantities, m.loadControl} {
		if err := load(keys); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Map) loadLink(keys mapKeys) error {
	link := keys.Link
	if link.MaxRead < 1 || link.MaxRead > wire.MostWords {
		return m.node.At("link", "max_read").Errorf("write 1 to %d registers", wire.MostWords)
	}
	if err := wire.CheckBaud(link.Baud); err != nil {
		return m.node.At("link", "baud").Errorf("%w", err)
	}
	for key, wait := range map[string]time.Duration{"timeout": link.Timeout, "settle": link.Settle, "pause": link.Pause} {
		if wait < 0 || wait > time.Minute {
			return m.node.At("link", key).Errorf("write up to 1m, such as 500ms")
		}
	}
	m.profile = wire.Profile{
		Port: link.Port, Unit: link.Unit, Baud: link.Baud, Timeout: link.Timeout, Settle: link.Settle, Pause: link.Pause,
		MostWords: int(link.MaxRead), MostGap: int(link.MaxGap), Multiple: link.Function16, Advice: link.Advice,
	}
	return nil
}

func (m *Map) loadChecks(keys mapKeys) (err error) {
	for _, list := range []struct {
		node yamlfile.Node
		into *[]check
	}{
		{keys.Identify, &m.identify}, {keys.Conditions.OffGrid, &m.offGrid},
		{keys.Conditions.Fault, &m.fault}, {keys.Conditions.OtherController, &m.occupied},
	} {
		if *list.into, err = m.checks(list.node); err != nil {
			return err
		}
	}
	return nil
}

func (m *Map) loadQuantities(keys mapKeys) (err error) {
	for _, key := range m.node.At("identity").Keys() {
		node := m.node.At("identity", key)
		if key != "model" && key != "serial" && key != "firmware" {
			m.ratings[key], err = m.sum(node)
		} else {
			m.texts[key], err = m.named(node, anyReadable)
		}
		if err != nil {
			return err
		}
	}
	for _, key := range m.node.At("read").Keys() {
		if m.readings[key], err = m.sum(m.node.At("read", key)); err != nil {
			return err
		}
	}
	if !keys.Read.GridKW.Exists() && !keys.Read.BatteryKW.Exists() {
		return m.node.At("read").Errorf("missing: name the register of grid_kw or battery_kw, as in read: {grid_kw: grid_power}")
	}
	return nil
}

// use is what a register is wanted for.
type use int

const (
	anyReadable use = iota
	readableNumber
	writableNumber
)

func (m *Map) named(node yamlfile.Node, wanted use) (*register, error) {
	var name string
	if err := node.Decode(&name); err != nil {
		return nil, err
	}
	return m.find(node, name, wanted)
}

func (m *Map) find(node yamlfile.Node, name string, wanted use) (*register, error) {
	r := m.registers[name]
	switch {
	case name == "":
		return nil, node.Errorf("missing: name one of the registers")
	case r == nil:
		return nil, node.Errorf("no register is named %q; %s",
			name, yamlfile.Suggest(name, slices.Sorted(maps.Keys(m.registers))))
	case wanted != anyReadable && r.Type == wire.Text:
		return nil, node.Errorf("%s is a string: name a register that holds a number", name)
	case wanted != writableNumber && r.writeOnly:
		return nil, node.Errorf("%s is write_only: name a register that can be read", name)
	case wanted == writableNumber && r.Input:
		return nil, node.Errorf("%s is an input register, which cannot be written: name a holding register", name)
	}
	return r, nil
}

// entries is a list, or a lone entry as a list of one.
func entries(node yamlfile.Node) []yamlfile.Node {
	if node.IsScalar() && node.Exists() || len(node.Keys()) > 0 {
		return []yamlfile.Node{node}
	}
	return node.Items()
}

// oneOf checks a word. The empty word stands for the first choice.
func oneOf(node yamlfile.Node, word string, choices ...string) error {
	if word == "" || slices.Contains(choices, word) {
		return nil
	}
	return node.Errorf("%q is unknown; %s", word, yamlfile.Suggest(word, choices))
}
