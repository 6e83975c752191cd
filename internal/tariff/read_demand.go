package tariff

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff/calendar"
)

var demandIntervals = []time.Duration{15 * time.Minute, 30 * time.Minute, time.Hour}

const (
	intervalCure = "give 15m, 30m or 60m, the time over which your utility averages a peak"
	maxCharges   = 32
	maxCount     = 31
	maxMemory    = 36 // periods
)

var demandPriceKeys = []string{"price_per_kw", "tiers", "steps"}

func (r *reader) readDemand() {
	list := r.whole.At("demand")
	entries := r.list(list)
	if len(entries) > maxCharges {
		r.fail(list, "has %d charges, and the limit is %d: give one charge several prices instead", len(entries), maxCharges)
	}
	t := r.tariff
	for i, n := range entries {
		c := r.charge(n)
		c.tariff, c.index = t, i
		if len(entries) > 1 {
			c.name = cmp.Or(c.name, fmt.Sprintf("demand %d", i+1))
		}
		c.name = cmp.Or(c.name, "demand")
		if slices.Contains(t.chargeNames(), c.name) {
			r.fail(n.At("name"), "another charge is already called %q: give each its own name", c.name)
		}
		t.charges = append(t.charges, c)
	}
	for _, n := range r.list(r.whole.At("earlier_peaks")) {
		r.readEarlierPeak(n)
	}
}

func (t *Tariff) chargeNames() []string {
	var names []string
	for _, c := range t.charges {
		names = append(names, c.name)
	}
	return names
}

func (r *reader) charge(n yamlfile.Node) *Charge {
	var keys struct {
		whenKeys `yaml:",inline"`
		Name     string `yaml:"name"`
	}
	r.decode(n, &keys, append([]string{
		"cap", "count", "floor_kw", "interval", "mean_of_periods", "on_edge", "peak", "per", "prices", "ratchet",
		"rider_per_kw", "windows",
	}, demandPriceKeys...)...)
	c := &Charge{when: r.when(n, keys.whenKeys), name: keys.Name, floorKW: r.nonNegative(n.At("floor_kw"))}
	interval, _ := r.resolve(n.At("interval"), &r.unanswered)
	if interval.Decode(&c.interval) != nil || !slices.Contains(demandIntervals, c.interval) {
		r.fail(interval, intervalCure)
	}
	c.riderPerKW = r.nonNegative(n.At("rider_per_kw"))
	c.per = priceUnit(r.choice(n.At("per"), priceUnitNames...))
	r.readReduction(n, c)
	for _, w := range r.list(n.At("windows")) {
		c.windows = append(c.windows, r.window(w))
	}
	r.readDemandPrices(n, c)
	r.readMemory(n, c)
	if slices.Contains(n.Keys(), "cap") {
		r.readCap(n.At("cap"), c)
	}
	return c
}

func (r *reader) readReduction(n yamlfile.Node, c *Charge) {
	c.reduction = Reduction(r.choice(n.At("peak"), "max", "top-daily", "top-intervals", "mean-daily"))
	switch count := n.At("count"); {
	case c.reduction == TopDaily || c.reduction == TopIntervals:
		c.count = r.wholeNumber(count, maxCount, "how many peaks are averaged")
	case count.Exists():
		r.fail(count, "goes with peak: top-daily or top-intervals: set one of them, or remove count")
	case c.reduction == Max:
		c.count = 1
	}
}

// wholeNumber reads a count from 1 to most, which must be given.
func (r *reader) wholeNumber(n yamlfile.Node, most int, meaning string) int {
	var count int
	r.decode(n, &count)
	if count < 1 || count > most {
		r.fail(n, "give %s, from 1 to %d", meaning, most)
	}
	return count
}

func (r *reader) window(n yamlfile.Node) window {
	var keys whenKeys
	r.decode(n, &keys, "weight")
	w := window{r.when(n, keys), 1}
	if weight := n.At("weight"); slices.Contains(n.Keys(), "weight") {
		w.weight = r.nonNegative(weight)
		if w.weight > 1 {
			r.fail(weight, "give a share from 0 to 1, such as 0.5 for hours that count at half")
		}
	}
	return w
}

