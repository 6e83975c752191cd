package tariff

import (
	"fmt"
	"time"
)

// Bill is the sum of its periods. Energy, Demand and Fixed are all-in, and add up to Total.
type Bill struct {
	Total, Energy, Demand, Fixed float64
	Periods                      []PeriodBill
}

// PeriodBill is the bill of one period. Demand and fixed charges are billed whole, however little of
// the period is known.
type PeriodBill struct {
	Period
	Total, Energy, Demand, Fixed float64
	PeakKW                       float64 // the highest billed figure among the demand charges
	ImportKWh, ExportKWh         float64
	Lines                        []Line // they add up to Total
	Charges                      []ChargeBill

	// Known is the time with usage, of which Estimated was estimated. Unknown is the time that was
	// added as unknown; time that was never added is in neither.
	Known, Estimated, Unknown time.Duration
	// UnpricedKWh had no spot price. It is billed at the period's mean spot price or, when
	// NoSpotPrice, without one.
	UnpricedKWh float64
	NoSpotPrice bool
	// BankedKWh is carried to the next period. BankUnknown is set when the banks' content at the start
	// rests on earlier periods without usage, which are taken to have banked nothing.
	BankedKWh   float64
	BankUnknown bool
}

// LineKind is the part of a bill that a line stands in.
type LineKind string

// The kinds of line, in the order of a bill.
const (
	EnergyLine  LineKind = "energy"
	ExportLine  LineKind = "export"
	BankLine    LineKind = "bank" // kWh without an amount
	DemandLine  LineKind = "demand"
	FixedLine   LineKind = "fixed"
	RiderLine   LineKind = "rider"
	MinimumLine LineKind = "minimum"
	TaxLine     LineKind = "tax"
)

// Line is one item of a bill. Unit is empty when it has only an amount, and Price is 0 for a step's fee.
type Line struct {
	Kind     LineKind
	Name     string
	Quantity float64
	Unit     string
	Price    float64
	Amount   float64 // negative for a credit
}

// ChargeBill says how a demand charge came about. A charge of which the period saw no interval has none.
type ChargeBill struct {
	Charge               int
	Name                 string
	Interval             time.Duration
	MeasuredKW, BilledKW float64
	Basis                string  // why BilledKW is not MeasuredKW, such as "the floor"
	SetBy                []Peak  // highest first
	Amount               float64 // all-in
	UnknownPeriods       int     // earlier periods that a ratchet or a mean needs, and that have no peak
}

// Complete reports whether usage is known for all of the period.
func (b PeriodBill) Complete() bool { return b.Known >= b.End.Sub(b.Start)-time.Second }

// NearlyComplete reports whether enough of the period is known for its bill to stand for a whole one.
func (b PeriodBill) NearlyComplete() bool { return b.Known.Hours() >= 0.9*b.End.Sub(b.Start).Hours() }

// Warnings says in sentences where the bill rests on something unknown.
func (b Bill) Warnings() []string {
	var warnings []string
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	for i, p := range b.Periods {
		name := "the period from " + p.Start.Format(time.DateOnly)
		if p.Unknown > 0 {
			warn("%s has no usage for %.4g h: that energy, and any peak in it, is missing from the bill", name, p.Unknown.Hours())
		}
		for _, c := range p.Charges {
			if i == 0 && c.UnknownPeriods > 0 {
				warn("the charge %q depends on earlier peaks, of which %d are unknown and left out: "+
					"give them as tariff.earlier_peaks",
					c.Name, c.UnknownPeriods)
			}
		}
		if p.BankUnknown && (i == 0 || !b.Periods[i-1].BankUnknown) {
			warn("the kWh banked before %s are unknown and left out: give them as tariff.banking.balances", name)
		}
		if p.BankedKWh > 0 && i == len(b.Periods)-1 {
			warn("%.1f kWh are still banked at the end, and their worth is not in the total", p.BankedKWh)
		}
		switch {
		case p.NoSpotPrice:
			warn("%s has no spot price at all: that part of the price of %.1f kWh is missing from the bill", name, p.UnpricedKWh)
		case p.UnpricedKWh > 0:
			warn("%s has %.1f kWh with no spot price, billed at the period's mean spot price", name, p.UnpricedKWh)
		}
	}
	return warnings
}
