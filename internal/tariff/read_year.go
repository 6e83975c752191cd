package tariff

import (
	"slices"
	"strings"
	"time"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff/calendar"
)

// readYear reads the rules of the billing year. The charges and the netting must have been read.
func (r *reader) readYear() {
	t := r.tariff
	t.minimumPerYear = r.nonNegative(r.whole.At("minimum_per_year"))
	t.trueUpMonth = time.December
	if slices.Contains(r.whole.Keys(), "true_up_month") {
		t.trueUpMonth = time.Month(r.wholeNumber(r.whole.At("true_up_month"), 12,
			"the month of the bill that ends your billing year"))
	}
	r.readBanking()
	if own := r.own.At("true_up_month"); own.Exists() && !t.settlesYearly() {
		r.warn(own, "has no effect without banking, minimum_per_year, or a cap with floor: year")
	}
}

func (r *reader) readBanking() {
	t, n := r.tariff, r.whole.At("banking")
	if !slices.Contains(r.whole.Keys(), "banking") {
		return
	}
	r.decode(n, &struct{}{}, "balances", "banks", "sell")
	switch {
	case !n.At("sell").Exists():
		r.fail(n, "give sell, the price of a kWh that is left at the true-up, as in banking: {sell: 0.03}; it is 0 if they lapse")
	case t.spot.used():
		r.fail(n, "counts kWh, whatever their spot price: remove banking or spot")
	case t.netting != netOverPeriod:
		r.fail(n, "is a kind of net metering, so exports have no price of their own: remove netting and any other sell")
	}
	t.banking = &banking{sell: r.perKWh(n.At("sell"))}
	r.assignBanks(n.At("banks"))
	for _, balance := range r.list(n.At("balances")) {
		r.readBalance(balance)
	}
}

// assignBanks gives each rate its bank: that of its list under banks, or else that of an earlier
// unlisted rate with the same name or the same days and hours.
func (r *reader) assignBanks(lists yamlfile.Node) {
	rates, rules := r.tariff.rates, r.tariff.banking
	listed := map[string]int{}
	for _, list := range r.list(lists) {
		items := r.list(list)
		if len(items) == 0 {
			r.fail(list, "is empty: list the names of the energy prices that share this bank")
		}
		var names []string
		for _, item := range items {
			name := r.rateName(item)
			if _, twice := listed[name]; twice {
				r.fail(item, "%q is listed twice: a price belongs to one bank", name)
			}
			listed[name], names = len(rules.names), append(names, name)
		}
		rules.names = append(rules.names, strings.Join(names, " and "))
	}
	firstUnlisted := len(rules.names)
	for i := range rates {
		bank, isListed := listed[rates[i].name]
		alike := slices.IndexFunc(rates[:i], func(other rate) bool { return other.name == rates[i].name })
		if alike < 0 {
			alike = slices.IndexFunc(rates[:i], func(other rate) bool {
				return other.bank >= firstUnlisted && sameTimeOfDay(other.when, rates[i].when)
			})
		}
		switch {
		case isListed:
		case alike < 0:
			bank, rules.names = len(rules.names), append(rules.names, rates[i].name)
		default:
			bank = rates[alike].bank
			if rates[alike].name != rates[i].name {
				rules.names[bank] += " and " + rates[i].name
			}
		}
		rates[i].bank = bank
	}
}

// rateName reads the name of an energy price.
func (r *reader) rateName(n yamlfile.Node) (name string) {
	var names []string
	for _, entry := range r.tariff.rates {
		names = append(names, entry.name)
	}
	r.decode(n, &name)
	if r.err == nil && !slices.Contains(names, name) {
		r.fail(n, "no energy price is called %q; %s", name, yamlfile.Suggest(name, slices.Compact(names)))
	}
	return name
}

func (r *reader) readBalance(n yamlfile.Node) {
	var keys struct {
		Date *calendar.Date `yaml:"date"`
	}
	r.decode(n, &keys, "kwh", "name")
	if keys.Date == nil || !n.At("kwh").Exists() {
		r.fail(n, "give a date in a period and the kWh that were banked at its start, such as {date: 2026-08-15, kwh: 420}")
		return
	}
	rules := r.tariff.banking
	balance := statedBalance{date: *keys.Date, kWh: r.nonNegative(n.At("kwh"))}
	if n.At("name").Exists() {
		name := r.rateName(n.At("name"))
		if at := slices.IndexFunc(r.tariff.rates, func(entry rate) bool { return entry.name == name }); at >= 0 {
			balance.bank = r.tariff.rates[at].bank
		}
	} else if len(rules.names) > 1 {
		r.fail(n, "there are %d banks: add name, with one of the energy prices that this bank is for", len(rules.names))
	}
	rules.balances = append(rules.balances, balance)
}

func (r *reader) readCap(n yamlfile.Node, c *Charge) {
	r.decode(n, &struct{}{}, "floor", "network_per_kwh", "per_kwh")
	r.oneOf(n, "per_kwh")
	c.cap = chargeCap{
		perKWh: r.perKWh(n.At("per_kwh")), networkPerKWh: r.nonNegative(n.At("network_per_kwh")),
		floorIsYearly: r.choice(n.At("floor"), "period", "year") == 1,
	}
	if c.cap.perKWh <= c.cap.networkPerKWh {
		r.fail(n.At("per_kwh"), "leaves nothing for the demand charge: give more than network_per_kwh, which is %s",
			figure(c.cap.networkPerKWh))
	}
}