func (r *reader) readDemandPrices(n yamlfile.Node, c *Charge) {
	edgeIsTop := r.choice(n.At("on_edge"), "lower", "upper") == 1
	if r.oneOf(n, append(slices.Clone(demandPriceKeys), "prices")...) != "prices" {
		c.prices = []demandPrice{r.demandPrice(n, always(), edgeIsTop)}
	}
	for _, entry := range r.list(n.At("prices")) {
		var keys dayKeys
		r.decode(entry, &keys, demandPriceKeys...)
		c.prices = append(c.prices, r.demandPrice(entry, r.days(entry, keys), edgeIsTop))
	}
	if n.At("on_edge").Exists() && !slices.ContainsFunc(c.prices, func(p demandPrice) bool { return p.stepped }) {
		r.fail(n.At("on_edge"), "goes with steps: remove it")
	}
}

func (r *reader) demandPrice(n yamlfile.Node, w when, edgeIsTop bool) demandPrice {
	p := demandPrice{when: w}
	switch key := r.oneOf(n, demandPriceKeys...); key {
	case "tiers":
		p.bands = r.bands(n.At(key), "up_to_kw", "price_per_kw", r.nonNegative)
	case "steps":
		p.bands, p.stepped, p.edgeIsTop = r.bands(n.At(key), "up_to_kw", "fee", r.nonNegative), true, edgeIsTop
	default:
		p.bands = []band{{math.Inf(1), r.nonNegative(n.At("price_per_kw"))}}
	}
	for i := 1; i < len(p.bands); i++ {
		switch price, below := p.bands[i].price, p.bands[i-1].price; {
		case price < below && p.stepped:
			r.fail(n.At("steps", i, "fee"), "%s is less than the %s of the step below: give each step's whole fee",
				figure(price), figure(below))
		case price < below && !slices.Contains(r.tariff.warnings, fallingTiers):
			r.tariff.warnings = append(r.tariff.warnings, fallingTiers)
		}
	}
	return p
}

const fallingTiers = "a demand charge has tiers that fall in price: the bill is exact, and the plan approximate"

func (r *reader) readMemory(n yamlfile.Node, c *Charge) {
	if at := n.At("ratchet"); at.Exists() {
		var keys struct {
			Share, Periods yamlfile.Node
			BillMonths     []int `yaml:"bill_months"`
		}
		r.decode(at, &keys)
		c.ratchet = ratchet{
			share:      r.share(keys.Share),
			periods:    r.wholeNumber(keys.Periods, maxMemory, "how many earlier periods count"),
			billMonths: r.months(at.At("bill_months"), keys.BillMonths),
		}
	}
	if at := n.At("mean_of_periods"); slices.Contains(n.Keys(), "mean_of_periods") {
		c.meanOfPeriods = r.wholeNumber(at, maxMemory, "how many periods are averaged")
		if c.ratchet.periods > 0 || slices.ContainsFunc(c.prices, func(p demandPrice) bool { return len(p.bands) > 1 }) {
			r.fail(at, "goes with price_per_kw, and not with tiers, steps or a ratchet: remove one of them")
		}
	}
}

func (r *reader) readEarlierPeak(n yamlfile.Node) {
	var keys struct {
		Date   *calendar.Date `yaml:"date"`
		Charge string         `yaml:"charge"`
	}
	r.decode(n, &keys, "kw")
	if keys.Date == nil || !n.At("kw").Exists() {
		r.fail(n, "give a date in the period and its peak, such as {date: 2026-08-15, kw: 6.2}")
		return
	}
	if names := r.tariff.chargeNames(); keys.Charge != "" && len(names) > 0 && !slices.Contains(names, keys.Charge) {
		r.fail(n.At("charge"), "no charge is called %q; %s", keys.Charge, yamlfile.Suggest(keys.Charge, names))
	}
	peak, used := earlierPeak{*keys.Date, r.nonNegative(n.At("kw"))}, false
	for _, c := range r.tariff.charges {
		if (keys.Charge == "" || keys.Charge == c.name) && c.memory() > 0 {
			c.earlier, used = append(c.earlier, peak), true
		}
	}
	if !used {
		r.fail(n, "only a charge with a ratchet or mean_of_periods looks at earlier peaks: remove this")
	}
}
