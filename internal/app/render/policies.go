package render

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"peakhold/internal/tariff"
)

// Policies writes the bills of one history side by side. Savings are against the policy "none", and
// their shares are of that of "prescient", where those are among the results.
func Policies(w io.Writer, currency string, results []Result) error {
	find := func(policy string) *Result {
		if i := slices.IndexFunc(results, func(r Result) bool { return r.Policy == policy }); i >= 0 {
			return &results[i]
		}
		return nil
	}
	none, best := find("none"), find("prescient")
	const halfCent = 0.005
	shares := none != nil && best != nil && none.Bill.Total-best.Bill.Total > halfCent
	periods := results[0].Bill.Periods
	t := table{rightAligned: []bool{false, true, true, true, true, true, true, true}}
	t.text(fmt.Sprintf("Bills from %s to %s, in %s", periods[0].Start.Format(time.DateOnly),
		periods[len(periods)-1].End.Add(-time.Second).Format(time.DateOnly), currency))
	t.text("")
	heading := []string{"policy", "total", "energy", "demand", "fixed", "mean peak kW"}
	if none != nil {
		heading = append(heading, "saving")
	}
	if shares {
		heading = append(heading, "of foresight's")
	}
	t.row(heading...)
	for _, r := range results {
		b, peakKW := r.Bill, 0.0
		for _, p := range b.Periods {
			peakKW += p.PeakKW / float64(len(b.Periods))
		}
		cells := []string{policyName(r.Policy), money(b.Total), money(b.Energy), money(b.Demand), money(b.Fixed)}
		cells = append(cells, fmt.Sprintf("%.2f", peakKW))
		if none != nil {
			cells = append(cells, money(none.Bill.Total-b.Total))
		}
		if shares {
			cells = append(cells, fmt.Sprintf("%.1f%%", 100*(none.Bill.Total-b.Total)/(none.Bill.Total-best.Bill.Total)))
		}
		t.row(cells...)
	}
	ours, own := find("stochastic"), find("self-consumption")
	if i := slices.IndexFunc(results, func(r Result) bool { return r.BestOwnMode }); i >= 0 {
		own = &results[i]
	}
	if ours != nil && own != nil && none != nil {
		mode := own.Policy
		if own.BestOwnMode {
			mode = "the battery's best own mode (" + mode + ")"
		}
		t.text("")
		t.text(fmt.Sprintf("peakhold would have cost %s than %s, and %s than no battery.",
			difference(ours.Bill.Total-own.Bill.Total, currency), mode, difference(ours.Bill.Total-none.Bill.Total, currency)))
	}
	if !slices.ContainsFunc(periods, tariff.PeriodBill.NearlyComplete) {
		t.text("")
		t.text("The history covers no whole billing period, so these figures say little about a month. Demand and fixed")
		t.text("charges are billed whole, and energy left in the battery at the end earns nothing. Give a longer history.")
	}
	_, err := io.WriteString(w, t.String())
	return err
}

// policyName is what a table calls a policy. Flags and JSON call peakhold's own "stochastic".
func policyName(policy string) string {
	if policy == "stochastic" {
		return "peakhold"
	}
	return policy
}

func difference(amount float64, currency string) string {
	if text, less := strings.CutPrefix(money(amount), "-"); less {
		return text + " " + currency + " less"
	}
	return money(amount) + " " + currency + " more"
}
