package urdb

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

// Demand seasons go by the bill's month: by calendar month, a period that spans two seasons would pay both.
const seasonKey = "bill_months"

func (c *converter) demand() error {
	timed, err := c.timeOfUseDemand()
	if err != nil {
		return err
	}
	flat, err := c.flatDemand()
	if err != nil {
		return err
	}
	all := slices.Concat(flat, timed)
	if err := c.ratchet(all); err != nil || len(all) == 0 {
		return err
	}
	interval, err := c.interval()
	for _, charge := range all {
		charge["interval"] = interval.String()
	}
	c.section["demand"] = all
	return err
}

func (c *converter) interval() (time.Duration, error) {
	stated, given := time.Duration(c.DemandWindow)*time.Minute, c.options.Interval
	switch {
	case c.DemandWindow == 0 && given == 0:
		return 0, errors.New("demandwindow: absent, so the record does not say how long a peak is averaged; " +
			"set urdb.interval to 15m, 30m or 60m from the utility's tariff sheet, or write --tariff FILE,interval=15m")
	case c.DemandWindow == 0:
		return given, nil
	case !slices.Contains([]float64{15, 30, 60}, c.DemandWindow):
		return 0, fmt.Errorf("demandwindow: %g minutes is not supported, only 15, 30 and 60; "+
			"remove the field and set urdb.interval to the nearest", c.DemandWindow)
	case given != 0 && given != stated:
		c.warn("demandwindow", "of %g minutes is used, and not urdb.interval", c.DemandWindow)
	}
	return stated, nil
}

func (c *converter) timeOfUseDemand() ([]fields, error) {
	if !c.DemandRateStructure.charges() {
		return nil, nil
	}
	per, err := pricedPer("demandrateunit", c.DemandRateUnit)
	if err != nil {
		return nil, err
	}
	hours, err := readSchedule("demand", c.DemandWeekdaySchedule, c.DemandWeekendSchedule, len(c.DemandRateStructure))
	if err != nil {
		return nil, err
	}
	var all []fields
	for period, tiers := range c.DemandRateStructure {
		windows := hours.windows(period, seasonKey)
		if len(windows) == 0 || !charges(tiers) {
			continue
		}
		charge, err := demandPrice(fmt.Sprintf("demandratestructure[%d]", period), tiers)
		if err != nil {
			return nil, err
		}
		maps.Copy(charge, fields{"name": "demand, " + periodName(period), "per": per, "windows": windows})
		all = append(all, charge)
	}
	return all, nil
}

// flatDemand is one charge, or none, with a price for each season.
func (c *converter) flatDemand() ([]fields, error) {
	if !c.FlatDemandStructure.charges() {
		return nil, nil
	}
	per, err := pricedPer("flatdemandunit", c.FlatDemandUnit)
	if err != nil {
		return nil, err
	}
	periodOf, err := indices("flatdemandmonths", c.FlatDemandMonths, 12, len(c.FlatDemandStructure))
	if err != nil {
		return nil, err
	}
	var prices []fields
	for period, tiers := range c.FlatDemandStructure {
		price, err := demandPrice(fmt.Sprintf("flatdemandstructure[%d]", period), tiers)
		if err != nil {
			return nil, err
		}
		if months := monthsWhere(periodOf, func(p int) bool { return p == period }); len(months) > 0 {
			price[seasonKey] = months
			prices = append(prices, price)
		}
	}
	return []fields{{"name": "flat demand", "per": per, "prices": prices}}, nil
}

func monthsWhere[T any](byMonth []T, test func(T) bool) []int {
	var months []int
	for i, value := range byMonth {
		if test(value) {
			months = append(months, i+1)
		}
	}
	return months
}

func pricedPer(field, unit string) (string, error) {
	if per, known := map[string]string{"kW": "month", "kW daily": "day"}[cmp.Or(unit, "kW")]; known {
		return per, nil
	}
	return "", fmt.Errorf("%s: demand in %q is not supported, only kW and kW daily, since only real power is measured; %s",
		field, unit, byHand)
}

func demandPrice(field string, tiers []tier) (fields, error) {
	for i, t := range tiers {
		switch {
		case t.price() < 0:
			return nil, fmt.Errorf("%s[%d]: a negative price would reward a peak; %s", field, i, byHand)
		case t.Unit != "" && t.Unit != "kW":
			return nil, fmt.Errorf("%s[%d].unit: tiers in %q are not supported, only kW; %s", field, i, t.Unit, byHand)
		}
	}
	if !charges(tiers) {
		return fields{"price_per_kw": 0}, nil
	}
	entries, err := bands(field, tiers, "up_to_kw", "price_per_kw")
	return fields{"tiers": entries}, err
}

func (c *converter) ratchet(charges []fields) error {
	const longestRange = 36
	months := monthsWhere(c.LookbackMonths, func(flag any) bool { return flag == true || flag == 1.0 })
	switch {
	case c.LookbackPercent == 0 || len(charges) == 0:
		return nil
	case c.LookbackPercent < 0 || c.LookbackPercent > 1:
		return fmt.Errorf("lookbackpercent: %g is not a fraction; write 0.75 for 75 %%", c.LookbackPercent)
	case (c.LookbackRange != 0) == (len(months) > 0):
		return errors.New("lookbackpercent: needs either lookbackrange or lookbackmonths; set one of them and not both")
	case len(months) > 0 && len(c.LookbackMonths) != 12:
		return fmt.Errorf("lookbackmonths: has %d entries, and needs 12; %s", len(c.LookbackMonths), byHand)
	case c.LookbackRange < 0 || c.LookbackRange > longestRange || c.LookbackRange != math.Trunc(c.LookbackRange):
		return fmt.Errorf("lookbackrange: %g is not a whole number of months up to %d; %s", c.LookbackRange, longestRange, byHand)
	case c.DemandRateStructure.charges():
		return fmt.Errorf("lookbackpercent: the record does not say whether the ratchet applies to time-of-use demand; %s",
			byHand)
	}
	rule := fields{"share": c.LookbackPercent, "periods": int(c.LookbackRange)}
	if len(months) > 0 {
		rule["periods"], rule[seasonKey] = 11, months
	}
	charges[0]["ratchet"] = rule
	return nil
}
