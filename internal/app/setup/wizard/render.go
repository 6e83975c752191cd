package wizard

import (
	"bytes"
	"cmp"
	_ "embed"
	"math"
	"strings"
	"text/template"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff"
)

//go:embed peakhold.yaml.tmpl
var layout string

// answers are the owner's words. Their names are exported for the layout.
type answers struct {
	Tariff, Timezone, BillingDay         string
	Battery, Reserve                     string
	Driver, Address, GatewayPasswordFile string
	Meter, MeterAddress                  string
	Broker, MQTTUser, MQTTPasswordFile   string
	Listen, Observe                      string
}

// tariffArgument is the tariff as --tariff would name it.
func (a answers) tariffArgument() string {
	if a.BillingDay == "" {
		return a.Tariff
	}
	return a.Tariff + ",billing_day=" + a.BillingDay
}

// render writes the commented configuration.
func (a answers) render() ([]byte, error) {
	page := struct {
		answers
		Rating                     *config.Rating
		TariffTitle, TariffSection string
	}{answers: a}
	if a.Battery != "" {
		rating, err := config.ParseRating(a.Battery)
		if err != nil {
			return nil, err
		}
		page.Rating = &rating
	}
	preview, err := tariff.Preview(a.tariffArgument(), time.UTC)
	if err != nil {
		return nil, err
	}
	page.TariffTitle = strings.Join(strings.Fields(cmp.Or(preview.About().Title, "Your tariff")), " ") + "."
	section, _, err := tariff.Section(a.tariffArgument())
	if err != nil {
		return nil, err
	}
	written, err := section.Marshal()
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(written) {
		page.TariffSection += "  " + line
	}
	var text bytes.Buffer
	err = template.Must(template.New("").Funcs(template.FuncMap{
		"value":  yamlfile.Quote,
		"number": func(x float64) float64 { return math.Round(x*1000) / 1000 },
	}).Parse(layout)).Execute(&text, page)
	return text.Bytes(), err
}
