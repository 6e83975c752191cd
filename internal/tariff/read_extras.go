package tariff

import (
	"cmp"

	"peakhold/internal/base/yamlfile"
)

func (r *reader) readFixed() {
	t := r.tariff
	service := fixedCharge{always(), "service", r.amount(r.whole.At("fixed_per_month")), r.amount(r.whole.At("fixed_per_day"))}
	if service.perMonth != 0 || service.perDay != 0 {
		t.fixed = append(t.fixed, service)
	}
	oneIsBuiltIn := r.own.At("fixed_per_month").Exists() != r.own.At("fixed_per_day").Exists()
	if service.perMonth != 0 && service.perDay != 0 && oneIsBuiltIn {
		r.warn(r.own, "both fixed_per_month and fixed_per_day are billed: if yours replaces the built-in one, set that one to 0")
	}
	for _, n := range r.list(r.whole.At("fixed")) {
		var keys struct {
			dayKeys `yaml:",inline"`
			Name    string `yaml:"name"`
		}
		r.decode(n, &keys, "per_day", "per_month")
		r.oneOf(n, "per_month", "per_day")
		t.fixed = append(t.fixed, fixedCharge{
			r.days(n, keys.dayKeys), cmp.Or(keys.Name, "fixed charge"), r.amount(n.At("per_month")), r.amount(n.At("per_day")),
		})
	}
	t.minimum = fixedCharge{
		always(), "minimum", r.nonNegative(r.whole.At("minimum_per_month")), r.nonNegative(r.whole.At("minimum_per_day")),
	}
}

func (r *reader) readRiders() {
	e := &r.tariff.extras
	for _, n := range r.list(r.whole.At("riders")) {
		var keys struct {
			whenKeys `yaml:",inline"`
			Name     string `yaml:"name"`
		}
		r.decode(n, &keys, "per_kwh", "percent")
		w, name := r.when(n, keys.whenKeys), cmp.Or(keys.Name, "rider")
		if r.oneOf(n, "per_kwh", "percent") == "per_kwh" {
			e.perKWh = append(e.perKWh, kWhRider{w, name, r.perKWh(n.At("per_kwh"))})
			continue
		}
		if w.words() != "" {
			r.fail(n, "a percentage applies to whole bills: remove its dates, months, days and hours")
		}
		e.riders = append(e.riders, surcharge{name: name, share: r.percent(n.At("percent"))})
	}
	r.checkDiscount(r.whole.At("riders"), e.riders)
}

func (r *reader) readTaxes() {
	e := &r.tariff.extras
	for _, n := range r.list(r.whole.At("taxes")) {
		var keys struct {
			Name      string `yaml:"name"`
			OnExports bool   `yaml:"on_exports"`
		}
		r.decode(n, &keys, "percent")
		r.oneOf(n, "percent")
		e.taxes = append(e.taxes, surcharge{cmp.Or(keys.Name, "tax"), r.percent(n.At("percent")), keys.OnExports})
	}
	r.checkDiscount(r.whole.At("taxes"), e.taxes)
}

func (r *reader) percent(n yamlfile.Node) float64 {
	percent := r.amount(n)
	if percent > 100 {
		r.fail(n, "%s %% is more than the bill itself: give up to 100, such as 6 for 6 %%", figure(percent))
	}
	return percent / 100
}

// checkDiscount keeps negative percentages from turning every charge into a reward.
func (r *reader) checkDiscount(list yamlfile.Node, surcharges []surcharge) {
	if sum := sumShares(surcharges); sum <= -1 {
		r.fail(list, "the percentages add up to %s, which leaves no bill: a discount must be under 100 %%", figure(100*sum))
	}
}
