// Package tariff says what electricity costs: it reads a tariff, answers what holds at a moment, and
// keeps the running bill. The bill, the ledger and the planner all take their rules from here.
//
// Power is in kW, energy in kWh and money in the tariff's currency. A price is "all-in" when it
// includes riders and tax.
package tariff

import (
	"math"
	"time"

	"peakhold/internal/tariff/calendar"
)

// Tariff is immutable and safe for concurrent use. A look-up by time allocates only when it is the
// first to touch its day.
type Tariff struct {
	about    About
	currency string
	zone     *time.Location
	cycle    calendar.Cycle
	holidays []calendar.Holiday
	rates    []rate
	netting  netting
	spot     spotRule
	charges  []*Charge
	fixed    []fixedCharge
	minimum  fixedCharge
	extras   extras
	warnings []string

	// The rules of the billing year.
	trueUpMonth    time.Month
	banking        *banking // nil when a surplus is credited at once
	minimumPerYear float64

	questions     []Item
	noExportPrice error

	edges     []calendar.Clock // where any rule starts or ends, rising, up to 24:00
	timetable timetable
}

// About says where a tariff's figures come from.
type About struct {
	Title      string   `yaml:"title"`
	Source     string   `yaml:"source"`
	Date       string   `yaml:"date"`
	Timezone   string   `yaml:"timezone"`
	Notes      []string `yaml:"notes"`
	Unverified []string `yaml:"unverified"`
}

// Period is a billing period. End is not included.
type Period struct{ Start, End time.Time }

// Days is the number of calendar days in the period.
func (p Period) Days() int { return int(math.Round(p.End.Sub(p.Start).Hours() / 24)) }

// Currency is the code that money is counted in, such as USD.
func (t *Tariff) Currency() string { return t.currency }

// Zone is the zone of the tariff's wall clock.
func (t *Tariff) Zone() *time.Location { return t.zone }

// Warnings are sentences on what the owner should check. None of them stops a bill.
func (t *Tariff) Warnings() []string { return t.warnings }

// RequireExportPrice returns an error that asks for the export price when a preset or a URDB record
// leaves it open. Call it before billing a home that exports.
func (t *Tariff) RequireExportPrice() error { return t.noExportPrice }

// Charges lists the demand charges. A Tally names each by its index here.
func (t *Tariff) Charges() []*Charge { return t.charges }

// PeriodAt is the billing period that holds at.
func (t *Tariff) PeriodAt(at time.Time) Period { return t.slotAt(at.Unix()).period.Period }

// Spot reports whether prices follow a spot price, and when on the wall clock tomorrow's are known.
func (t *Tariff) Spot() (publishedAt time.Duration, used bool) {
	return time.Duration(t.spot.publishedAt) * time.Minute, t.spot.used()
}

// SpotKnownUntil is the end of the last day whose spot prices have been published at a moment: today's end,
// or tomorrow's from the hour at which tomorrow's prices come out.
func (t *Tariff) SpotKnownUntil(now time.Time) time.Time {
	local, days := now.In(t.Zone()), 1
	if 60*local.Hour()+local.Minute() >= int(t.spot.publishedAt) {
		days = 2
	}
	return time.Date(local.Year(), local.Month(), local.Day()+days, 0, 0, 0, 0, t.Zone())
}

// Step is the longest of 60, 30 and 15 minutes that divides every demand interval and window edge,
// or 15 minutes when none does.
func (t *Tariff) Step() time.Duration {
	step := time.Hour
	for _, c := range t.charges {
		step = min(step, c.interval)
	}
	for _, edge := range t.edges {
		for step > 15*time.Minute && time.Duration(edge)*time.Minute%step != 0 {
			step /= 2
		}
	}
	return step
}

// MarginalPrices are the all-in prices of one more kWh imported and exported at a moment, when
// periodImportKWh (see Tally.TierKWh) already counts towards the period's energy tiers. A price that
// follows the spot price is NaN when spot is; any other ignores spot.
//
// They leave out what depends on the bill's total: a cap, a minimum, and a bank's true-up.
func (t *Tariff) MarginalPrices(at time.Time, spot, periodImportKWh float64) (buy, sell float64) {
	s := t.slotAt(at.Unix())
	r := &t.rates[s.rate]
	spotBuy, spotSell := t.spot.prices(spot)
	buy = t.extras.allIn(r.marginal(periodImportKWh, s.period.days())+spotBuy, s.riderPerKWh)
	if t.netting == netOverPeriod {
		return buy, buy
	}
	return buy, (r.sell + spotSell) * t.extras.exportFactor
}
