package report

import (
	"fmt"
	"html/template"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
)

// CycleNote says how hard each policy works the battery, and what that would cost.
func (r *report) CycleNote() string {
	ours, own := r.cycles(r.ours, r.start, r.end), r.cycles(r.own, r.start, r.end)
	note := fmt.Sprintf("peakhold uses %s full cycles, %s a day; %s uses %s.",
		svgchart.Number(ours, 0), svgchart.Number(ours/(r.end.Sub(r.start).Hours()/24), 2), r.ownMode(), svgchart.Number(own, 0))
	extraKWh := dischargedKWh(r.ours, r.start, r.end) - dischargedKWh(r.own, r.start, r.end)
	saving := r.own.Bill.Total - r.ours.Bill.Total
	switch wear := r.Battery.WearCostPerKWh; {
	case extraKWh < 1:
		return note
	case wear > 0:
		return fmt.Sprintf("%s At %s a kWh, the extra wear costs %s, which is not taken off the saving.",
			note, r.currency.Price(wear), r.roughly(wear*extraKWh))
	case saving >= halfCent:
		return fmt.Sprintf("%s Wear is not in the bills: the saving comes to %s for each extra kWh discharged. "+
			"Set battery.wear_cost_per_kwh, and peakhold skips the cycles that earn less than that.",
			note, r.currency.Price(saving/extraKWh))
	}
	return note
}

// CycleChart shows the cycles of each period.
func (r *report) CycleChart() template.HTML {
	plot := r.bars("The battery's cycles in each period.", "Full cycles", []*backtest.Result{r.own, r.ours},
		func(result *backtest.Result, i int) float64 {
			return r.cycles(result, result.Bill.Periods[i].Start, result.Bill.Periods[i].End)
		},
		func(cycles float64) string { return svgchart.Number(cycles, 1) })
	plot.Class = "low"
	return plot.HTML()
}
