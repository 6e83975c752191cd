package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// Cautions are what makes the saving less sure than it looks. They stand beside it, not in the small print.
func (r *report) Cautions() (sentences []string) {
	switch periods, _ := r.wholePeriods(); {
	case periods == 0:
		sentences = append(sentences, "No billing period is covered whole. Demand and fixed charges are billed in full "+
			"even so, so do not scale this saving up by the day.")
	case r.end.Sub(r.start) < 330*24*time.Hour:
		sentences = append(sentences, "This is less than a year, and other seasons may save more or less.")
	}
	if i := slices.IndexFunc(r.Tariff.Charges(), func(c *tariff.Charge) bool { return c.Interval() < r.History.Step }); i >= 0 {
		sentences = append(sentences, fmt.Sprintf("The history has a row every %g minutes, "+
			"but the tariff bills %g-minute peaks. "+
			"The real peaks are higher than those shown.", r.History.Step.Minutes(), r.Tariff.Charges()[i].Interval().Minutes()))
	}
	sentences = slices.Concat(sentences, r.weakBaseline(), r.energyLeft())
	var unknown time.Duration
	for _, p := range r.ours.Bill.Periods {
		unknown += p.Unknown
	}
	if unknown > r.end.Sub(r.start)/100 {
		sentences = append(sentences, fmt.Sprintf("The history lacks %s of its hours, which are in none of the bills.",
			svgchart.Quantity(100*unknown.Hours()/r.end.Sub(r.start).Hours(), 0, "%")))
	}
	if slices.ContainsFunc(r.ours.Bill.Periods, func(p tariff.PeriodBill) bool { return p.NoSpotPrice }) {
		sentences = append(sentences, "The tariff follows the spot price, which the history lacks for a whole period or more. "+
			"That part of the price is missing from the bills.")
	}
	return sentences
}

// weakBaseline says when the comparison is an easy one: the battery's own mode never charges it, or the
// peak shaving that some other batteries have would do better than that mode.
func (r *report) weakBaseline() (sentences []string) {
	if !slices.ContainsFunc(r.own.Schedule, func(flow sim.Flow) bool { return flow.BatteryKW > svgchart.IdleKW }) {
		sentences = append(sentences, "This history has no spare solar, so "+r.ownMode()+" leaves the battery idle.")
	}
	shaving := r.result(backtest.Threshold)
	if shaving == nil || shaving.Bill.Total > r.own.Bill.Total-halfCent {
		return sentences
	}
	const some = "Some batteries also have a peak-shaving mode. "
	if gain := shaving.Bill.Total - r.ours.Bill.Total; gain >= halfCent {
		return append(sentences, some+"Against that, peakhold saves "+r.roughly(gain)+".")
	}
	return append(sentences, some+"That would do at least as well as peakhold.")
}

// energyLeft says when the two runs end with such different stored energy that it affects the saving.
func (r *report) energyLeft() []string {
	moreKWh := endKWh(r.ours) - endKWh(r.own)
	buy, _ := r.Tariff.MarginalPrices(r.end.Add(-time.Second), 0, 0) // less any spot price: a rough figure will do
	worth := math.Abs(moreKWh * buy)
	if worth < max(math.Abs(r.own.Bill.Total-r.ours.Bill.Total)/10, 10*halfCent) {
		return nil
	}
	side := "more"
	if moreKWh < 0 {
		side = "less"
	}
	return []string{fmt.Sprintf("peakhold ends with %s %s in the battery than %s, worth about %s. The bills leave that out.",
		svgchart.Quantity(math.Abs(moreKWh), 1, "kWh"), side, r.ownMode(), r.roughly(worth))}
}
