package report

import (
	"fmt"
	"html/template"
	"math"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
)

// periodName names a period by its month, or by its first day where that is not the first of a month.
func (r *report) periodName(p tariff.PeriodBill) string {
	start := p.Start.In(r.Site.Zone)
	if start.Day() == 1 {
		return start.Format("Jan 2006")
	}
	return start.Format("2 Jan 2006")
}

// bars charts one figure of each period for some results, side by side.
func (r *report) bars(label, unit string, results []*backtest.Result,
	figure func(*backtest.Result, int) float64, format func(float64) string,
) svgchart.Plot {
	plot := svgchart.Plot{Label: label}
	boxes := make([][]svgchart.Box, len(results))
	var labels []string
	for i, p := range r.ours.Bill.Periods {
		layout := "Jan"
		if len(r.ours.Bill.Periods) > 13 {
			layout = "Jan ’06"
		}
		labels = append(labels, p.Start.In(r.Site.Zone).Format(layout))
		var values []svgchart.Value
		for place, result := range results {
			l, height := r.look(result), figure(result, i)
			boxes[place] = append(boxes[place], svgchart.Bar(i, place, len(results), height))
			values = append(values, svgchart.Value{Class: l.Class, Name: l.Name, Text: format(height)})
		}
		plot.Readout.Add(float64(i)+0.5, r.periodName(p), values...)
	}
	for place, result := range results {
		l := r.look(result)
		plot.Marks = append(plot.Marks, svgchart.Fill(l.Class, boxes[place]))
		plot.Legend = append(plot.Legend, svgchart.Key{Class: l.Class, Text: l.Name})
	}
	var held svgchart.Range
	held.HoldBoxes(boxes...)
	plot.X, plot.Y = svgchart.Slots(labels), held.Axis(unit, 4)
	// A month or two would otherwise be drawn as very wide bars.
	const fewestSlots = 5
	spare := max(fewestSlots-plot.X.Max, 0) / 2
	plot.X.Min, plot.X.Max = -spare, plot.X.Max+spare
	return plot
}

// BillChart shows each period's bill with and without.
func (r *report) BillChart() template.HTML {
	return r.bars("The bill of each period.", "Bill, "+string(r.currency), r.compared(),
		func(result *backtest.Result, i int) float64 { return result.Bill.Periods[i].Total }, r.money).HTML()
}

// PeakChart shows each period's billed peak. It is empty when none was billed.
func (r *report) PeakChart() template.HTML {
	if math.IsNaN(meanPeakKW(r.none)) {
		return ""
	}
	plot := r.bars("The billed peak of each period.", "Billed peak, kW", r.compared(),
		func(result *backtest.Result, i int) float64 { return peakKW(result.Bill.Periods[i]) }, svgchart.KW)
	plot.Class, plot.Legend = "low", nil
	return plot.HTML()
}

type billRow struct {
	Name, Part, None, Own, Ours, Saving string
}

// BillRows lists each period's bills, then their sum.
func (r *report) BillRows() (rows []billRow) {
	row := func(name string, none, own, ours float64) billRow {
		return billRow{Name: name, None: cents(none), Own: cents(own), Ours: cents(ours), Saving: cents(own - ours)}
	}
	for i, p := range r.ours.Bill.Periods {
		next := row(r.periodName(p), r.none.Bill.Periods[i].Total, r.own.Bill.Periods[i].Total, p.Total)
		if !p.NearlyComplete() {
			next.Part = fmt.Sprintf("%.0f of %d days", p.Known.Hours()/24, p.Days())
		}
		rows = append(rows, next)
	}
	return append(rows, row("Total", r.none.Bill.Total, r.own.Bill.Total, r.ours.Bill.Total))
}

func cents(amount float64) string { return svgchart.Number(amount, 2) }

type policyRow struct {
	look
	Ours                                  bool
	Energy, Demand, Total, Saving, Cycles string
	BarPct                                float64
}

// PolicyRows sets the policies side by side, with each one's saving against no battery.
func (r *report) PolicyRows() (rows []policyRow) {
	largest := halfCent
	for _, result := range r.results {
		largest = max(largest, r.none.Bill.Total-result.Bill.Total)
	}
	for _, result := range r.results {
		saving := r.none.Bill.Total - result.Bill.Total
		rows = append(rows, policyRow{
			look: r.look(result), Ours: result == r.ours,
			Energy: cents(result.Bill.Energy), Demand: cents(result.Bill.Demand), Total: cents(result.Bill.Total),
			Saving: cents(saving), BarPct: math.Round(100 * max(saving, 0) / largest),
			Cycles: svgchart.Number(r.cycles(result, r.start, r.end), 0),
		})
	}
	return rows
}

// PolicyNote says how near peakhold comes to the best possible.
func (r *report) PolicyNote() string {
	note := "In " + string(r.currency) + "."
	if fixed := r.ours.Bill.Fixed; fixed >= halfCent && math.Abs(fixed-r.none.Bill.Fixed) < halfCent {
		note += " Each bill includes " + r.money(fixed) + " of fixed charges."
	}
	if best := r.result(backtest.Prescient); best != nil {
		ours, most := r.none.Bill.Total-r.ours.Bill.Total, r.none.Bill.Total-best.Bill.Total
		if ours >= halfCent && ours <= most {
			note += " peakhold gets " + svgchart.Quantity(100*ours/most, 0, "%") + " of what perfect foresight saves."
		}
	}
	return note
}
