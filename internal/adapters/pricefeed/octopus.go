package pricefeed

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"peakhold/internal/adapters/feed"
)

const maxOctopusPages = 20

func fetchOctopus(ctx context.Context, s Settings, within span) ([]slot, error) {
	path := fmt.Sprintf("products/%[1]s/electricity-tariffs/E-1R-%[1]s-%[2]s/standard-unit-rates/", s.product, s.area)
	address := s.service.Address(path, url.Values{
		"period_from": {stamp(within.from.UTC())}, "period_to": {stamp(within.to.UTC())}, "page_size": {"1500"},
	})
	var slots []slot
	for range maxOctopusPages {
		body, err := s.service.Get(ctx, address)
		if err != nil {
			return nil, err
		}
		more, next, err := decodeOctopus(body, within.to)
		slots = append(slots, more...)
		if err != nil || next == "" {
			return slots, err
		}
		address, err = address.Parse(next)
		if err != nil || !s.service.Owns(address) {
			return nil, errors.New("the next page is on another host, and is not followed")
		}
	}
	return nil, fmt.Errorf("the reply has more than %d pages", maxOctopusPages)
}

// decodeOctopus reads one page. A rate that has no end runs until horizon.
func decodeOctopus(body []byte, horizon time.Time) (slots []slot, next string, err error) {
	var page struct {
		Next    string `json:"next"`
		Results []struct {
			From    time.Time `json:"valid_from"`
			To      time.Time `json:"valid_to"`
			Price   *float64  `json:"value_inc_vat"`
			Payment string    `json:"payment_method"`
		} `json:"results"`
	}
	if err := feed.DecodeJSON(body, &page, "results"); err != nil {
		return nil, "", err
	}
	for _, rate := range page.Results {
		if rate.Payment != "" && rate.Payment != "DIRECT_DEBIT" {
			continue
		}
		if rate.To.IsZero() {
			rate.To = latest(horizon, rate.From.Add(quarter))
		}
		slots = append(slots, slot{rate.From, rate.To, rate.Price})
	}
	return slots, page.Next, nil
}
