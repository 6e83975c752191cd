package config

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// Rating is what a data sheet says of a battery.
type Rating struct {
	CapacityKWh, ChargeKW, DischargeKW float64
	Efficiency                         float64 // one way; 0 when the maker states none for the AC side
}

// models holds the makers' usable energy and continuous power. The power of a DC battery is also
// limited by its inverter.
var models = map[string]Rating{
	"powerwall-2":       {13.5, 5, 5, math.Sqrt(0.90)},
	"powerwall-3":       {13.5, 5, 11.5, math.Sqrt(0.89)},
	"enphase-5p":        {5, 3.84, 3.84, math.Sqrt(0.90)},
	"enphase-10t":       {10.08, 3.84, 3.84, math.Sqrt(0.89)},
	"franklin-apower":   {13.6, 5, 5, math.Sqrt(0.89)},
	"franklin-apower-2": {15, 8, 10, math.Sqrt(0.90)},
	"solaredge-home-10": {9.7, 5, 5, 0},
	"huawei-luna-5":     {5, 2.5, 2.5, 0},
	"huawei-luna-10":    {10, 5, 5, 0},
	"huawei-luna-15":    {15, 5, 5, 0},
	"sungrow-sbr096":    {9.6, 5.76, 5.76, 0},
	"sungrow-sbr128":    {12.8, 7.68, 7.68, 0},
}

// Models lists the batteries that ParseRating knows by name.
func Models() []string { return slices.Sorted(maps.Keys(models)) }

var (
	several      = regexp.MustCompile(`^([1-9]\d?)\s*[x×*]\s*(.+)$`)
	sizeAndPower = regexp.MustCompile(`^(\d*\.?\d+)\s*(kwh)?\s*([/:,@ ]?)\s*(\d*\.?\d+)\s*(kw)?$`)
	powerAndSize = regexp.MustCompile(`^(\d*\.?\d+\s*kw)\s*[/:, ]\s*(\d*\.?\d+\s*kwh)$`)
	separators   = strings.NewReplacer(" ", "", "-", "", "_", "")
)

// ParseRating reads a model such as powerwall-2, or a size and power such as 13.5kWh/5kW or 13.5/5.
// Either may follow a count, as in 2xpowerwall-2.
func ParseRating(text string) (Rating, error) {
	one, count := strings.ToLower(strings.TrimSpace(text)), 1.0
	if match := several.FindStringSubmatch(one); match != nil {
		count, _ = strconv.ParseFloat(match[1], 64)
		one = match[2]
	}
	rating, err := parseOneRating(one)
	if err != nil {
		return Rating{}, err
	}
	rating.CapacityKWh *= count
	rating.ChargeKW *= count
	rating.DischargeKW *= count
	if mustBe := energy(rating.CapacityKWh); mustBe != "" {
		return Rating{}, usererr.Errorf("the size in %q must be %s", text, mustBe)
	}
	if mustBe := power(rating.DischargeKW); mustBe != "" {
		return Rating{}, usererr.Errorf("the power in %q must be %s", text, mustBe)
	}
	return rating, nil
}

// ModelOf is the one of Models that a rating such as 2xPowerwall2 names, or "".
func ModelOf(text string) string {
	one := several.ReplaceAllString(strings.ToLower(strings.TrimSpace(text)), "$2")
	for name := range models {
		if separators.Replace(name) == separators.Replace(strings.TrimPrefix(one, "tesla")) {
			return name
		}
	}
	return ""
}

func parseOneRating(text string) (Rating, error) {
	if name := ModelOf(text); name != "" && !several.MatchString(text) {
		return models[name], nil
	}
	match := sizeAndPower.FindStringSubmatch(powerAndSize.ReplaceAllString(text, "$2/$1"))
	// Without kWh before it, a comma may be a decimal one: 13,5 is a size alone.
	if match != nil && (match[2] != "" || match[3] != "" && match[3] != ",") {
		size, _ := strconv.ParseFloat(match[1], 64) // an overflow is infinite, and refused as too large
		power, _ := strconv.ParseFloat(match[4], 64)
		return Rating{CapacityKWh: size, ChargeKW: power, DischargeKW: power}, nil
	}
	if strings.IndexAny(text, "0123456789.-") == 0 {
		return Rating{}, usererr.Errorf("%q is not a size and a power: write both, with decimal points, as in 13.5kWh/5kW", text)
	}
	return Rating{}, usererr.Errorf("unknown battery %q; the nearest is %q. Give a size and power such as 10kWh/5kW, or one of: %s",
		text, yamlfile.Nearest(text, Models()), strings.Join(Models(), ", "))
}
