package tariff

import (
	"slices"

	"peakhold/internal/tariff/calendar"
)

// banking is net metering in which a period's surplus is kept as kWh for later periods. What is
// left at the true-up is paid out, and the next billing year starts empty.
//
// Each energy price belongs to one bank, so that off-peak surplus does not pay for on-peak imports.
type banking struct {
	sell     float64  // the price of a kWh at the true-up
	names    []string // by bank
	balances []statedBalance
}

// statedBalance is a bank's content at the start of a period, from the owner's bill.
type statedBalance struct {
	date calendar.Date
	bank int
	kWh  float64
}

// bankMove is what one period does to one bank.
type bankMove struct{ startKWh, netKWh float64 }

func (m bankMove) endKWh() float64 { return max(m.startKWh-m.netKWh, 0) }

// billedShare is the share of the period's net import that the bank does not cover.
func (m bankMove) billedShare() float64 {
	if m.netKWh <= m.startKWh {
		return 0
	}
	return (m.netKWh - m.startKWh) / m.netKWh
}

// bankCount is 1 without banking, so that every tariff keeps its accounts by bank.
func (t *Tariff) bankCount() int {
	if t.banking == nil {
		return 1
	}
	return len(t.banking.names)
}

// bankMoves follows the banks from the start of the billing year, and returns the moves of a's period.
// It is nil without banking. startKnown is false when they rest on a period without usage.
func (t *Tally) bankMoves(a *account) (moves []bankMove, startKnown bool) {
	rules := t.tariff.banking
	if rules == nil {
		return nil, true
	}
	moves, startKnown = make([]bankMove, len(rules.names)), true
	for _, p := range append(t.tariff.earlierInYear(a.period), a.period) {
		for bank, m := range moves {
			moves[bank] = bankMove{startKWh: m.endKWh()}
		}
		for _, stated := range rules.balances {
			if p.first <= stated.date && stated.date < p.next {
				moves[stated.bank].startKWh, startKnown = stated.kWh, true
			}
		}
		used := t.usedAccount(p)
		if used == nil {
			startKnown = startKnown && p == a.period
			continue
		}
		for i, f := range used.flows {
			moves[t.tariff.rates[i].bank].netKWh += f.netKWh()
		}
	}
	return moves, startKnown
}

// billedShares gives the share of each bank's energy that a period pays for.
func billedShares(moves []bankMove) []float64 {
	if moves == nil {
		return []float64{1}
	}
	shares := make([]float64, len(moves))
	for bank, m := range moves {
		shares[bank] = m.billedShare()
	}
	return shares
}

// billedRateKWh lists the kWh that a period pays for at each rate, and their sum.
func (t *Tally) billedRateKWh(a *account, shares []float64) (byRate []float64, total float64) {
	byRate = make([]float64, len(a.flows))
	for i, f := range a.flows {
		byRate[i] = t.billedKWh(f) * shares[t.tariff.rates[i].bank]
		total += byRate[i]
	}
	if t.tariff.banking == nil {
		total = t.billedKWh(a.total) // the same sum, without a rounding of its own
	}
	return byRate, total
}

// billBanks lists what moved through the banks, and pays them out at the true-up.
func (t *Tally) billBanks(b *PeriodBill, a *account, moves []bankMove) {
	for bank, m := range moves {
		name := "the bank"
		if len(moves) > 1 {
			name += " for " + t.tariff.banking.names[bank]
		}
		b.addEnergy(BankLine, "taken from "+name, max(m.startKWh-m.endKWh(), 0), 0)
		b.addEnergy(BankLine, "put in "+name, max(m.endKWh()-m.startKWh, 0), 0)
		if t.tariff.endsYear(a.period) {
			b.addEnergy(ExportLine, "true-up of "+name, m.endKWh(), t.tariff.banking.sell)
		} else {
			b.addEnergy(BankLine, "left in "+name, m.endKWh(), 0)
			b.BankedKWh += m.endKWh()
		}
	}
}

// sameTimeOfDay reports whether two conditions differ in their seasons and dates alone.
func sameTimeOfDay(a, b when) bool { return a.days == b.days && slices.Equal(a.hours, b.hours) }
