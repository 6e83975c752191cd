package dashboard

import (
	"html/template"
	"math"
	"slices"

	"peakhold/internal/base/svgchart"
)

// mostStops bounds each side of the policy's picture, and with it the size of the page.
const mostStops = 32

// Policy pictures what the battery would do at each load and stored energy. It is empty without a plan.
func (v view) Policy() template.HTML {
	policy := v.outlook.Policy
	if policy == nil || len(policy.NetKW) < 2 || len(policy.EnergyKWh) < 2 || len(policy.BatteryKW) != len(policy.EnergyKWh) ||
		slices.ContainsFunc(policy.BatteryKW, func(row []float64) bool { return len(row) != len(policy.NetKW) }) {
		return ""
	}
	columns, rows := bands(policy.NetKW), bands(policy.EnergyKWh)
	strongestKW := 1.0
	for _, row := range policy.BatteryKW {
		strongestKW = max(strongestKW, slices.Max(row), -slices.Min(row))
	}
	var cells []svgchart.Cell
	readout := svgchart.Readout{Series: []svgchart.Series{{Name: "Battery"}, {Name: "Grid"}}, Start: len(columns) / 2}
	for _, row := range rows {
		readout.Rows = append(readout.Rows, svgchart.Stop{At: row.at, Title: svgchart.Quantity(row.at, 1, "kWh") + " stored"})
		for _, column := range columns {
			kw := policy.BatteryKW[row.index][column.index]
			cells = append(cells, svgchart.Cell{
				Box: svgchart.Box{From: column.low, To: column.high, Low: row.low, High: row.high},
				// The root keeps a gentle charge from looking like rest.
				Strength: math.Copysign(math.Sqrt(math.Abs(kw)/strongestKW), kw),
			})
		}
	}
	for _, column := range columns {
		readout.Columns = append(readout.Columns, svgchart.Stop{At: column.at, Title: "Load " + svgchart.Quantity(column.at, 1, "kW")})
		for _, row := range rows {
			kw := policy.BatteryKW[row.index][column.index]
			readout.Series[0].Values = append(readout.Series[0].Values, svgchart.BatteryInWords(kw))
			readout.Series[1].Values = append(readout.Series[1].Values, svgchart.KW(column.at+kw))
		}
	}
	here := svgchart.Point{X: number(v.GridKW.Minus(v.BatteryKW)), Y: number(v.EnergyKWh)}
	return svgchart.Plot{
		Label: "The battery's power at each load and stored energy.", Class: "map tall",
		X:       svgchart.Linear("Load less solar, kW", columns[0].low, columns[len(columns)-1].high, 6),
		Y:       svgchart.Linear("Stored, kWh", rows[0].low, rows[len(rows)-1].high, 4),
		Marks:   []svgchart.Mark{svgchart.Heat("battery", "solar", cells), svgchart.Dot(here, "now")},
		Legend:  []svgchart.Key{{Class: "battery", Text: "Charges"}, {Class: "rest", Text: "Rests"}, {Class: "solar", Text: "Discharges"}},
		Readout: readout,
	}.HTML()
}

// band is the stretch of an axis that one of its points stands for.
type band struct {
	index         int
	at, low, high float64
}

// bands spreads at most mostStops of the rising points over their whole range.
func bands(points []float64) []band {
	out := make([]band, min(len(points), mostStops))
	for i := range out {
		index := i * (len(points) - 1) / (len(out) - 1)
		out[i] = band{index, points[index], points[index], points[index]}
		if i > 0 {
			out[i].low = (out[i-1].at + out[i].at) / 2
			out[i-1].high = out[i].low
		}
	}
	return out
}
