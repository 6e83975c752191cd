package regmap

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/yamlfile"
)

// check is a test of one register. All of its parts must hold.
type check struct {
	register *register
	Name     yamlfile.Node `yaml:"register"`
	Is       []float64     `yaml:"is"`
	Min      *float64      `yaml:"min"`
	Max      *float64      `yaml:"max"`
	Bits     uint64        `yaml:"bits"`
	NoBits   uint64        `yaml:"no_bits"`
	Contains []string      `yaml:"contains"`
	Advice   string        `yaml:"advice"`
}

func (m *Map) checks(list yamlfile.Node) (checks []check, err error) {
	for _, node := range entries(list) {
		var c check
		if err := node.Decode(&c); err != nil {
			return nil, err
		}
		if c.register, err = m.named(c.Name, anyReadable); err != nil {
			return nil, err
		}
		numeric := len(c.Is) > 0 || c.Min != nil || c.Max != nil || c.Bits != 0 || c.NoBits != 0
		isText := c.register.Type == wire.Text
		if numeric == isText || (len(c.Contains) > 0) != isText || slices.Contains(c.Contains, "") {
			return nil, node.Errorf("test a number with is, min, max, bits or no_bits, and a string with contains")
		}
		checks = append(checks, c)
	}
	return checks, nil
}

func (c check) holds(present wire.Snapshot) bool {
	if c.register.Type == wire.Text {
		text := strings.ToLower(c.register.text(present))
		return slices.ContainsFunc(c.Contains, func(part string) bool { return strings.Contains(text, strings.ToLower(part)) })
	}
	number, known := c.register.ownValue(present).Get()
	equal := func(other float64) bool { return math.Abs(other-number) < math.Abs(c.register.scale)/1000 }
	return known && (len(c.Is) == 0 || slices.ContainsFunc(c.Is, equal)) &&
		(c.Min == nil || number >= *c.Min) && (c.Max == nil || number <= *c.Max) &&
		(c.Bits == 0 || present.HasBits(c.register.Point, c.Bits)) && !present.HasBits(c.register.Point, c.NoBits)
}

func allHold(checks []check, present wire.Snapshot) bool {
	return !slices.ContainsFunc(checks, func(c check) bool { return !c.holds(present) })
}

// firstFailure describes the first test that does not hold, or is empty.
func firstFailure(checks []check, present wire.Snapshot) string {
	for _, c := range checks {
		if !c.holds(present) {
			return c.failure(present)
		}
	}
	return ""
}

func (c check) failure(present wire.Snapshot) string {
	return fmt.Sprintf("%s (register %d) reads %s: %s", c.register.name, c.register.Address,
		cmp.Or(c.register.text(present), "nothing"), cmp.Or(c.Advice, "check the driver, the address and the unit"))
}

func checkPoints(lists ...[]check) (points []wire.Point) {
	for _, c := range slices.Concat(lists...) {
		points = append(points, c.register.Point)
	}
	return points
}
