package tariff

import (
	"fmt"
	"math"
	"slices"
)

// Bill bills every period that usage was added to. An open interval counts with what it holds so far.
func (t *Tally) Bill() Bill {
	var bill Bill
	for _, a := range t.accounts {
		if a.forgotten || a.known+a.unknown == 0 {
			continue
		}
		p := t.itemise(a)
		bill.Periods = append(bill.Periods, p)
		bill.Total += p.Total
		bill.Energy += p.Energy
		bill.Demand += p.Demand
		bill.Fixed += p.Fixed
	}
	return bill
}

// PeriodBill bills one period. With no usage, it holds the fixed charges.
func (t *Tally) PeriodBill(p Period) PeriodBill {
	a := t.find(p.Start)
	if a == nil {
		a = t.blank(t.tariff.slotAt(p.Start.Unix()).period)
	}
	return t.itemise(a)
}

func (t *Tally) itemise(a *account) PeriodBill {
	b := PeriodBill{
		Period: a.period.Period, ImportKWh: a.total.importKWh, ExportKWh: a.total.exportKWh,
		Known: a.known, Estimated: a.estimated, Unknown: a.unknown,
	}
	moves, startKnown := t.bankMoves(a)
	shares := billedShares(moves)
	b.BankUnknown = !startKnown
	t.billEnergy(&b, a, shares)
	t.billBanks(&b, a, moves)
	t.billSpot(&b, a)
	for _, c := range t.tariff.charges {
		t.billDemand(&b, a, c)
	}
	t.billFixed(&b, a)
	t.billExtras(&b, a, shares)
	return b
}

// addEnergy adds kWh at a price, to the line of that name and price if there is one.
func (b *PeriodBill) addEnergy(kind LineKind, name string, kWh, price float64) {
	const noise = 1e-12
	if math.Abs(kWh) < noise {
		return
	}
	i := slices.IndexFunc(b.Lines, func(l Line) bool { return l.Kind == kind && l.Name == name && l.Price == price })
	if i < 0 {
		i = len(b.Lines)
		b.Lines = append(b.Lines, Line{Kind: kind, Name: name, Unit: "kWh", Price: price})
	}
	b.Lines[i].Quantity += kWh
	if kind == ExportLine {
		kWh = -kWh
	}
	b.Lines[i].Amount += kWh * price
}

func (b *PeriodBill) sum(kinds ...LineKind) float64 {
	total := 0.0
	for _, l := range b.Lines {
		if slices.Contains(kinds, l.Kind) {
			total += l.Amount
		}
	}
	return total
}

func tierName(name string, tier, tiers int) string {
	if tiers == 1 {
		return name
	}
	return fmt.Sprintf("%s, tier %d", name, tier+1)
}

func (t *Tally) billEnergy(b *PeriodBill, a *account, bankShares []float64) {
	byRate, periodKWh := t.billedRateKWh(a, bankShares)
	for i, r := range t.tariff.rates {
		for j, tier := range r.tiers {
			share := r.tierShare(j, periodKWh, a.period.days())
			b.addEnergy(EnergyLine, tierName(r.name, j, len(r.tiers)), share*byRate[i], tier.price)
		}
	}
	if t.tariff.netting != netOverPeriod {
		for i, r := range t.tariff.rates {
			b.addEnergy(ExportLine, r.name, a.flows[i].exportKWh, r.sell)
		}
	}
}

func (t *Tally) billSpot(b *PeriodBill, a *account) {
	s := a.spot
	b.UnpricedKWh = math.Abs(s.unpriced.importKWh) + s.unpriced.exportKWh
	if s.hours == 0 {
		b.NoSpotPrice = b.UnpricedKWh > 0
		return
	}
	add := func(kind LineKind, kWh, money, unpricedKWh, meanPrice float64) {
		kWh -= unpricedKWh
		if money != 0 {
			line := Line{Kind: kind, Name: "spot price", Amount: money}
			if kind == ExportLine {
				line.Amount = -money
			}
			if kWh != 0 {
				line.Quantity, line.Unit, line.Price = kWh, "kWh", money/kWh
			}
			b.Lines = append(b.Lines, line)
		}
		b.addEnergy(kind, "spot price unknown, at the mean", unpricedKWh, meanPrice)
	}
	add(EnergyLine, t.billedKWh(a.total), s.cost, s.unpriced.importKWh, s.buySum/s.hours)
	add(ExportLine, a.total.exportKWh, s.credit, s.unpriced.exportKWh, s.sellSum/s.hours)
}

