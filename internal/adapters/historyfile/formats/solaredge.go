package formats

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/track"
)

// MaxJSONBytes bounds a JSON file, which is read whole. A year of quarter hours takes a twentieth of it.
const MaxJSONBytes = 64 << 20

// solarEdgeSeries is the body of the monitoring API's replies energy, power, energyDetails and powerDetails.
type solarEdgeSeries struct {
	TimeUnit, Unit string
	Values         []solarEdgeValue
	Meters         []solarEdgeMeter
}

type solarEdgeMeter struct {
	Type   string
	Values []solarEdgeValue
}

type solarEdgeValue struct {
	Date  string
	Value json.Number
}

var solarEdgeRoles = map[words]Role{"production": Solar, "consumption": Load, "purchased": Import, "feedin": Export}

func readSolarEdge(r io.Reader, hints Hints) (*document, error) {
	var reply map[string]json.RawMessage
	limited := &io.LimitedReader{R: r, N: MaxJSONBytes}
	if err := json.NewDecoder(limited).Decode(&reply); limited.N <= 0 {
		return nil, fmt.Errorf("the JSON passes the limit of %d MB; split it by year", MaxJSONBytes>>20)
	} else if err != nil {
		return nil, jsonError(err)
	}
	d := &document{hints: hints, format: format{
		name: "a SolarEdge monitoring reply", finer: "ask for timeUnit=QUARTER_OF_AN_HOUR or HOUR",
	}}
	for _, key := range slices.Sorted(maps.Keys(reply)) {
		if !wordsOf(key).has("energy|power|energydetails|powerdetails") {
			continue
		}
		var series solarEdgeSeries
		if err := json.Unmarshal(reply[key], &series); err != nil {
			return nil, jsonError(err)
		}
		for _, meter := range append(series.Meters, solarEdgeMeter{"Production", series.Values}) {
			if err := d.addSolarEdge(series, meter); err != nil {
				return nil, err
			}
		}
	}
	if len(d.groups) == 0 {
		return nil, unusablef("this JSON is not SolarEdge's energy, power, energyDetails or powerDetails with values; " +
			"save the readings as CSV")
	}
	return d, nil
}

func jsonError(err error) error {
	if syntax := new(json.SyntaxError); errors.As(err, &syntax) {
		return fmt.Errorf("the JSON is broken at byte %d: %w; download it again", syntax.Offset, err)
	}
	return fmt.Errorf("the JSON is cut short, or is not SolarEdge's: %w", err)
}

func (d *document) addSolarEdge(series solarEdgeSeries, meter solarEdgeMeter) error {
	if len(meter.Values) == 0 {
		return nil
	}
	c := channel{name: meter.Type, role: cmp.Or(solarEdgeRoles[wordsOf(meter.Type)], ignored), unit: unitNamed(series.Unit)}
	c.stated = c.unit.energy
	if c.stated {
		c.kind = track.Amount
	}
	g := &group{channels: d.assign(c, -1, c.name)}
	if wordsOf(series.TimeUnit) == "day" {
		g.step = stamp.Day
	}
	dates := make([]string, len(meter.Values))
	for i, entry := range meter.Values {
		dates[i] = strings.TrimSpace(entry.Date)
		for _, c := range g.channels {
			if err := c.add(entry.Value.String()); err != nil {
				return err
			}
		}
	}
	var err error
	g.times, err = d.placeAll(dates)
	d.groups = append(d.groups, g)
	return err
}
