package tariff

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff/calendar"
)

// reader builds a Tariff from YAML. It keeps the first error, so that the rules read straight through.
type reader struct {
	tariff *Tariff
	own    yamlfile.Node // the section as the owner wrote it
	whole  yamlfile.Node // the same, laid over its preset or record
	err    error

	asks                         map[string]string
	usedValues                   []string
	unanswered, unansweredExport []string
}

type sectionKeys struct {
	About         About              `yaml:"about"`
	Asks          map[string]string  `yaml:"asks"`
	Currency      string             `yaml:"currency"`
	BillingDay    int                `yaml:"billing_day"`
	MeterReadings []calendar.Date    `yaml:"meter_readings"`
	Holidays      []calendar.Holiday `yaml:"holidays"`

	Values map[string]yamlfile.Node `yaml:"values"`
}

// otherSectionKeys are read rule by rule.
var otherSectionKeys = []string{
	"banking", "demand", "earlier_peaks", "energy", "fixed", "fixed_per_day", "fixed_per_month", "minimum_per_day",
	"minimum_per_month", "minimum_per_year", "netting", "preset", "riders", "sell", "spot", "spot_when_on", "taxes",
	"true_up_month", "urdb",
}

func read(section yamlfile.Node, zone *time.Location, dir string) *reader {
	t := new(Tariff)
	r := &reader{tariff: t, own: section}
	if !section.Exists() {
		r.fail(section, "missing: name a preset (see peakhold tariff list), or give currency and energy")
		return r
	}
	var base yamlfile.Node
	base, t.warnings, r.err = baseOf(section, dir)
	if r.err != nil {
		return r
	}
	r.whole = section.Over(base)
	keys := sectionKeys{BillingDay: 1}
	r.decode(r.whole, &keys, otherSectionKeys...)
	t.about, t.holidays, r.asks = keys.About, keys.Holidays, keys.Asks
	r.readCurrency(keys.Currency)
	r.readZone(zone)
	r.readCycle(keys)
	r.readEnergy()
	r.readSpot()
	r.readNetting()
	r.readDemand()
	r.readFixed()
	r.readRiders()
	r.readTaxes()
	r.readYear()
	r.checkValues(base)
	if r.err == nil {
		t.extras.sumFactors()
		t.edges = clockEdges(t.conditions())
		r.checkCoverage()
	}
	return r
}

func (r *reader) fail(n yamlfile.Node, format string, args ...any) {
	if r.err == nil {
		r.err = n.Errorf(format, args...)
	}
}

func (r *reader) warn(n yamlfile.Node, format string, args ...any) {
	r.tariff.warnings = append(r.tariff.warnings, n.Errorf(format, args...).Error())
}

func (r *reader) decode(n yamlfile.Node, into any, readElsewhere ...string) {
	if r.err == nil {
		r.err = n.Decode(into, readElsewhere...)
	}
}

// maxEntries bounds each list, and with it the time that the check of coverage takes.
const maxEntries = 300

func (r *reader) list(n yamlfile.Node) []yamlfile.Node {
	var items []yamlfile.Node
	r.decode(n, &items)
	if len(items) > maxEntries {
		r.fail(n, "has %d entries, and the limit is %d: remove those that no longer apply", len(items), maxEntries)
		return nil
	}
	return items
}

// choice returns the index of the word at n, or 0 when there is none.
func (r *reader) choice(n yamlfile.Node, words ...string) int {
	word := words[0]
	r.decode(n, &word)
	i := slices.Index(words, strings.ToLower(word))
	if i < 0 {
		r.fail(n, "%q is not a choice; %s", word, yamlfile.Suggest(word, words))
	}
	return max(i, 0)
}

// oneOf returns the one key among keys that n has.
func (r *reader) oneOf(n yamlfile.Node, keys ...string) string {
	given := slices.DeleteFunc(n.Keys(), func(key string) bool { return !slices.Contains(keys, key) })
	switch {
	case len(given) == 0:
		r.fail(n, "has no price: give %s", strings.Join(keys, " or "))
		return ""
	case len(given) > 1:
		r.fail(n.At(given[1]), "cannot stand beside %s: keep one of them", given[0])
	}
	return given[0]
}

var currencyCode = regexp.MustCompile(`^[A-Z]{3}$`)

