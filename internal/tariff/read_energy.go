package tariff

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff/calendar"
)

func (r *reader) readEnergy() {
	list := r.whole.At("energy")
	entries := r.list(list)
	if len(entries) == 0 {
		r.fail(list, "missing: give a list of prices such as [{buy: 0.25, sell: 0.05}], or name a preset")
	}
	for _, n := range entries {
		r.tariff.rates = append(r.tariff.rates, r.rate(n, len(entries)))
	}
	lacksSell := func(n yamlfile.Node) bool { return !n.At("sell").Exists() }
	if own := r.own.At("sell"); own.Exists() && !slices.ContainsFunc(entries, lacksSell) {
		r.amount(own)
		r.warn(own, "has no effect, because each entry of energy has its own sell")
	}
}

func (r *reader) rate(n yamlfile.Node, entries int) rate {
	var keys struct {
		whenKeys `yaml:",inline"`
		Name     string `yaml:"name"`
	}
	r.decode(n, &keys, "buy", "sell", "tiers")
	entry := rate{when: r.when(n, keys.whenKeys)}
	entry.name = cmp.Or(keys.Name, entry.words(), "other times")
	if entries == 1 {
		entry.name = cmp.Or(keys.Name, "all times")
	}
	if r.oneOf(n, "buy", "tiers") == "tiers" {
		bound := "up_to_kwh"
		entry.perDay = n.At("tiers", 0, "up_to_kwh_per_day").Exists()
		if entry.perDay {
			bound = "up_to_kwh_per_day"
		}
		entry.tiers = r.bands(n.At("tiers"), bound, "buy", r.perKWh)
	} else {
		entry.tiers = []band{{math.Inf(1), r.perKWh(n.At("buy"))}}
	}
	// A home that never exports needs no export price, so a question about it can wait.
	if sell, given := r.resolve(n.At("sell").Over(r.whole.At("sell")), &r.unansweredExport); given {
		entry.sell = r.perKWh(sell)
	}
	return entry
}

// centCurrencies are those whose bills quote a kWh in hundredths.
var centCurrencies = []string{"AUD", "CAD", "CHF", "DKK", "EUR", "GBP", "NOK", "NZD", "SEK", "USD"}

func (r *reader) perKWh(n yamlfile.Node) float64 {
	const dearestLikely = 8
	price := r.amount(n)
	if price > dearestLikely && slices.Contains(centCurrencies, r.tariff.currency) {
		n, _ = r.resolve(n, &r.unanswered)
		r.warn(n, "%s %s for a kWh is very dear: if that is in hundredths, write %s",
			figure(price), r.tariff.currency, figure(price/100))
	}
	return price
}

// bands reads tiers or steps: entries of a bound and a price, the last without a bound.
func (r *reader) bands(list yamlfile.Node, boundKey, priceKey string, readPrice func(yamlfile.Node) float64) []band {
	entries := r.list(list)
	if len(entries) == 0 {
		r.fail(list, "is empty: give entries of %s and %s", boundKey, priceKey)
	}
	var bands []band
	below := 0.0
	for i, n := range entries {
		if len(n.Keys()) == 0 {
			r.fail(n, "expected the keys %s and %s", boundKey, priceKey)
		}
		r.decode(n, &struct{}{}, boundKey, priceKey)
		r.oneOf(n, priceKey)
		bound, isLast := n.At(boundKey), i == len(entries)-1
		b := band{r.amount(bound), readPrice(n.At(priceKey))}
		switch {
		case isLast && bound.Exists():
			r.fail(bound, "nothing prices what is above %s: remove this bound, or add a last entry without one", figure(b.upTo))
		case isLast:
			b.upTo = math.Inf(1)
		case !bound.Exists():
			r.fail(bound, "missing: only the last entry has no bound")
		case b.upTo <= below:
			r.fail(bound, "%s is not above %s: list the entries in rising order, with bounds counted from zero",
				figure(b.upTo), figure(below))
		}
		bands, below = append(bands, b), b.upTo
	}
	return bands
}

// switchWords are the ways to write spot: on and spot: off.
var switchWords = map[string]bool{"on": true, "true": true, "yes": true, "off": false, "false": false, "no": false}

func isSwitch(word string) bool {
	_, known := switchWords[strings.ToLower(word)]
	return known
}

// readSpot takes the keys under spot or, after spot: on, those that a preset holds ready in spot_when_on.
func (r *reader) readSpot() {
	n := r.whole.At("spot")
	switch {
	case n.IsScalar():
		var word string
		r.decode(n, &word)
		if !isSwitch(word) {
			r.fail(n, "write spot: on, or give its keys, such as spot: {buy_factor: 1.25}")
		} else if switchWords[strings.ToLower(word)] {
			r.tariff.spot = r.spotRule(r.whole.At("spot_when_on"))
		}
	case n.Exists():
		r.tariff.spot = r.spotRule(n)
	case slices.Contains(r.own.Keys(), "spot") && n.Decode(new(*float64)) != nil: // blank, and not a spelled-out null
		r.fail(n, "is empty: write spot: {buy_factor: 1}, or remove the key")
	}
}

func (r *reader) spotRule(n yamlfile.Node) spotRule {
	keys := struct {
		BuyFactor   float64        `yaml:"buy_factor"`
		SellFactor  float64        `yaml:"sell_factor"`
		PublishedAt calendar.Clock `yaml:"published_at"`
		Refund      struct {
			Above, Share yamlfile.Node
		} `yaml:"refund"`
	}{BuyFactor: 1, PublishedAt: 13 * 60}
	r.decode(n, &keys)
	rule := spotRule{
		buyFactor:   r.factor(n.At("buy_factor"), keys.BuyFactor),
		sellFactor:  r.factor(n.At("sell_factor"), keys.SellFactor),
		publishedAt: keys.PublishedAt,
	}
	if refund := n.At("refund"); refund.Exists() {
		r.oneOf(refund, "above")
		rule.refundAbove, rule.refundShare = r.amount(keys.Refund.Above), r.share(keys.Refund.Share)
	}
	return rule
}

func (r *reader) factor(n yamlfile.Node, x float64) float64 {
	const largest = 1000
	if x < 0 || x > largest {
		r.fail(n, "%g is not a multiple of the spot price: give 0 to %d, such as 1.25 for the price with 25 %% VAT", x, largest)
	}
	return x
}

func (r *reader) readNetting() {
	n := r.whole.At("netting")
	t := r.tariff
	t.netting = netting(r.choice(n, "none", "hourly", "period"))
	if r.whole.At("banking").Exists() && !r.own.At("netting").Exists() {
		// Banking takes the place of a preset's export price, and of its question about one.
		t.netting, r.unansweredExport = netOverPeriod, nil
	}
	if t.netting != netOverPeriod {
		return
	}
	hasSell := func(n yamlfile.Node) bool { return n.At("sell").Exists() }
	switch {
	case !hasSell(r.own) && !slices.ContainsFunc(r.own.At("energy").Items(), hasSell) && t.spot.sellFactor == 0:
	case r.own.At("netting").Exists():
		r.fail(n, "period credits exports at the buy price, so no export price applies: remove netting, or sell and sell_factor")
	default:
		t.netting = netNever // the owner's export price overrides a preset's net metering
	}
}
