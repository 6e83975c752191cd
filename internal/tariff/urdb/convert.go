package urdb

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"
)

// byHand is the cure for a record that is broken, or beyond what a tariff section can say.
const byHand = "correct the record from the utility's tariff sheet, or write the tariff by hand (docs/owner/tariffs.md)"

// fields is a mapping of a tariff section.
type fields map[string]any

type converter struct {
	record
	options  Options
	section  fields
	warnings []string
}

func (c *converter) warn(field, format string, args ...any) {
	c.warnings = append(c.warnings, "the URDB record's "+field+" "+fmt.Sprintf(format, args...))
}

func nonZero(x float64) bool { return x != 0 }

func (c *converter) refuseUnbillable() error {
	switch {
	case len(c.EnergyRateStructure) == 0:
		return fmt.Errorf("energyratestructure: missing, so energy has no price; download the record with detail=full, or %s",
			byHand)
	case c.CoincidentRateStructure.charges():
		return fmt.Errorf("coincidentratestructure: " +
			"this charge depends on the utility's own peak, which no meter at home can tell; " +
			"remove the field to bill the rest")
	case slices.ContainsFunc(c.DemandRatchetPercentage, nonZero):
		return fmt.Errorf("demandratchetpercentage: does not say how far it looks back; " +
			"replace it with lookbackpercent and lookbackrange")
	}
	return nil
}

func (c *converter) energy() error {
	hours, err := readSchedule("energy", c.EnergyWeekdaySchedule, c.EnergyWeekendSchedule, len(c.EnergyRateStructure))
	if err != nil {
		return err
	}
	var entries []fields
	for period, tiers := range c.EnergyRateStructure {
		price, err := energyPrice(fmt.Sprintf("energyratestructure[%d]", period), tiers)
		if err != nil {
			return err
		}
		if c.statesSell() {
			price["sell"] = orZero(tiers[0].Sell)
		}
		for _, entry := range hours.windows(period, "months") {
			maps.Copy(entry, price)
			entry["name"] = periodName(period)
			entries = append(entries, entry)
		}
	}
	c.section["energy"] = entries
	return nil
}

// periodName counts from one, as OpenEI's pages do.
func periodName(period int) string { return fmt.Sprintf("period %d", period+1) }

func energyPrice(field string, tiers []tier) (fields, error) {
	if len(tiers) == 0 {
		return nil, fmt.Errorf("%s: has no tier; %s", field, byHand)
	}
	unit := cmp.Or(tiers[0].Unit, "kWh")
	for i, t := range tiers {
		switch own := cmp.Or(t.Unit, unit); {
		case t.Rate == nil && t.Adj == nil:
			return nil, fmt.Errorf("%s[%d]: has neither rate nor adj; %s", field, i, byHand)
		case own != "kWh" && own != "kWh daily":
			return nil, fmt.Errorf("%s[%d].unit: tiers in %q are not supported, only kWh and kWh daily; %s",
				field, i, own, byHand)
		case own != unit:
			return nil, fmt.Errorf("%s[%d].unit: %q differs from the first tier's %q; %s", field, i, own, unit, byHand)
		case t.Sell != nil && *t.Sell != orZero(tiers[0].Sell):
			return nil, fmt.Errorf("%s[%d].sell: export prices that differ by tier are not supported; %s", field, i, byHand)
		}
	}
	if len(tiers) == 1 {
		return fields{"buy": tiers[0].price()}, nil
	}
	entries, err := bands(field, tiers, map[string]string{"kWh": "up_to_kwh", "kWh daily": "up_to_kwh_per_day"}[unit], "buy")
	return fields{"tiers": entries}, err
}

func (c *converter) anyEnergyTier(test func(tier) bool) bool {
	return slices.ContainsFunc(slices.Concat(c.EnergyRateStructure...), test)
}

func (c *converter) netMetering() bool {
	return c.DGRules == "Net Metering" || c.DGRules == "" && c.UseNetMetering
}

// statesSell reports whether exports are paid at the record's sell prices. Beside net metering, a sell
// of zero only fills the field.
func (c *converter) statesSell() bool {
	if c.netMetering() {
		return c.anyEnergyTier(func(t tier) bool { return orZero(t.Sell) != 0 && *t.Sell < t.price()-1e-9 })
	}
	return c.anyEnergyTier(func(t tier) bool { return t.Sell != nil })
}

