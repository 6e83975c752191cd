package feeds

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/yamlfile"
)

const tokenCredential = "prices-token"

// PriceSettings is the `prices` section of the configuration.
type PriceSettings struct {
	Source string // empty when there is none
	Topic  string // of the mqtt source

	service                   service
	area, product, home, file string
	unit                      float64 // turns the source's price into one per kWh
	currency                  string  // the source's
	exchangeRate              float64
	hourly                    bool
	zone                      *time.Location
}

type priceKeys struct {
	Source       string  `yaml:"source"`
	Area         string  `yaml:"area"`
	Product      string  `yaml:"product"`
	Home         string  `yaml:"home"`
	TokenFile    string  `yaml:"token_file"`
	URL          string  `yaml:"url"`
	File         string  `yaml:"file"`
	Topic        string  `yaml:"topic"`
	Unit         string  `yaml:"unit"`
	Currency     string  `yaml:"currency"`
	ExchangeRate float64 `yaml:"exchange_rate"`
	Hourly       bool    `yaml:"hourly"`
}

// Enabled reports whether there is a source.
func (s PriceSettings) Enabled() bool { return s.Source != "" }

// LoadPriceSettings reads the `prices` section, which may be absent, for a tariff in that currency
// and zone. Relative paths start at dir.
func LoadPriceSettings(section yamlfile.Node, dir, currency string, zone *time.Location) (PriceSettings, error) {
	if token := section.At("token"); token.Exists() {
		return PriceSettings{}, token.Errorf("keep the token out of this file: put it in a file of its own, and name that in token_file")
	}
	var keys priceKeys
	if err := section.Decode(&keys); err != nil || len(section.Keys()) == 0 || keys.Source == sourceNone {
		return PriceSettings{}, err
	}
	keys.Source = strings.ToLower(keys.Source)
	kind, err := chooseProvider(section, keys.Source)
	if err != nil {
		return PriceSettings{}, err
	}
	s := PriceSettings{
		Source: keys.Source, Topic: keys.Topic, home: keys.Home, file: yamlfile.InDir(dir, keys.File),
		product: strings.ToUpper(keys.Product), unit: kind.unit, hourly: keys.Hourly, zone: zone,
	}
	if err := s.loadPlace(section, keys); err != nil {
		return PriceSettings{}, err
	}
	if err := s.loadMoney(section, keys, cmp.Or(kind.currency, currency), currency); err != nil {
		return PriceSettings{}, err
	}
	if kind.url != "" {
		err = s.loadService(section, keys, kind, dir)
	}
	return s, err
}

// chooseProvider also checks that the section has the keys of its source, and no other's.
func chooseProvider(section yamlfile.Node, name string) (provider, error) {
	kind, known := providers()[name]
	if names := slices.Sorted(maps.Keys(providers())); name == "" {
		return kind, section.At("source").Errorf("is missing: choose one of %s", strings.Join(names, ", "))
	} else if !known {
		return kind, section.At("source").Errorf("there is no source %q; %s", name, yamlfile.Suggest(name, names))
	}
	examples := map[string]string{"area": kind.areaExample, "product": "AGILE-24-10-01", "file": "prices.csv", "topic": "home/prices"}
	for _, key := range kind.needs {
		var value string
		if err := section.At(key).Decode(&value); err != nil || value == "" {
			return kind, section.At(key).Errorf("is missing: %s needs it, such as %s", name, examples[key])
		}
	}
	valid := slices.Concat([]string{"source"}, kind.needs, kind.takes, []string{"currency", "exchange_rate", "hourly"})
	for _, key := range section.Keys() {
		if !slices.Contains(valid, key) {
			return kind, section.At(key).Errorf("means nothing to %s, whose keys are %s", name, strings.Join(valid, ", "))
		}
	}
	return kind, nil
}

func (s *PriceSettings) loadPlace(section yamlfile.Node, keys priceKeys) (err error) {
	if keys.Area != "" {
		if s.area, err = resolveArea(s.Source, keys.Area); err != nil {
			return section.At("area").Errorf("%w", err)
		}
	}
	if s.product != "" && (!nameForm.MatchString(s.product) || strings.HasPrefix(s.product, "E-1R-")) {
		return section.At("product").Errorf("write the product's code, such as AGILE-24-10-01, without E-1R- or the region's letter")
	}
	if err := mqttapi.CheckTopic(s.Topic); s.Topic != "" && err != nil {
		return section.At("topic").Errorf("%w", err)
	}
	return nil
}

func (s *PriceSettings) loadMoney(section yamlfile.Node, keys priceKeys, usual, tariffs string) error {
	if keys.Unit != "" {
		var known bool
		if s.unit, known = map[string]float64{"per_kwh": perKWh, "cents_per_kwh": centsPerKWh, "per_mwh": perMWh}[strings.ToLower(keys.Unit)]; !known {
			return section.At("unit").Errorf("there is no unit %q: use per_kwh, cents_per_kwh or per_mwh", keys.Unit)
		}
	}
	s.currency, s.exchangeRate = strings.ToUpper(cmp.Or(keys.Currency, usual)), keys.ExchangeRate
	rate := section.At("exchange_rate")
	switch same := strings.EqualFold(s.currency, tariffs); {
	case !strings.EqualFold(s.currency, usual) && slices.Contains([]string{"energy-charts", "awattar", "octopus"}, s.Source):
		return section.At("currency").Errorf("%s has prices in %s only: remove this key", s.Source, usual)
	case same && rate.Exists():
		return rate.Errorf("the prices are in the tariff's %s already: remove this key, or name their currency in prices.currency", tariffs)
	case same:
		s.exchangeRate = 1
	case s.exchangeRate <= 0:
		return rate.Errorf("the prices are in %s and the tariff is in %s: give the %[2]s that one %[1]s buys", s.currency, tariffs)
	}
	return nil
}

func (s *PriceSettings) loadService(section yamlfile.Node, keys priceKeys, kind provider, dir string) (err error) {
	usual := strings.Replace(kind.url, "{area}", strings.ToLower(s.area), 1)
	if s.service, err = newService(section.At("url"), cmp.Or(keys.URL, usual)); err != nil || !kind.needsToken {
		return err
	}
	if base := s.service.base; base.Scheme == "http" && base.Hostname() != "localhost" && !net.ParseIP(base.Hostname()).IsLoopback() {
		return section.At("url").Errorf("the token would cross the network unencrypted: use https")
	}
	token, err := secret.Load(yamlfile.InDir(dir, keys.TokenFile), tokenCredential)
	if err != nil {
		return section.At("token_file").Errorf("%w", err)
	}
	// A missing token is the feed's warning, not an error here: a backtest run by hand reads this
	// file too, without systemd's credentials.
	s.service.token = secret.New(strings.TrimSpace(token.Reveal()))
	return nil
}

func newService(key yamlfile.Node, address string) (service, error) {
	base, err := url.Parse(address)
	if err != nil || base.Hostname() == "" || base.User != nil || base.Scheme != "http" && base.Scheme != "https" {
		return service{}, key.Errorf("write an address that starts with https:// or http://, without a password")
	}
	return service{base: *base, timeout: requestTimeout}, nil
}

// origin is all that decides which prices these are.
func (s PriceSettings) origin() string {
	return fmt.Sprintln(s.Source, s.service.base.Host, s.area, s.product, s.home, s.file, s.Topic, s.unit, s.currency, s.exchangeRate, s.hourly)
}
