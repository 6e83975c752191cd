package pricefeed

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// fetchFunc asks one service for its prices, in that service's own unit. What is not yet published is
// no error; slots beyond the span do no harm.
type fetchFunc func(ctx context.Context, s Settings, within span) ([]slot, error)

// The sources that are no web service.
const (
	sourceFile = "file"
	sourceMQTT = "mqtt"
	sourceNone = "none"
)

// Factors that turn a source's price into one per kWh.
const (
	perKWh      = 1
	centsPerKWh = 0.01
	perMWh      = 0.001
)

// provider is what there is to know of a source before asking it.
type provider struct {
	fetch       fetchFunc // nil for a price list
	url         string
	unit        float64
	currency    string   // empty when it is the owner's choice
	publishHour int      // on the market's clock; 0 when there is no timetable
	needs       []string // keys that must be given
	takes       []string // keys that may be
	areaExample string
	needsToken  bool
	retail      bool // its prices include tax or the supplier's margin, so no other source can stand in
	presentOnly bool // it has only today and tomorrow
}

func providers() map[string]provider {
	area, address, withToken := []string{"area"}, []string{"url"}, []string{"url", "token_file"}
	return map[string]provider{
		"entsoe": {
			fetch: fetchENTSOE, url: "https://web-api.tp.entsoe.eu/api", unit: perMWh, currency: "EUR", publishHour: 13,
			needs: area, takes: withToken, areaExample: "BE", needsToken: true,
		},
		"nordpool": {
			fetch: fetchNordPool, url: "https://dataportal-api.nordpoolgroup.com/api", unit: perMWh, publishHour: 13,
			needs: area, takes: address, areaExample: "NO1",
		},
		"energy-charts": {
			fetch: fetchEnergyCharts, url: "https://api.energy-charts.info", unit: perMWh, currency: "EUR", publishHour: 13,
			needs: area, takes: address, areaExample: "DE-LU",
		},
		"awattar": {
			fetch: fetchAwattar, url: "https://api.awattar.{area}/v1", unit: perMWh, currency: "EUR", publishHour: 14,
			needs: area, takes: address, areaExample: "AT",
		},
		"tibber": {
			fetch: fetchTibber, url: "https://api.tibber.com/v1-beta/gql", unit: perKWh, publishHour: 13,
			takes: append(withToken, "home"), needsToken: true, retail: true, presentOnly: true,
		},
		"octopus": {
			fetch: fetchOctopus, url: "https://api.octopus.energy/v1", unit: centsPerKWh, currency: "GBP", publishHour: 17,
			needs: []string{"area", "product"}, takes: address, areaExample: "C", retail: true,
		},
		"hvakosterstrommen": {
			fetch: fetchNordicDays, url: "https://www.hvakosterstrommen.no/api/v1", unit: perKWh,
			currency: "NOK", publishHour: 13,
			needs: area, takes: address, areaExample: "NO1",
		},
		"elprisetjustnu": {
			fetch: fetchNordicDays, url: "https://www.elprisetjustnu.se/api/v1", unit: perKWh, currency: "SEK", publishHour: 13,
			needs: area, takes: address, areaExample: "SE3",
		},
		sourceFile: {unit: perKWh, needs: []string{"file"}, takes: []string{"unit"}},
		sourceMQTT: {unit: perKWh, needs: []string{"topic"}, takes: []string{"unit"}},
	}
}

var errNoToken = errors.New("there is no token")

func (s Settings) isWebService() bool { return s.provider.fetch != nil }

func (s Settings) fetch(ctx context.Context, within span) ([]slot, error) {
	if s.provider.needsToken && !s.service.Token.IsSet() {
		return nil, errNoToken
	}
	return s.provider.fetch(ctx, s, within)
}

// checkCurrency refuses a reply that names a currency other than the one expected.
func (s Settings) checkCurrency(stated string) error {
	if stated == "" || strings.EqualFold(stated, s.currency) {
		return nil
	}
	return fmt.Errorf("the prices are in %.10q, not %s: set prices.currency to that, and give prices.exchange_rate",
		stated, s.currency)
}
