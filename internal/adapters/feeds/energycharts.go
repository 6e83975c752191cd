package feeds

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

func fetchEnergyCharts(ctx context.Context, s PriceSettings, within span) ([]slot, error) {
	body, err := s.service.get(ctx, s.service.at("price", url.Values{
		"bzn":   {s.area},
		"start": {within.from.In(marketZone()).Format(time.DateOnly)},
		"end":   {within.to.In(marketZone()).Format(time.DateOnly)},
	}))
	if hasStatus(err, http.StatusNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return decodeEnergyCharts(body, s)
}

func decodeEnergyCharts(body []byte, _ PriceSettings) ([]slot, error) {
	var reply struct {
		Starts []int64    `json:"unix_seconds"`
		Prices []*float64 `json:"price"`
	}
	if err := decodeJSON(body, &reply, "unix_seconds"); err != nil {
		return nil, err
	}
	if len(reply.Starts) != len(reply.Prices) {
		return nil, fmt.Errorf("the reply has %d times but %d prices", len(reply.Starts), len(reply.Prices))
	}
	slots := make([]slot, len(reply.Starts))
	for i, start := range reply.Starts {
		slots[i] = slot{start: time.Unix(start, 0).UTC(), price: reply.Prices[i]}
	}
	return withEnds(slots), nil
}