// peaksWithOpen returns a period's peaks under a charge, with the open interval as it stands.
func (t *Tally) peaksWithOpen(a *account, c *Charge) peakList {
	list := a.peaks[c.index]
	if o := &t.open[c.index]; o.account == a {
		list.peaks = slices.Clone(list.peaks)
		list.offer(c, o.peak(t.tariff.zone))
	}
	return list
}

func (t *Tally) billDemand(b *PeriodBill, a *account, c *Charge) {
	list := t.peaksWithOpen(a, c)
	if len(list.peaks) == 0 {
		return
	}
	kw, why := t.billedKW(c, a.period, list.measuredKW)
	amount := 0.0
	for _, price := range c.pricesOver(a.period) {
		b.Lines = append(b.Lines, price.lines(c.name, kw)...)
		amount += price.times * price.cost(kw)
	}
	for _, line := range t.capLines(c, a, amount) {
		b.Lines = append(b.Lines, line)
		amount += line.Amount
	}
	b.PeakKW = max(b.PeakKW, kw)
	b.Charges = append(b.Charges, ChargeBill{
		Charge: c.index, Name: c.name, Interval: c.interval, MeasuredKW: list.measuredKW, BilledKW: kw, Basis: why.String(),
		SetBy: list.setters(c), Amount: t.tariff.extras.allIn(amount, 0), UnknownPeriods: t.unknownPeriods(c, a.period),
	})
}

func (p priceShare) lines(name string, kw float64) []Line {
	if p.stepped {
		name += ", step " + bandRange(p.bands, p.step(kw), "kW")
		return []Line{{Kind: DemandLine, Name: name, Quantity: kw, Unit: "kW", Amount: p.times * p.cost(kw)}}
	}
	if p.isRider {
		name += ", riders"
	}
	var lines []Line
	for i, tier := range p.bands {
		part, price := within(p.bands, i, kw, 1), p.times*tier.price
		if part > 0 || i == 0 {
			lines = append(lines, Line{DemandLine, tierName(name, i, len(p.bands)), part, "kW", price, part * price})
		}
	}
	return lines
}

func (t *Tally) billFixed(b *PeriodBill, a *account) {
	for _, f := range t.tariff.fixed {
		amount, days := f.over(a.period)
		line := Line{Kind: FixedLine, Name: f.name, Amount: amount}
		if f.perMonth == 0 {
			line.Quantity, line.Unit, line.Price = float64(days), "days", f.perDay
		}
		if amount != 0 {
			b.Lines = append(b.Lines, line)
		}
	}
}

// billExtras adds riders, the minimums and taxes, and shares them out among energy, demand and fixed.
func (t *Tally) billExtras(b *PeriodBill, a *account, bankShares []float64) {
	e := &t.tariff.extras
	energy, credit, demand, fixed := b.sum(EnergyLine), b.sum(ExportLine), b.sum(DemandLine), b.sum(FixedLine)
	for i, r := range e.perKWh {
		for bank, share := range bankShares {
			b.addEnergy(RiderLine, r.name, share*a.riderKWh[bank*len(e.perKWh)+i], r.price)
		}
	}
	perKWh := b.sum(RiderLine)
	for _, r := range e.riders {
		b.Lines = append(b.Lines, r.line(RiderLine, energy+demand+fixed))
	}
	charged, topUp := energy+demand+fixed+b.sum(RiderLine), 0.0
	least, _ := t.tariff.minimum.over(a.period)
	if least > 0 && charged+credit < least {
		topUp = least - charged - credit
		b.Lines = append(b.Lines, Line{Kind: MinimumLine, Name: fmt.Sprintf("up to the minimum of %.2f", least), Amount: topUp})
	}
	if line, due := t.yearlyMinimumLine(a.period, charged+credit+topUp); due {
		b.Lines = append(b.Lines, line)
		topUp += line.Amount
	}
	for _, tax := range e.taxes {
		taxed := charged + topUp
		if tax.onExports {
			taxed += credit
		}
		b.Lines = append(b.Lines, tax.line(TaxLine, taxed))
	}
	b.Energy = e.allIn(energy, perKWh) + credit*e.exportFactor
	b.Demand = e.allIn(demand, 0)
	b.Fixed = e.allIn(fixed, topUp)
	b.Total = b.Energy + b.Demand + b.Fixed
}

func (s surcharge) line(kind LineKind, base float64) Line {
	return Line{Kind: kind, Name: fmt.Sprintf("%s, %s %% of %.2f", s.name, figure(100*s.share), base), Amount: s.share * base}
}
