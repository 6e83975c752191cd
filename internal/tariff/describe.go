package tariff

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"peakhold/internal/tariff/calendar"
)

// Item is one line of a tariff's description.
type Item struct{ Name, Text string }

// Part is one group of lines in a tariff's description.
type Part struct {
	Heading string
	Items   []Item
}

// About says where the figures come from.
func (t *Tariff) About() About { return t.about }

// Questions lists the values that the owner has yet to give, and what each means.
func (t *Tariff) Questions() []Item { return t.questions }

// Spans cuts the day wherever any price or window can change.
func (t *Tariff) Spans() []calendar.Span {
	var spans []calendar.Span
	for i, end := range t.edges[1:] {
		spans = append(spans, calendar.Span{Start: t.edges[i], End: end})
	}
	return spans
}

// Holiday reports whether at falls on one of the tariff's holidays.
func (t *Tariff) Holiday(at time.Time) bool { return t.isHoliday(calendar.DateOf(at.In(t.zone))) }

// Describe puts every rule in words. A part may be empty.
func (t *Tariff) Describe() []Part {
	return []Part{
		{"Energy, " + t.currency + " per kWh; the first match wins", t.describeEnergy()},
		{"Demand, " + t.currency, t.describeDemand()},
		{"Other charges, " + t.currency, t.describeExtras()},
		{"Calendar", t.describeCalendar()},
	}
}

func joinWords(parts ...string) string {
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}

func (t *Tariff) describeEnergy() []Item {
	var items []Item
	for _, r := range t.rates {
		text := "buy " + figure(r.tiers[0].price)
		switch {
		case r.perDay:
			text = "buy " + bandList(r.tiers, "kWh a day")
		case len(r.tiers) > 1:
			text = "buy " + bandList(r.tiers, "kWh")
		}
		switch {
		case t.noExportPrice != nil && r.sell == 0:
			text += ", sell ?"
		case t.netting != netOverPeriod:
			text += ", sell " + figure(r.sell)
		}
		if words := r.words(); words != "" && words != r.name {
			text += ", " + words
		}
		items = append(items, Item{r.name, text})
	}
	if s := t.spot; s.used() {
		text := fmt.Sprintf("adds %s x spot to buy and %s x spot to sell; tomorrow's is known at %s",
			figure(s.buyFactor), figure(s.sellFactor), s.publishedAt)
		if s.refundShare > 0 {
			text += fmt.Sprintf("; %s %% of what it adds above %s is refunded", figure(100*s.refundShare), figure(s.refundAbove))
		}
		items = append(items, Item{"spot price", text})
	}
	switch {
	case t.banking != nil:
		items = append(items, Item{"exports", fmt.Sprintf("are banked as kWh for later periods; "+
			"what is left on the bill of %s earns %s",
			t.trueUpMonth, figure(t.banking.sell))})
		for _, name := range t.banking.names {
			items = append(items, Item{"", "one bank is for " + name})
		}
	case t.netting == netOverHour:
		items = append(items, Item{"exports", "cancel imports within each clock hour"})
	case t.netting == netOverPeriod:
		items = append(items, Item{"exports", "are credited at the buy price (net metering)"})
	}
	return items
}

func (t *Tariff) describeDemand() []Item {
	var items []Item
	for _, c := range t.charges {
		items = append(items, Item{c.name, c.Rule()})
		for _, p := range c.prices {
			text := p.describe(priceUnitNames[c.per])
			if when := p.words(); when != "" || len(c.prices) > 1 {
				text = cmp.Or(when, "otherwise") + ", " + text
			}
			items = append(items, Item{"", text})
		}
		if c.riderPerKW != 0 {
			items = append(items,
				Item{"", fmt.Sprintf("and riders of %s per kW a %s", figure(c.riderPerKW), priceUnitNames[c.per])})
		}
		if c.cap.perKWh != 0 {
			items = append(items, Item{"", c.describeCap()})
		}
	}
	return items
}

func (c *Charge) describeCap() string {
	text := fmt.Sprintf("at most %s per imported kWh", figure(c.cap.perKWh))
	if c.cap.networkPerKWh != 0 {
		text += fmt.Sprintf(", together with the %s of network charges in the buy price", figure(c.cap.networkPerKWh))
	}
	switch {
	case c.floorKW == 0:
	case c.cap.floorIsYearly:
		text += fmt.Sprintf("; the year to the bill of %s pays at least for %s kW", c.tariff.trueUpMonth, figure(c.floorKW))
	default:
		text += fmt.Sprintf("; each period pays at least for %s kW", figure(c.floorKW))
	}
	return text
}

func (p *demandPrice) describe(per string) string {
	switch {
	case p.edgeIsTop:
		return fmt.Sprintf("one fee a %s: %s; a peak on an edge pays the upper fee", per, bandList(p.bands, "kW"))
	case p.stepped:
		return fmt.Sprintf("one fee a %s: %s", per, bandList(p.bands, "kW"))
	case len(p.bands) > 1:
		return fmt.Sprintf("per kW a %s: %s", per, bandList(p.bands, "kW"))
	}
	return fmt.Sprintf("%s per kW a %s", figure(p.bands[0].price), per)
}

func (f *fixedCharge) describe() string {
	var parts []string
	if f.perMonth != 0 {
		parts = append(parts, figure(f.perMonth)+" a month")
	}
	if f.perDay != 0 {
		parts = append(parts, figure(f.perDay)+" a day")
	}
	return joinWords(strings.Join(parts, " and "), f.words())
}

func (t *Tariff) describeExtras() []Item {
	var items []Item
	for _, f := range t.fixed {
		items = append(items, Item{f.name, f.describe()})
	}
	for _, r := range t.extras.perKWh {
		items = append(items, Item{r.name, joinWords(figure(r.price), "per kWh bought", r.words())})
	}
	for _, r := range t.extras.riders {
		items = append(items, Item{r.name, figure(100*r.share) + " % of the energy, demand and fixed charges"})
	}
	if text := t.minimum.describe(); text != "" {
		items = append(items, Item{"minimum bill", text})
	}
	if t.minimumPerYear != 0 {
		items = append(items,
			Item{"minimum bill", fmt.Sprintf("%s a year, settled on the bill of %s", figure(t.minimumPerYear), t.trueUpMonth)})
	}
	for _, tax := range t.extras.taxes {
		text := figure(100*tax.share) + " % of all charges"
		if tax.onExports {
			text += ", less export credits"
		}
		items = append(items, Item{tax.name, text})
	}
	return items
}

func (t *Tariff) describeCalendar() []Item {
	periods := fmt.Sprintf("start on day %d of each month", t.cycle.Day)
	if dates := t.cycle.Readings; len(dates) > 0 {
		periods = "start on " + joinAll(dates) + ", and monthly beyond those"
	}
	items := []Item{{"time zone", t.zone.String()}, {"billing periods", periods}}
	if len(t.holidays) > 0 {
		items = append(items, Item{"holidays", joinAll(t.holidays) + "; they count as weekends"})
	}
	return items
}

func joinAll[T fmt.Stringer](list []T) string {
	words := make([]string, len(list))
	for i, item := range list {
		words[i] = item.String()
	}
	return strings.Join(words, ", ")
}
