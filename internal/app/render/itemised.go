package render

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"peakhold/internal/tariff"
)

// peaksListed is how many of a charge's peaks are printed, since a mean of daily peaks has some thirty. JSON lists all.
const peaksListed = 5

// Itemised writes each period's bill line by line and, for several periods, their sum.
func Itemised(w io.Writer, currency string, bill tariff.Bill) error {
	items := table{rightAligned: []bool{false, false, true, false, false, true}}
	for i, p := range bill.Periods {
		if i > 0 {
			items.text("")
		}
		itemisePeriod(&items, currency, p)
	}
	text := items.String()
	if len(bill.Periods) > 1 {
		text += "\n" + periodSums(currency, bill)
	}
	_, err := io.WriteString(w, text)
	return err
}

func itemisePeriod(items *table, currency string, p tariff.PeriodBill) {
	items.text(fmt.Sprintf("%s to %s (%d days): %.1f kWh imported, %.1f kWh exported",
		p.Start.Format(time.DateOnly), p.End.Add(-time.Second).Format(time.DateOnly), p.Days(), p.ImportKWh, p.ExportKWh))
	if !p.Complete() {
		items.text(fmt.Sprintf("  Usage is known for %.1f of these days; demand and fixed charges are billed whole.",
			math.Floor(p.Known.Hours()/24*10)/10))
	}
	for _, l := range p.Lines {
		quantity, price := "", ""
		if l.Unit != "" {
			quantity = strconv.FormatFloat(l.Quantity, 'f', map[string]int{"kWh": 2, "kW": 3}[l.Unit], 64)
		}
		if l.Price != 0 {
			price = "at " + unitPrice(l.Price)
		}
		items.row("  "+string(l.Kind), l.Name, quantity, l.Unit, price, money(l.Amount))
	}
	items.row("  total", currency, "", "", "", money(p.Total))
	for _, c := range p.Charges {
		explainCharge(items, c)
	}
}

func explainCharge(items *table, c tariff.ChargeBill) {
	heading := fmt.Sprintf("  %s: %.3f kW", c.Name, c.MeasuredKW)
	if c.Basis != "" {
		heading += fmt.Sprintf(" (billed as %.3f kW, %s)", c.BilledKW, c.Basis)
	}
	if len(c.SetBy) == 1 {
		items.text(heading + ", set " + intervalOf(c, c.SetBy[0]))
		return
	}
	items.text(fmt.Sprintf("%s, the mean of %d peaks", heading, len(c.SetBy)))
	for _, peak := range c.SetBy[:min(len(c.SetBy), peaksListed)] {
		items.text(fmt.Sprintf("    %7.3f kW  %s", peak.KW, intervalOf(c, peak)))
	}
	if rest := len(c.SetBy) - peaksListed; rest > 0 {
		items.text(fmt.Sprintf("    and %d more, down to %.3f kW", rest, c.SetBy[len(c.SetBy)-1].KW))
	}
}

func intervalOf(c tariff.ChargeBill, p tariff.Peak) string {
	text := p.Start.Format("Mon 2006-01-02 15:04") + p.Start.Add(c.Interval).Format("-15:04 MST")
	if p.Estimated {
		text += " (not all of it measured)"
	}
	return text
}

func periodSums(currency string, bill tariff.Bill) string {
	sums := table{rightAligned: []bool{false, true, true, true, true, true}}
	sums.row("Period from", "Peak kW", "Energy", "Demand", "Fixed", "Total "+currency)
	for _, p := range bill.Periods {
		peak := "-"
		if len(p.Charges) > 0 {
			peak = fmt.Sprintf("%.3f", p.PeakKW)
		}
		sums.row(p.Start.Format(time.DateOnly), peak, money(p.Energy), money(p.Demand), money(p.Fixed), money(p.Total))
	}
	sums.row("All", "", money(bill.Energy), money(bill.Demand), money(bill.Fixed), money(bill.Total))
	return sums.String()
}

func money(amount float64) string {
	if math.Abs(amount) < 0.005 {
		return "0.00" // never -0.00
	}
	return strconv.FormatFloat(amount, 'f', 2, 64)
}

// unitPrice keeps the six decimals that utilities quote. A price that the owner has yet to give is "?".
func unitPrice(price float64) string {
	if math.IsNaN(price) {
		return "?"
	}
	return strconv.FormatFloat(math.Round(price*1e6)/1e6, 'f', -1, 64)
}
