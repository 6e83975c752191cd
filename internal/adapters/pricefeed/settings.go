package pricefeed

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"peakhold/internal/adapters/feed"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/yamlfile"
)

const tokenCredential = "prices-token"

// Settings is the `prices` section of the configuration.
type Settings struct {
	Source string // empty when there is none
	Topic  string // of the mqtt source

	provider                  provider
	fallback                  *Settings // nil when there is none
	service                   feed.Service
	area, product, home, file string
	unit                      float64 // turns the source's price into one per kWh
	currency                  string  // the source's
	exchangeRate              float64
	hourly                    bool
	zone                      *time.Location
}

type priceKeys struct {
	Source       string        `yaml:"source"`
	Area         string        `yaml:"area"`
	Product      string        `yaml:"product"`
	Home         string        `yaml:"home"`
	TokenFile    string        `yaml:"token_file"`
	URL          string        `yaml:"url"`
	File         string        `yaml:"file"`
	Topic        string        `yaml:"topic"`
	Unit         string        `yaml:"unit"`
	Currency     string        `yaml:"currency"`
	ExchangeRate float64       `yaml:"exchange_rate"`
	Hourly       bool          `yaml:"hourly"`
	Fallback     yamlfile.Node `yaml:"fallback"`
}

// Enabled reports whether there is a source.
func (s Settings) Enabled() bool { return s.Source != "" }

// LoadSettings reads the `prices` section, which may be absent, for a tariff in that currency
// and zone. Relative paths start at dir. The caller checks that Topic is one.
func LoadSettings(section yamlfile.Node, dir, currency string, zone *time.Location) (Settings, error) {
	s, err := loadSource(section, dir, currency, zone)
	second := section.At("fallback")
	if err != nil || !s.Enabled() || !second.Exists() {
		return s, err
	}
	if nested := second.At("fallback"); nested.Exists() {
		return Settings{}, nested.Errorf("a fallback has no fallback of its own: remove this key")
	}
	fallback, err := loadSource(second, dir, currency, zone)
	switch {
	case err != nil || !fallback.Enabled():
		return s, err
	case !fallback.isWebService():
		return Settings{}, second.At("source").Errorf("a fallback must be a web service, such as energy-charts")
	case s.provider.retail || fallback.provider.retail:
		return Settings{}, second.Errorf("the prices of tibber and octopus include tax, and do not mix with another source's: " +
			"remove this key")
	}
	fallback.hourly = fallback.hourly || s.hourly // the contract is the same
	s.fallback = &fallback
	return s, nil
}

func loadSource(section yamlfile.Node, dir, currency string, zone *time.Location) (Settings, error) {
	if token := section.At("token"); token.Exists() {
		return Settings{}, token.Errorf("keep the token out of this file: " +
			"put it in a file of its own, and name that in token_file")
	}
	var keys priceKeys
	err := section.Decode(&keys)
	keys.Source = strings.ToLower(keys.Source)
	if err != nil || len(section.Keys()) == 0 || keys.Source == sourceNone {
		return Settings{}, err
	}
	kind, err := chooseProvider(section, keys.Source)
	if err != nil {
		return Settings{}, err
	}
	s := Settings{
		Source: keys.Source, Topic: keys.Topic, provider: kind, home: keys.Home, file: yamlfile.InDir(dir, keys.File),
		product: strings.ToUpper(keys.Product), unit: kind.unit, hourly: keys.Hourly, zone: zone,
	}
	if err := s.loadPlace(section, keys); err != nil {
		return Settings{}, err
	}
	if err := s.loadMoney(section, keys, cmp.Or(kind.currency, currency), currency); err != nil {
		return Settings{}, err
	}
	if s.isWebService() {
		err = s.loadService(section, keys, dir)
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
	examples := map[string]string{"area": kind.areaExample, "product": "AGILE-24-10-01",
		"file": "prices.csv", "topic": "home/prices"}
	for _, key := range kind.needs {
		var value string
		if err := section.At(key).Decode(&value); err != nil || value == "" {
			return kind, section.At(key).Errorf("is missing: %s needs it, such as %s", name, examples[key])
		}
	}
	valid := slices.Concat([]string{"source"}, kind.needs, kind.takes,
		[]string{"currency", "exchange_rate", "hourly", "fallback"})
	for _, key := range section.Keys() {
		if !slices.Contains(valid, key) {
			return kind, section.At(key).Errorf("means nothing to %s, whose keys are %s", name, strings.Join(valid, ", "))
		}
	}
	return kind, nil
}

func (s *Settings) loadPlace(section yamlfile.Node, keys priceKeys) (err error) {
	if keys.Area != "" {
		if s.area, err = resolveArea(s.Source, keys.Area); err != nil {
			return section.At("area").Errorf("%w", err)
		}
	}
	if s.product != "" && (!nameForm.MatchString(s.product) || strings.HasPrefix(s.product, "E-1R-")) {
		return section.At("product").Errorf("write the product's code, such as AGILE-24-10-01, " +
			"without E-1R- or the region's letter")
	}
	return nil
}

func (s *Settings) loadMoney(section yamlfile.Node, keys priceKeys, usual, tariffs string) error {
	if keys.Unit != "" {
		units := map[string]float64{"per_kwh": perKWh, "cents_per_kwh": centsPerKWh, "per_mwh": perMWh}
		s.unit = units[strings.ToLower(keys.Unit)]
		if s.unit == 0 {
			return section.At("unit").Errorf("there is no unit %q: use per_kwh, cents_per_kwh or per_mwh", keys.Unit)
		}
	}
	s.currency, s.exchangeRate = strings.ToUpper(cmp.Or(keys.Currency, usual)), keys.ExchangeRate
	rate := section.At("exchange_rate")
	switch same := strings.EqualFold(s.currency, tariffs); {
	case !strings.EqualFold(s.currency, usual) && slices.Contains([]string{"energy-charts", "awattar", "octopus"}, s.Source):
		return section.At("currency").Errorf("%s has prices in %s only: remove this key", s.Source, usual)
	case same && rate.Exists():
		return rate.Errorf("the prices are in the tariff's %s already: "+
			"remove this key, or name their currency in prices.currency", tariffs)
	case same:
		s.exchangeRate = 1
	case s.exchangeRate <= 0:
		return rate.Errorf("the prices are in %s and the tariff is in %s: give the %[2]s that one %[1]s buys",
			s.currency, tariffs)
	}
	return nil
}

func (s *Settings) loadService(section yamlfile.Node, keys priceKeys, dir string) (err error) {
	usual := strings.Replace(s.provider.url, "{area}", strings.ToLower(s.area), 1)
	s.service, err = feed.NewService(section.At("url"), cmp.Or(keys.URL, usual))
	if err != nil || !s.provider.needsToken {
		return err
	}
	host := s.service.Base.Hostname()
	if s.service.Base.Scheme == "http" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return section.At("url").Errorf("the token would cross the network unencrypted: use https")
	}
	token, err := secret.Load(yamlfile.InDir(dir, keys.TokenFile), tokenCredential)
	if err != nil {
		return section.At("token_file").Errorf("%w", err)
	}
	// A missing token is the feed's warning, not an error here: a backtest run by hand reads this
	// file too, without systemd's credentials.
	s.service.Token = secret.New(strings.TrimSpace(token.Reveal()))
	return nil
}

// origin is all that decides which prices these are.
func (s Settings) origin() string {
	return fmt.Sprintln(s.Source, s.service.Base.Host, s.area, s.product, s.home, s.file, s.Topic,
		s.unit, s.currency, s.exchangeRate, s.hourly)
}
