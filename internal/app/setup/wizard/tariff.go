package wizard

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff"
	"peakhold/internal/tariff/urdb"
)

// OwnTariff is a plain tariff to fill in, for a home that has no preset.
const OwnTariff = `asks:
  buy: the price of an imported kWh
  sell: the price that you are paid for an exported kWh
  peak: the price of each kW of the month's peak
sell: $sell
fixed_per_month: 0
energy:
  - {buy: $buy}
demand:
  - {name: peak, interval: 15m, price_per_kw: $peak}
`

var (
	tariffKey    = key{"tariff"}
	presetKey    = key{"tariff", "preset"}
	ownChargeKey = key{"tariff", "demand", 0}
	peakHoursKey = under(ownChargeKey, "hours")
)

// The questions on the tariff's rules. Prices lists those on its prices.
var (
	BillingDay = &Question{
		Name: "billing-day", Label: "The day of the month on which a bill starts, if not the 1st",
		Kind: Text, key: key{"tariff", "billing_day"},
		write: func(d *Draft, day string) error {
			return d.set(key{"tariff", "billing_day"}, strings.TrimRight(day, ".stndrh")) // as in 15th
		},
	}
	currency = &Question{
		Name: "currency", Label: "Currency", Help: "Its code, such as EUR or USD.", Kind: Text, key: key{"tariff", "currency"},
		write: func(d *Draft, code string) error { return d.set(key{"tariff", "currency"}, strings.ToUpper(code)) },
	}
	peakInterval = &Question{
		Name: "interval", Label: "The peak is the mean over", Kind: Select, key: under(ownChargeKey, "interval"),
		Choices: []Choice{{"15m", "15 minutes"}, {"30m", "30 minutes"}, {"60m", "an hour"}},
	}
	peakHours = &Question{
		Name: "hours", Label: "The hours in which a peak counts", Help: "Such as 16:00-19:00. Leave it empty if every hour counts.",
		Kind: Text, key: peakHoursKey, read: readPeakHours, write: writePeakHours,
	}
	peakDays = &Question{
		Name: "days", Label: "The days on which a peak counts", Kind: Select, key: under(ownChargeKey, "days"),
		Choices: []Choice{{"", "Every day"}, {"weekdays", "Weekdays"}, {"weekends", "Weekends"}},
	}
)

// Rules lists the questions on the rules of a tariff that began as OwnTariff.
func (d *Draft) Rules() []*Question {
	if !d.Has("tariff", "asks", "peak") || !d.Has(ownChargeKey...) {
		return nil
	}
	return []*Question{currency, peakInterval, peakHours, peakDays}
}

func readPeakHours(d *Draft) string {
	var spans []string
	_ = d.root.At(peakHoursKey...).Decode(&spans) // Config reports a wrong value
	return strings.Join(spans, ", ")
}

func writePeakHours(d *Draft, typed string) error {
	if typed == "" {
		return d.set(peakHoursKey, "")
	}
	var spans []string
	for span := range strings.SplitSeq(strings.NewReplacer(" ", "", "–", "-").Replace(typed), ",") {
		spans = append(spans, yamlfile.Quote(span))
	}
	return d.setYAML(peakHoursKey, "["+strings.Join(spans, ", ")+"]")
}

// Preset is the name of the built-in tariff that the draft starts from, if any.
func (d *Draft) Preset() string { return strings.ToLower(d.get(presetKey)) }

// SetPreset makes a built-in tariff the draft's. Choosing the same one again keeps the owner's prices.
func (d *Draft) SetPreset(name string) error {
	if _, err := tariff.PresetFile(name); err != nil || name == d.Preset() {
		return err
	}
	return d.SetTariff("preset: " + yamlfile.Quote(name))
}

// SetTariff replaces the tariff by a section written in YAML, such as OwnTariff.
func (d *Draft) SetTariff(section string) error {
	err := d.clear(tariffKey)
	keys, parseErr := topKeys([]byte(section))
	for _, k := range keys {
		err = errors.Join(err, d.setYAML(under(tariffKey, k.name), k.text))
	}
	return errors.Join(parseErr, err)
}

// setTariffArgument takes the tariff as --tariff names it. That may be a file, so it is not for a page.
func (d *Draft) setTariffArgument(argument string) (err error) {
	// The configuration will name the record from another folder.
	if strings.Contains(strings.ToLower(argument), ".json") {
		if argument, err = filepath.Abs(argument); err != nil {
			return err
		}
	}
	if _, err := tariff.Preview(argument, time.UTC); err != nil {
		return err
	}
	section, _, err := tariff.Section(argument)
	if err != nil {
		return err
	}
	text, err := section.Marshal()
	if err != nil {
		return err
	}
	return d.SetTariff(text)
}

// ConvertRecord turns an OpenEI rate record into a section for SetTariff. A record that states no
// demand interval takes interval, unless that is 0.
func ConvertRecord(record []byte, interval time.Duration) (section string, warnings []string, err error) {
	file, err := os.CreateTemp("", "peakhold-record-*.json")
	if err != nil {
		return "", nil, err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(record)
	if err = errors.Join(err, file.Close()); err != nil {
		return "", nil, err
	}
	converted, err := urdb.Read(file.Name(), urdb.Options{Interval: interval})
	if err != nil {
		return "", nil, usererr.Errorf("%s", strings.ReplaceAll(err.Error(), file.Name(), "the record"))
	}
	return string(converted.YAML), converted.Warnings, nil
}

// writtenKey is a key of a mapping, and its value as YAML.
type writtenKey struct{ name, text string }

// topKeys splits a tariff into its keys. Each keeps its style, so that a list stays one line an item.
func topKeys(section []byte) (keys []writtenKey, err error) {
	var document yaml.Node
	if err := yaml.Unmarshal(section, &document); err != nil || len(document.Content) == 0 {
		return nil, err
	}
	pairs := document.Content[0].Content
	if len(pairs) == 2 && pairs[0].Value == "tariff" {
		pairs = pairs[1].Content
	}
	for i := 0; i+1 < len(pairs); i += 2 {
		var text strings.Builder
		encoder := yaml.NewEncoder(&text)
		encoder.SetIndent(2)
		if err := errors.Join(encoder.Encode(pairs[i+1]), encoder.Close()); err != nil {
			return nil, err
		}
		keys = append(keys, writtenKey{pairs[i].Value, text.String()})
	}
	return keys, nil
}
