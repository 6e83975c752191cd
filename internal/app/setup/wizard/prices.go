package wizard

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff"
)

// priceKinds are the keys of a tariff that hold a price, with the words for each.
var priceKinds = map[string]struct{ label, unit string }{
	"buy":             {"imported energy", "per kWh"},
	"sell":            {"exported energy", "per kWh"},
	"per_kwh":         {"rider", "per kWh"},
	"price_per_kw":    {"peak", "per kW"},
	"fee":             {"peak", "a month"},
	"fixed_per_day":   {"fixed charge", "a day"},
	"fixed_per_month": {"fixed charge", "a month"},
	"percent":         {"surcharge", "%"},
}

// preset is the tariff that the draft starts from, as it is written. It is empty if there is none.
func (d *Draft) preset() (section yamlfile.Node, text []byte) {
	text, _ = tariff.PresetFile(d.Preset()) // Config reports an unknown one
	file, _ := yamlfile.Parse("", text)
	return file.At("tariff"), text
}

// wholeTariff is the draft's tariff section over its preset.
func (d *Draft) wholeTariff() yamlfile.Node {
	preset, _ := d.preset()
	return d.root.At(tariffKey...).Over(preset)
}

// About says where the tariff's figures come from.
func (d *Draft) About() (about tariff.About) {
	_ = d.wholeTariff().At("about").Decode(&about) // Config reports a wrong value
	return about
}

// Currency is the code of the tariff's currency, if it has one yet.
func (d *Draft) Currency() string { return textOf(d.wholeTariff().At("currency")) }

// OpenPrices lists the questions on the prices that only the owner's bill can give.
func (d *Draft) OpenPrices() (questions []*Question) {
	whole := d.wholeTariff()
	for _, name := range whole.At("asks").Keys() {
		if usesValue(whole, name) {
			questions = append(questions, valueQuestion(name, textOf(whole.At("asks", name))))
		}
	}
	return questions
}

// Prices lists a question for each of the tariff's other prices.
func (d *Draft) Prices() []*Question {
	whole := d.wholeTariff()
	questions := pricesUnder(whole.Without("values", "asks", "about", "spot_when_on"), nil, "", nil)
	for _, name := range whole.At("values").Without(whole.At("asks").Keys()...).Keys() {
		if usesValue(whole, name) {
			words := strings.NewReplacer("_", " ", "kwh", "kWh", "kw_year", "kW a year", "kw", "kW", "vat", "VAT").Replace(name)
			q := valueQuestion(name, words)
			if name == peakInterval.Name {
				q.Label, q.Kind, q.Choices = peakInterval.Label, Select, peakInterval.Choices
			}
			questions = append(questions, q)
		}
	}
	return questions
}

// usesValue reports whether a price under node is written as $name.
func usesValue(node yamlfile.Node, name string) bool {
	uses := func(child yamlfile.Node) bool { return usesValue(child, name) }
	return textOf(node) == "$"+name || slices.ContainsFunc(node.Items(), uses) ||
		slices.ContainsFunc(node.Keys(), func(key string) bool { return uses(node.At(key)) })
}

func valueQuestion(name, words string) *Question {
	at := under(tariffKey, "values", name)
	return &Question{
		Name: "value-" + name, Label: capitalised(words), Kind: Number, key: at,
		read: func(d *Draft) string { return textOf(d.wholeTariff().At("values", name)) },
	}
}

// IsRequired reports whether a question of OpenPrices must be answered. A home without solar needs no export price.
func IsRequired(q *Question) bool { return q.Name != "value-sell" }

// pricesUnder walks the tariff. A price is called by the nearest name above it, and by the seasons
// and tiers on the way there.
func pricesUnder(node yamlfile.Node, at key, name string, details []string) (questions []*Question) {
	for i, item := range node.Items() {
		detail := slices.Concat(details, seasonOf(item), tierOf(node, i))
		questions = append(questions, pricesUnder(item, under(at, i), cmp.Or(textOf(item.At("name")), name), detail)...)
	}
	for _, k := range node.Keys() {
		kind, isPrice := priceKinds[k]
		if _, err := strconv.ParseFloat(textOf(node.At(k)), 64); !isPrice || err != nil {
			questions = append(questions, pricesUnder(node.At(k), under(at, k), name, details)...)
			continue
		}
		label := cmp.Or(name, kind.label)
		if k == "sell" && name != "" {
			label += ", exported"
		}
		questions = append(questions, priceQuestion(under(at, k), capitalised(label), strings.Join(details, ", "), kind.unit))
	}
	return questions
}

func priceQuestion(at key, label, help, unit string) *Question {
	return &Question{
		Name: "price-" + at.String(), Label: label, Help: help, Unit: unit, Kind: Number, key: under(tariffKey, at...),
		read:  func(d *Draft) string { return textOf(d.wholeTariff().At(at...)) },
		write: func(d *Draft, price string) error { return d.writePrice(at, price) },
	}
}

// writePrice first copies a list from the preset, since a list in the configuration replaces the preset's whole.
func (d *Draft) writePrice(at key, price string) error {
	if price == "" {
		return usererr.Errorf("type a price, or 0 if it does not apply")
	}
	if top := under(tariffKey, at[0]); len(at) > 1 && !d.Has(top...) {
		_, preset := d.preset()
		keys, err := topKeys(preset)
		if i := slices.IndexFunc(keys, func(k writtenKey) bool { return k.name == at[0] }); i >= 0 {
			err = d.setYAML(top, keys[i].text)
		}
		if err != nil {
			return err
		}
	}
	return d.set(under(tariffKey, at...), price)
}

// seasonOf names an item's months and hours, with runs of months joined, as in "May–Jun and Sep–Oct".
func seasonOf(item yamlfile.Node) (details []string) {
	var months []int
	var hours, runs []string
	_, _, _ = item.At("months").Decode(&months), item.At("bill_months").Decode(&months), item.At("hours").Decode(&hours)
	short := func(month int) string { return time.Month(month).String()[:3] }
	for first := 0; first < len(months); {
		last := first
		for last+1 < len(months) && months[last+1] == months[last]%12+1 {
			last++
		}
		runs = append(runs, strings.Join(slices.Compact([]string{short(months[first]), short(months[last])}), "–"))
		first = last + 1
	}
	when := strings.TrimSpace(textOf(item.At("days")) + " " + strings.Join(hours, " and "))
	return slices.DeleteFunc([]string{strings.Join(runs, " and "), when}, func(text string) bool { return text == "" })
}

// tierOf names the bound of an item in a list of tiers or steps.
func tierOf(list yamlfile.Node, i int) []string {
	for bound, unit := range map[string]string{"up_to_kw": "kW", "up_to_kwh": "kWh"} {
		if own := textOf(list.At(i, bound)); own != "" {
			return []string{fmt.Sprintf("up to %s %s", own, unit)}
		}
		if below := textOf(list.At(i-1, bound)); below != "" {
			return []string{fmt.Sprintf("above %s %s", below, unit)}
		}
	}
	return nil
}

func capitalised(text string) string {
	letters := []rune(text)
	first := min(1, len(letters))
	return strings.ToUpper(string(letters[:first])) + string(letters[first:])
}