func (r *reader) readCurrency(code string) {
	r.tariff.currency = strings.ToUpper(code)
	switch n := r.whole.At("currency"); {
	case code == "":
		r.fail(n, "missing: give a code such as USD or EUR")
	case !currencyCode.MatchString(r.tariff.currency):
		r.fail(n, "%q is not a currency: give a code of three letters, such as USD or EUR", code)
	}
}

func (r *reader) readZone(zone *time.Location) {
	t := r.tariff
	t.zone = zone
	if t.about.Timezone == "" {
		if zone == nil {
			r.fail(r.own, "this tariff names no time zone: give yours, such as --timezone America/Denver")
		}
		return
	}
	written, err := time.LoadLocation(t.about.Timezone)
	switch {
	case err != nil:
		r.fail(r.whole.At("about", "timezone"), "%q is not a time zone: give an IANA name such as Europe/Oslo", t.about.Timezone)
	case zone == nil:
		t.zone = written
	case !sameClock(zone, written):
		t.warnings = append(t.warnings, fmt.Sprintf(
			"the tariff is written for %s, but its hours are read on the clock of %s: check site.timezone", written, zone))
	}
}

func sameClock(a, b *time.Location) bool {
	same := func(month time.Month) bool {
		return time.Date(2026, month, 1, 0, 0, 0, 0, a).Equal(time.Date(2026, month, 1, 0, 0, 0, 0, b))
	}
	return same(time.January) && same(time.July)
}

// longestPeriodDays keeps a forgotten reading from billing two months as one.
const longestPeriodDays = 45

func (r *reader) readCycle(keys sectionKeys) {
	r.tariff.cycle = calendar.Cycle{Day: keys.BillingDay, Readings: keys.MeterReadings}
	switch n := r.whole.At("billing_day"); {
	case keys.BillingDay < 1 || keys.BillingDay > 31:
		r.fail(n, "%d is not a day of the month: give 1 to 31", keys.BillingDay)
	case n.Exists() && len(keys.MeterReadings) > 0:
		r.fail(n, "cannot stand beside meter_readings: keep one of them")
	}
	for i := 1; i < len(keys.MeterReadings); i++ {
		n, last, date := r.whole.At("meter_readings", i), keys.MeterReadings[i-1], keys.MeterReadings[i]
		switch {
		case date <= last:
			r.fail(n, "%s is not after %s: list the dates in rising order", date, last)
		case date-last > longestPeriodDays:
			r.fail(n, "%s is %d days after %s, and a period has at most %d: add the reading between them",
				date, date-last, last, longestPeriodDays)
		}
	}
}

// dayKeys are the conditions that hold for whole days.
type dayKeys struct {
	Months     []int          `yaml:"months"`
	BillMonths []int          `yaml:"bill_months"`
	From       *calendar.Date `yaml:"from"`
	Before     *calendar.Date `yaml:"before"`
}

type whenKeys struct {
	dayKeys `yaml:",inline"`
	Days    string          `yaml:"days"`
	Hours   []calendar.Span `yaml:"hours"`
}

func (r *reader) days(n yamlfile.Node, keys dayKeys) when {
	w := always()
	w.months, w.billMonths = r.months(n.At("months"), keys.Months), r.months(n.At("bill_months"), keys.BillMonths)
	if keys.From != nil {
		w.from = *keys.From
	}
	if keys.Before != nil {
		w.before = *keys.Before
	}
	if w.before <= w.from {
		r.fail(n.At("before"), "%s is not after from (%s): give the first day on which this no longer applies", w.before, w.from)
	}
	return w
}

func (r *reader) when(n yamlfile.Node, keys whenKeys) when {
	w := r.days(n, keys.dayKeys)
	w.days, w.hours = dayKind(r.choice(n.At("days"), dayKindNames...)), keys.Hours
	if slices.Contains(n.Keys(), "hours") && len(keys.Hours) == 0 {
		r.fail(n.At("hours"), `is empty: give spans such as ["14:00-20:00"], or remove the key for all day`)
	}
	return w
}

func (r *reader) months(n yamlfile.Node, numbers []int) monthSet {
	if len(numbers) == 0 {
		// Only a key that is absent decodes as a number without complaint.
		if n.Decode(new(int)) != nil {
			r.fail(n, "is empty: give months such as [6, 7], or remove the key for all year")
		}
		return allMonths
	}
	var set monthSet
	for _, month := range numbers {
		if month < 1 || month > 12 {
			r.fail(n, "%d is not a month: give 1 to 12", month)
			return allMonths
		}
		set |= 1 << month
	}
	return set
}
