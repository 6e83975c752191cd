package regmap

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/yamlfile"
)

// register is a point with the way to peakhold's units and signs.
type register struct {
	wire.Point
	name        string
	scale       float64 // with the sign
	absolute    bool
	least, most float64
	writeOnly   bool
	optional    bool // not every device has it
	requires    []check
	times       *register // multiplies the value, as volts do amperes
}

type registerKeys struct {
	Address   *uint16       `yaml:"address"`
	Table     string        `yaml:"table"`
	Type      string        `yaml:"type"`
	Length    uint8         `yaml:"length"`
	WordOrder string        `yaml:"word_order"`
	Scale     float64       `yaml:"scale"`
	Sign      string        `yaml:"sign"`
	Sentinel  []string      `yaml:"sentinel"`
	Min       float64       `yaml:"min"`
	Max       float64       `yaml:"max"`
	WriteOnly bool          `yaml:"write_only"`
	Optional  bool          `yaml:"optional"`
	Times     yamlfile.Node `yaml:"times"`
	Requires  yamlfile.Node `yaml:"requires"`
}

const highFirst, lowFirst = "high-first", "low-first"

func (m *Map) loadRegisters(keys mapKeys) (err error) {
	if err := oneOf(m.node.At("word_order"), keys.WordOrder, highFirst, lowFirst); err != nil {
		return err
	}
	var nodes map[string]yamlfile.Node
	if err := keys.Registers.Decode(&nodes); err != nil {
		return err
	}
	if len(nodes) == 0 || len(nodes) > mostRegisters {
		return m.node.At("registers").Errorf("list 1 to %d, such as grid_power: {address: 52, type: int32, scale: 0.001}",
			mostRegisters)
	}
	m.registers = map[string]*register{}
	for _, name := range keys.Registers.Keys() {
		if m.registers[name], err = m.loadRegister(name, nodes[name], keys.WordOrder); err != nil {
			return err
		}
	}
	for _, name := range keys.Registers.Keys() {
		if m.registers[name].requires, err = m.checks(nodes[name].At("requires")); err != nil {
			return err
		}
		if times := nodes[name].At("times"); times.Exists() {
			if m.registers[name].times, err = m.named(times, readableNumber); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Map) loadRegister(name string, node yamlfile.Node, wordOrder string) (*register, error) {
	keys := registerKeys{WordOrder: wordOrder, Scale: 1, Min: math.Inf(-1), Max: math.Inf(1)}
	if err := node.Decode(&keys); err != nil {
		return nil, err
	}
	if err := cmp.Or(
		oneOf(node.At("table"), keys.Table, "holding", "input"),
		oneOf(node.At("type"), keys.Type, "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "string"),
		oneOf(node.At("word_order"), keys.WordOrder, highFirst, lowFirst),
		oneOf(node.At("sign"), keys.Sign, "normal", "reversed", "absolute"),
	); err != nil {
		return nil, err
	}
	r := &register{
		name: name, scale: keys.Scale, absolute: keys.Sign == "absolute", least: keys.Min, most: keys.Max,
		writeOnly: keys.WriteOnly, optional: keys.Optional,
	}
	r.Point = wire.Point{
		Input: keys.Table == "input", Type: wire.Type(keys.Type), Length: int(keys.Length), LowFirst: keys.WordOrder == lowFirst,
	}
	switch {
	case keys.Address == nil:
		return nil, node.At("address").Errorf("missing: give the address on the wire, counted from 0")
	case keys.Type == "":
		return nil, node.At("type").Errorf("missing: give one such as int16, uint32 or float32")
	case (r.Type == wire.Text) != (keys.Length > 0):
		return nil, node.At("length").Errorf("a string, and only a string, has a length, counted in registers")
	case r.Words() > m.profile.MostWords:
		return nil, node.Errorf("takes %d registers, and one read takes at most %d (link.max_read)",
			r.Words(), m.profile.MostWords)
	case int(*keys.Address)+r.Words() > 1<<16:
		return nil, node.At("address").Errorf("the value would end past the last register, 65535")
	case keys.Scale == 0:
		return nil, node.At("scale").Errorf("0 would make every value 0: write what one count is worth, such as 0.001 for watts")
	case keys.Min > keys.Max:
		return nil, node.At("min").Errorf("is above max: swap them")
	}
	r.Address = *keys.Address
	if keys.Sign == "reversed" {
		r.scale = -r.scale
	}
	for _, text := range keys.Sentinel {
		bits, ok := sentinelBits(text, r.Type)
		if !ok {
			return nil, node.At("sentinel").Errorf("%s does not fit %s: write the raw value, or its bits as in 0x8000",
				text, r.Type)
		}
		r.Absent = append(r.Absent, bits)
	}
	return r, nil
}

// sentinelBits reads a raw value, or its bits in hexadecimal.
func sentinelBits(text string, of wire.Type) (uint64, bool) {
	size := 16 * of.Words()
	if size == 0 {
		return 0, false
	}
	if digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x"); isHex {
		bits, err := strconv.ParseUint(digits, 16, size)
		return bits, err == nil
	}
	if of == wire.Float32 {
		number, err := strconv.ParseFloat(text, size)
		return uint64(math.Float32bits(float32(number))), err == nil
	}
	if number, err := strconv.ParseInt(text, 10, size); err == nil {
		return uint64(number) & (math.MaxUint64 >> (64 - size)), true
	}
	bits, err := strconv.ParseUint(text, 10, size)
	return bits, err == nil
}

// savedAs goes by the address, so that a setting is still restored after its register was renamed.
func (r *register) savedAs() string { return strconv.Itoa(int(r.Address)) }

// points are what to fetch for value.
func (r *register) points() []wire.Point {
	points := append(checkPoints(r.requires), r.Point)
	if r.times != nil {
		points = append(points, r.times.Point)
	}
	return points
}

func (r *register) value(present wire.Snapshot) drivers.Value {
	if !allHold(r.requires, present) {
		return drivers.Value{}
	}
	if r.times != nil {
		return r.ownValue(present).Times(r.times.ownValue(present).Or(math.NaN()))
	}
	return r.ownValue(present)
}

// ownValue leaves out what the register requires, so that two registers may require each other.
func (r *register) ownValue(present wire.Snapshot) drivers.Value {
	value := present.Number(r.Point).Times(r.scale)
	if r.absolute {
		value = wire.Abs(value)
	}
	if number := value.Or(0); number < r.least || number > r.most {
		return drivers.Value{}
	}
	return value
}

func (r *register) text(present wire.Snapshot) string {
	if r.Type == wire.Text {
		return present.Text(r.Point)
	}
	if number, known := r.ownValue(present).Get(); known {
		return strconv.FormatFloat(number, 'g', 12, 64)
	}
	return ""
}

// sum is registers that are added, or subtracted where the name follows a minus.
type sum []term

type term struct {
	*register
	sign float64
}

func (m *Map) sum(node yamlfile.Node) (terms sum, err error) {
	var names []string
	if err := node.Decode(&names); err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return nil, node.Errorf("has no value: name a register, or remove the key")
	}
	for _, name := range names {
		t := term{sign: 1}
		if rest, minus := strings.CutPrefix(name, "-"); minus {
			name, t.sign = rest, -1
		}
		if t.register, err = m.find(node, name, readableNumber); err != nil {
			return nil, err
		}
		terms = append(terms, t)
	}
	return terms, nil
}

func (s sum) value(present wire.Snapshot) drivers.Value {
	if len(s) == 0 {
		return drivers.Value{}
	}
	total := drivers.Known(0)
	for _, t := range s {
		total = total.Plus(t.value(present).Times(t.sign))
	}
	return total
}

func (s sum) points() (points []wire.Point) {
	for _, t := range s {
		points = append(points, t.points()...)
	}
	return points
}

func sumPoints(sums map[string]sum) (points []wire.Point) {
	for _, s := range sums {
		points = append(points, s.points()...)
	}
	return points
}
