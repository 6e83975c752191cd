package pricefeed

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"peakhold/internal/adapters/feed"
)

func fetchEnergyCharts(ctx context.Context, s Settings, within span) ([]slot, error) {
	body, err := s.service.Get(ctx, s.service.Address("price", url.Values{
		"bzn":   {s.area},
		"start": {within.from.In(marketZone()).Format(time.DateOnly)},
		"end":   {within.to.In(marketZone()).Format(time.DateOnly)},
	}))
	if feed.StatusOf(err) == http.StatusNotFound {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return decodeEnergyCharts(body, s)
}

func decodeEnergyCharts(body []byte, _ Settings) ([]slot, error) {
	var reply struct {
		Starts []int64    `json:"unix_seconds"`
		Prices []*float64 `json:"price"`
	}
	if err := feed.DecodeJSON(body, &reply, "unix_seconds"); err != nil {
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
