package pricefeed

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/adapters/feed"
)

func fetchAwattar(ctx context.Context, s Settings, within span) ([]slot, error) {
	body, err := s.service.Get(ctx, s.service.Address("marketdata", url.Values{
		"start": {strconv.FormatInt(within.from.UnixMilli(), 10)}, "end": {strconv.FormatInt(within.to.UnixMilli(), 10)},
	}))
	if err != nil {
		return nil, err
	}
	return decodeAwattar(body, s)
}

func decodeAwattar(body []byte, _ Settings) ([]slot, error) {
	var reply struct {
		Data []struct {
			Start int64    `json:"start_timestamp"`
			End   int64    `json:"end_timestamp"`
			Price *float64 `json:"marketprice"`
			Unit  string   `json:"unit"`
		} `json:"data"`
	}
	if err := feed.DecodeJSON(body, &reply, "data"); err != nil {
		return nil, err
	}
	var slots []slot
	for _, row := range reply.Data {
		if !strings.EqualFold(row.Unit, "EUR/MWh") {
			return nil, fmt.Errorf("the prices are in %.20q, not EUR/MWh", row.Unit)
		}
		slots = append(slots, slot{time.UnixMilli(row.Start).UTC(), time.UnixMilli(row.End).UTC(), row.Price})
	}
	return slots, nil
}