func (c *converter) exports() error {
	switch c.DGRules {
	case "":
		if !c.UseNetMetering {
			c.warn("dgrules", "is absent, so exports earn its sell prices or nothing: "+
				"set tariff.sell or tariff.netting if that is wrong")
			return nil
		}
	case "Net Billing Hourly":
		c.section["netting"] = "hourly"
	case "Net Metering", "Net Billing", "Net Billing Instantaneous":
	case "Buy All Sell All":
		return fmt.Errorf("dgrules: Buy All Sell All meters solar apart from the home, which is not supported; " +
			"correct the field if your plan differs")
	default:
		return fmt.Errorf("dgrules: %q is unknown; write Net Metering, Net Billing Instantaneous or Net Billing Hourly",
			c.DGRules)
	}
	switch {
	case c.netMetering() && c.statesSell():
		c.warn("dgrules", "says Net Metering, yet its sell is below the retail price; exports earn sell: "+
			"set tariff.netting to period if that is wrong")
	case c.netMetering():
		c.section["netting"] = "period"
		if c.anyEnergyTier(func(t tier) bool { return t.Sell != nil && *t.Sell == 0 }) {
			c.warn("dgrules", "says Net Metering, yet its sell is 0; exports earn the retail price: "+
				"set tariff.sell if that is wrong")
		}
	case !c.statesSell():
		c.section["sell"] = "$sell"
		c.section["asks"] = fields{"sell": "the price of an exported kWh: " +
			"the record's dgrules says net billing, but it has no sell"}
	}
	return nil
}

func (c *converter) fuel() error {
	if !slices.ContainsFunc(c.FuelAdjustmentsMonthly, nonZero) {
		return nil
	}
	if len(c.FuelAdjustmentsMonthly) != 12 {
		return fmt.Errorf("fueladjustmentsmonthly: has %d entries, and needs 12; %s", len(c.FuelAdjustmentsMonthly), byHand)
	}
	var riders []fields
	for month, price := range c.FuelAdjustmentsMonthly {
		riders = append(riders, fields{"name": "fuel adjustment", "months": []int{month + 1}, "per_kwh": price})
	}
	c.section["riders"] = riders
	return nil
}

func (c *converter) fixed() error {
	amount, unit := c.FixedMonthlyCharge, "$/month"
	if c.FixedChargeFirstMeter != nil {
		amount, unit = *c.FixedChargeFirstMeter, cmp.Or(c.FixedChargeUnits, unit)
	}
	if unit == "$/year" {
		amount, unit = amount/12, "$/month"
	}
	return c.setPer("fixed", "fixedchargeunits", amount, unit)
}

func (c *converter) minimum() error {
	amount, unit, yearly := c.MinMonthlyCharge, "$/month", c.AnnualMinCharge
	if c.MinCharge != nil {
		amount, unit = *c.MinCharge, cmp.Or(c.MinChargeUnits, unit)
	}
	if unit == "$/year" {
		amount, unit, yearly = 0, "$/month", amount
	}
	if yearly > 0 {
		c.warn("minimum charge", "of %g $/year is settled on the bill of December: "+
			"set tariff.true_up_month if your year ends in another", yearly)
		c.section["minimum_per_year"] = yearly
	}
	if amount > 0 {
		c.warn("minimum charge", "of %g %s can cancel savings", amount, unit)
	}
	return c.setPer("minimum", "minchargeunits", max(amount, 0), unit)
}

func (c *converter) setPer(key, unitField string, amount float64, unit string) error {
	switch {
	case amount == 0:
	case unit == "$/month" || unit == "$/day":
		c.section[key+"_per_"+strings.TrimPrefix(unit, "$/")] = amount
	default:
		return fmt.Errorf("%s: %q is unknown; write $/month, $/day or $/year", unitField, unit)
	}
	return nil
}

func (c *converter) about() {
	about := fields{
		"title":  oneLine(strings.Trim(c.Utility+": "+c.Name, ": ")),
		"source": oneLine("OpenEI Utility Rate Database " + cmp.Or(c.URI, c.Label)),
		"unverified": []string{"A record cannot state holidays, billing dates, half-hour edges, means of daily peaks, " +
			"steps or taxes. " +
			"Read its notes, and add what applies beside urdb."},
	}
	if c.StartDate != 0 {
		about["date"] = dateOf(c.StartDate)
	}
	notes := []string{oneLine(c.Description), oneLine(c.EnergyComments), oneLine(c.DemandComments)}
	about["notes"] = slices.DeleteFunc(notes, func(note string) bool { return note == "" })
	c.section["about"] = about

	if c.EndDate != 0 {
		c.warn("enddate", "is %s, when its prices expire: for later bills, look for a newer record", dateOf(c.EndDate))
	}
	if c.DemandReactivePowerCharge != 0 {
		c.warn("demandreactivepowercharge", "is left out, since reactive power is not measured")
	}
	for i, attributes := range [][]any{c.EnergyAttrs, c.DemandAttrs, c.FixedAttrs} {
		if len(attributes) > 0 {
			c.warn([]string{"energyattrs", "demandattrs", "fixedattrs"}[i], "are free text and left out: "+
				"read them for charges that apply to you")
		}
	}
}

func dateOf(unixSeconds float64) string {
	return time.Unix(int64(unixSeconds), 0).UTC().Format(time.DateOnly)
}

// oneLine makes a record's free text safe for a terminal and for the strict YAML reader.
func oneLine(text string) string {
	text = strings.NewReplacer(`\r`, " ", `\n`, " ", "“", `"`, "”", `"`, "„", `"`, "‘", "'", "’", "'").Replace(text)
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || !unicode.IsPrint(r) || r == unicode.ReplacementChar
	}), " ")
}
