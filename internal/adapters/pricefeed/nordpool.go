package pricefeed

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"peakhold/internal/adapters/feed"
)

type nordPoolEntry struct {
	Start  time.Time           `json:"deliveryStart"`
	End    time.Time           `json:"deliveryEnd"`
	ByArea map[string]*float64 `json:"entryPerArea"`
}

func fetchNordPool(ctx context.Context, s Settings, within span) ([]slot, error) {
	return eachDay(within, func(date time.Time) ([]slot, error) {
		body, err := s.service.Get(ctx, s.service.Address("DayAheadPrices", url.Values{
			"date": {date.Format(time.DateOnly)}, "market": {"DayAhead"}, "deliveryArea": {s.area}, "currency": {s.currency},
		}))
		if err != nil || len(body) == 0 { // a day that is not published has no body
			return nil, err
		}
		return decodeNordPool(body, s)
	})
}

// decodeNordPool reads the portal's prices and its price indices, which differ in one name.
func decodeNordPool(body []byte, s Settings) ([]slot, error) {
	var reply struct {
		Currency string          `json:"currency"`
		Areas    []nordPoolEntry `json:"multiAreaEntries"`
		Indices  []nordPoolEntry `json:"multiIndexEntries"`
	}
	if err := feed.DecodeJSON(body, &reply, "multiAreaEntries", "multiIndexEntries"); err != nil {
		return nil, err
	}
	if err := s.checkCurrency(reply.Currency); err != nil {
		return nil, err
	}
	var slots []slot
	for _, entry := range append(reply.Areas, reply.Indices...) {
		price, listed := entry.ByArea[s.area]
		if !listed && len(entry.ByArea) > 0 {
			return nil, fmt.Errorf("the reply has no area %s", s.area)
		}
		slots = append(slots, slot{entry.Start, entry.End, price})
	}
	return slots, nil
}
