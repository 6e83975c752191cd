package render

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"

	"peakhold/internal/replay/compare"
)

// batteryLifeYears is a generous life for a home battery, whose warranty usually runs for ten.
const batteryLifeYears = 15

// Ranking writes the choices of tariff and battery, cheapest first.
func Ranking(w io.Writer, currency string, r *compare.Ranking) error {
	priced := slices.DeleteFunc(slices.Clone(r.Outcomes), func(o compare.Outcome) bool { return math.IsNaN(o.Price) })
	t := table{rightAligned: []bool{true, false, false, true, true, true, true, true, true}}
	t.text(fmt.Sprintf("Bills for %.0f days of history, in %s, with the battery run by %s",
		r.Known.Hours()/24, currency, policyName(string(r.Policy))))
	t.text("")
	heading := []string{"", "tariff", "battery", "bill", "a year", "saving a year", "by its own best mode"}
	if len(priced) > 0 {
		heading = append(heading, "price", "payback")
	}
	t.row(heading...)
	for i, o := range r.Outcomes {
		cells := []string{fmt.Sprint(i + 1), o.Tariff, cmp.Or(o.Battery, "none")}
		cells = append(cells, money(o.Bill.Total), money(o.PerYear), money(o.SavingPerYear))
		if o.Battery != "" {
			cells = append(cells, money(o.SavingPerYear+o.PerYear-o.OwnModePerYear))
		}
		if !math.IsNaN(o.Price) {
			cells = append(cells, money(o.Price), payback(o.PaybackYears()))
		}
		t.row(cells...)
	}
	t.text("")
	t.text(fmt.Sprintf("Savings are against %s, the cheapest tariff here without a battery.", r.Baseline))
	if len(priced) > 0 {
		byPayback := func(a, b compare.Outcome) int { return cmp.Compare(a.PaybackYears(), b.PaybackYears()) }
		t.text(verdict(slices.MinFunc(priced, byPayback)))
	}
	_, err := io.WriteString(w, t.String())
	return err
}

func payback(years float64) string {
	switch {
	case math.IsInf(years, 1):
		return "never"
	case years > 100:
		return "over 100 years"
	}
	return fmt.Sprintf("%.1f years", years)
}

func verdict(soonest compare.Outcome) string {
	if soonest.PaybackYears() > batteryLifeYears {
		return fmt.Sprintf("At these prices no battery pays for itself within %d years.", batteryLifeYears)
	}
	return fmt.Sprintf("%s on %s pays for itself soonest, in %s, before interest, ageing and any change of prices.",
		soonest.Battery, soonest.Tariff, payback(soonest.PaybackYears()))
}

type outcomeJSON struct {
	Tariff  string `json:"tariff"`
	Battery string `json:"battery"`
	sumsJSON
	PerYear                decimal `json:"per_year"`
	SelfConsumptionPerYear decimal `json:"self_consumption_per_year"`
	OwnMode                string  `json:"own_mode,omitempty"`
	OwnModePerYear         decimal `json:"own_mode_per_year"`
	SavingPerYear          decimal `json:"saving_per_year"`
	Price                  decimal `json:"price"`
	PaybackYears           decimal `json:"payback_years"`
}

// RankingJSON writes what --json prints for compare.
func RankingJSON(w io.Writer, currency string, r *compare.Ranking) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(struct {
		Currency string        `json:"currency"`
		Policy   string        `json:"policy"`
		Days     decimal       `json:"days"`
		Baseline string        `json:"baseline"`
		Results  []outcomeJSON `json:"results"`
	}{currency, string(r.Policy), decimal(r.Known.Hours() / 24), r.Baseline, each(r.Outcomes, func(o compare.Outcome) outcomeJSON {
		b := o.Bill
		return outcomeJSON{
			o.Tariff, cmp.Or(o.Battery, "none"), sumsJSON{decimal(b.Total), decimal(b.Energy), decimal(b.Demand), decimal(b.Fixed)},
			decimal(o.PerYear), decimal(o.SelfConsumptionPerYear), string(o.OwnMode), decimal(o.OwnModePerYear),
			decimal(o.SavingPerYear), decimal(o.Price), decimal(o.PaybackYears()),
		}
	})})
}
