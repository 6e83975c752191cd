package urdb

import (
	"fmt"
	"math"
	"slices"
)

// record holds the fields that bear on a bill. Their JSON names are these in lower case.
type record struct {
	Label, Name, Utility, URI                   string
	Description, EnergyComments, DemandComments string
	StartDate, EndDate                          float64

	EnergyRateStructure                          structure
	EnergyWeekdaySchedule, EnergyWeekendSchedule [][]*float64
	FuelAdjustmentsMonthly                       []float64
	DGRules                                      string
	UseNetMetering                               bool

	DemandRateStructure                          structure
	DemandWeekdaySchedule, DemandWeekendSchedule [][]*float64
	FlatDemandStructure                          structure
	FlatDemandMonths                             []*float64
	DemandRateUnit, FlatDemandUnit               string
	DemandWindow                                 float64
	CoincidentRateStructure                      structure
	DemandReactivePowerCharge                    float64

	LookbackPercent, LookbackRange float64
	LookbackMonths                 []any // flags, written as booleans or as numbers
	DemandRatchetPercentage        []float64

	FixedChargeFirstMeter             *float64
	MinCharge                         *float64
	FixedChargeUnits, MinChargeUnits  string
	FixedMonthlyCharge                float64
	MinMonthlyCharge, AnnualMinCharge float64

	EnergyAttrs, DemandAttrs, FixedAttrs []any
}

// structure is a list of periods, each a list of tiers.
type structure [][]tier

type tier struct {
	Rate, Adj, Max, Sell *float64
	Unit                 string
}

func orZero(x *float64) float64 {
	if x == nil {
		return 0
	}
	return *x
}

// price is rounded far below any quoted digit, so that a sum prints as the utility would print it.
func (t tier) price() float64 { return math.Round((orZero(t.Rate)+orZero(t.Adj))*1e12) / 1e12 }

func (t tier) bounded() bool {
	const standsForNone = 1e9 // records write 1e38, or a row of nines
	return t.Max != nil && *t.Max < standsForNone
}

func charges(tiers []tier) bool {
	return slices.ContainsFunc(tiers, func(t tier) bool { return t.price() != 0 })
}

func (s structure) charges() bool { return slices.ContainsFunc(s, charges) }

// bands converts a period's tiers to entries of a bound and a price.
func bands(field string, tiers []tier, boundKey, priceKey string) ([]fields, error) {
	var entries []fields
	below := 0.0
	for i, t := range tiers {
		entry := fields{priceKey: t.price()}
		switch isLast := i == len(tiers)-1; {
		case !isLast && !t.bounded():
			return nil, fmt.Errorf("%s[%d].max: missing on a tier that is not the last; %s", field, i, byHand)
		case t.bounded() && *t.Max <= below && len(tiers) > 1:
			return nil, fmt.Errorf("%s[%d].max: %g is not above %g; %s", field, i, *t.Max, below, byHand)
		case !isLast:
			entry[boundKey], below = *t.Max, *t.Max
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

// indices checks a row of zero-based periods.
func indices(field string, row []*float64, length, periods int) ([]int, error) {
	if len(row) != length {
		return nil, fmt.Errorf("%s: has %d entries, and needs %d; %s", field, len(row), length, byHand)
	}
	checked := make([]int, length)
	for i, period := range row {
		switch {
		case period == nil || *period != math.Trunc(*period):
			return nil, fmt.Errorf("%s[%d]: is not a whole number; %s", field, i, byHand)
		case *period < 0 || *period >= float64(periods):
			return nil, fmt.Errorf("%s[%d]: names period %g, but the last one with a price is %d; %s",
				field, i, *period, periods-1, byHand)
		}
		checked[i] = int(*period)
	}
	return checked, nil
}

// schedule gives the period of each hour, by kind of day (weekday, weekend) and month.
type schedule [2][12][]int

func readSchedule(prefix string, weekday, weekend [][]*float64, periods int) (s schedule, err error) {
	for kind, rows := range [][][]*float64{weekday, weekend} {
		field := prefix + []string{"weekdayschedule", "weekendschedule"}[kind]
		if len(rows) != 12 {
			return s, fmt.Errorf("%s: has %d months, and needs 12 of 24 hours each; %s", field, len(rows), byHand)
		}
		for month, row := range rows {
			if s[kind][month], err = indices(fmt.Sprintf("%s[%d]", field, month), row, 24, periods); err != nil {
				return s, err
			}
		}
	}
	return s, nil
}

// windows lists the conditions under which a period holds, joining the months that are alike.
func (s schedule) windows(period int, monthsKey string) []fields {
	type pattern struct {
		days   string
		hours  []string
		months []int
	}
	var patterns []pattern
	add := func(month int, days string, hours []string) {
		i := slices.IndexFunc(patterns, func(p pattern) bool { return p.days == days && slices.Equal(p.hours, hours) })
		if i >= 0 {
			patterns[i].months = append(patterns[i].months, month)
		} else if len(hours) > 0 {
			patterns = append(patterns, pattern{days, hours, []int{month}})
		}
	}
	for month := range 12 {
		weekday, weekend := spans(s[0][month], period), spans(s[1][month], period)
		if slices.Equal(weekday, weekend) {
			add(month+1, "all", weekday)
		} else {
			add(month+1, "weekdays", weekday)
			add(month+1, "weekends", weekend)
		}
	}
	var windows []fields
	for _, p := range patterns {
		window := fields{"days": p.days, monthsKey: p.months}
		if p.hours[0] != "00:00-24:00" {
			window["hours"] = p.hours
		}
		windows = append(windows, window)
	}
	return windows
}

func spans(hours []int, period int) []string {
	var found []string
	for hour := 0; hour < len(hours); hour++ {
		start := hour
		for hour < len(hours) && hours[hour] == period {
			hour++
		}
		if hour > start {
			found = append(found, fmt.Sprintf("%02d:00-%02d:00", start, hour))
		}
	}
	return found
}
