package report

import (
	"fmt"
	"html/template"
	"math"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
)

// worst is the day that matters most, and the charge that makes it so.
type worst struct {
	at     time.Time
	period int
	charge int // -1 when no demand charge fell due
}

// worstDay is the one that set the dearest demand charge without a battery, or else had the highest import.
func (r *report) worstDay() worst {
	found, dearest, highestKW := worst{at: r.start, charge: -1}, 0.0, 0.0
	for i, p := range r.none.Bill.Periods {
		for _, c := range p.Charges {
			// Under a stepped fee many periods cost the same.
			if len(c.SetBy) > 0 && (c.Amount > dearest+halfCent || c.Amount > dearest-halfCent && c.SetBy[0].KW > highestKW) {
				found, dearest, highestKW = worst{c.SetBy[0].Start, i, c.Charge}, c.Amount, c.SetBy[0].KW
			}
		}
	}
	if found.charge < 0 {
		for row, flow := range r.none.Schedule {
			if flow.GridKW > highestKW {
				found.at, highestKW = r.none.Start.Add(time.Duration(row)*r.none.Step), flow.GridKW
			}
		}
	}
	found.at = found.at.In(r.Site.Zone)
	return found
}

type dayView struct {
	Date, Note string
	Sides      []daySide
}

type daySide struct {
	look
	Power, Stored template.HTML
}

// WorstDay draws that day under the battery's own mode and under peakhold, on one scale.
func (r *report) WorstDay() dayView {
	day := r.worstDay()
	view := dayView{Date: day.at.Format("Monday 2 January 2006"), Note: "The day of the highest import without a battery."}
	if day.charge >= 0 {
		view.Note = fmt.Sprintf("Without a battery, this day set the dearest demand charge. The period's billed peak is "+
			"%s that way, %s under %s, and %s under peakhold.",
			svgchart.KW(day.billedKW(r.none)), svgchart.KW(day.billedKW(r.own)), r.ownMode(), svgchart.KW(day.billedKW(r.ours)))
	}
	results := []*backtest.Result{r.own, r.ours}
	var held svgchart.Range
	var powers []svgchart.Plot
	for _, result := range results {
		line, kw := r.timeline(result, day), day.billedKW(result)
		power := line.Power(svgchart.Reference{Value: kw, Label: "billed peak " + svgchart.KW(kw)})
		held.Hold(power.Y.Min, power.Y.Max)
		powers = append(powers, power)
		view.Sides = append(view.Sides, daySide{look: r.look(result), Stored: line.Stored(r.Battery.ReserveKWh).HTML()})
	}
	for i, power := range powers {
		power.Class, power.Y = "", held.Axis("kW", 5)
		view.Sides[i].Power = power.HTML()
	}
	return view
}

func (w worst) billedKW(result *backtest.Result) float64 {
	for _, c := range result.Bill.Periods[w.period].Charges {
		if c.Charge == w.charge {
			return c.BilledKW
		}
	}
	return math.NaN()
}

// timeline averages the day over the charge's own intervals, so that its steps compare with the billed peak.
func (r *report) timeline(result *backtest.Result, day worst) svgchart.Timeline {
	line := svgchart.Timeline{
		From: svgchart.Midnight(day.at), To: svgchart.NextMidnight(day.at),
		StartKWh: r.Battery.InitialKWh, CapacityKWh: r.Battery.CapacityKWh,
	}
	for flow := range flows(result, line.From.Add(-time.Second), line.From) {
		line.StartKWh = flow.EnergyKWh
	}
	step := r.Tariff.Step()
	var charge *tariff.Charge
	if day.charge >= 0 {
		charge = r.Tariff.Charges()[day.charge]
		step = charge.Interval()
	}
	step = max(step, result.Step)
	for at := line.From; at.Before(line.To); at = at.Add(step) {
		span := svgchart.Span{Start: at, End: at.Add(step), InWindow: charge != nil && charge.Weight(at.Add(step/2)) > 0}
		var net, grid, battery mean
		covered := false
		for flow, hours := range flows(result, span.Start, span.End) {
			net.add(flow.LoadKW-flow.SolarKW, hours)
			grid.add(flow.GridKW, hours)
			battery.add(flow.BatteryKW, hours)
			span.EnergyKWh, covered = flow.EnergyKWh, true
		}
		span.NetKW, span.GridKW, span.BatteryKW = net.value(), grid.value(), battery.value()
		if covered {
			line.Spans = append(line.Spans, span)
		}
	}
	return line
}
