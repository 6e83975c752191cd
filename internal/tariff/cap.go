package tariff

import (
	"fmt"
	"math"
)

// chargeCap limits a demand charge to a price for each kWh that the period imports, as in Flanders.
// The zero value is no cap.
type chargeCap struct {
	perKWh float64
	// networkPerKWh is a charge within the buy price that counts against the same cap.
	networkPerKWh float64
	// floorIsYearly lets a period fall under what the charge's floor costs, as long as the billing year does not.
	floorIsYearly bool
}

// costAt is what a charge costs a period for so many billed kW, before riders in percent and tax.
func (c *Charge) costAt(p *period, kw float64) (amount float64) {
	for _, price := range c.pricesOver(p) {
		amount += price.times * price.cost(kw)
	}
	return amount
}

// cappedCost is a charge's amount in a period after its cap.
func (c *Charge) cappedCost(a *account, amount float64) float64 {
	limit := (c.cap.perKWh - c.cap.networkPerKWh) * a.total.importKWh
	if !c.cap.floorIsYearly {
		limit = math.Max(limit, c.costAt(a.period, c.floorKW))
	}
	return math.Min(amount, limit)
}

// capLines returns what the cap takes off a charge's amount, and what the true-up puts back.
func (t *Tally) capLines(c *Charge, a *account, amount float64) (lines []Line) {
	if c.cap.perKWh == 0 {
		return nil
	}
	capped := c.cappedCost(a, amount)
	if capped < amount {
		name := fmt.Sprintf("%s, down to the cap of %s per kWh", c.name, figure(c.cap.perKWh))
		lines = append(lines, Line{Kind: DemandLine, Name: name, Amount: capped - amount})
	}
	if !c.cap.floorIsYearly || !t.tariff.endsYear(a.period) {
		return lines
	}
	shortfall := c.costAt(a.period, c.floorKW) - capped
	for _, p := range t.tariff.earlierInYear(a.period) {
		before := t.usedAccount(p)
		if before == nil {
			continue
		}
		if peaks := t.peaksWithOpen(before, c); len(peaks.peaks) > 0 {
			kw, _ := t.billedKW(c, p, peaks.measuredKW)
			shortfall += c.costAt(p, c.floorKW) - c.cappedCost(before, c.costAt(p, kw))
		}
	}
	if shortfall > 1e-9 {
		name := fmt.Sprintf("%s, up to %s kW over the year", c.name, figure(c.floorKW))
		lines = append(lines, Line{Kind: DemandLine, Name: name, Amount: shortfall})
	}
	return lines
}
