package feeds

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"
)

func fetchAwattar(ctx context.Context, s PriceSettings, within span) ([]slot, error) {
	body, err := s.service.get(ctx, s.service.at("marketdata", url.Values{
		"start": {strconv.FormatInt(within.from.UnixMilli(), 10)}, "end": {strconv.FormatInt(within.to.UnixMilli(), 10)},
	}))
	if err != nil {
		return nil, err
	}
	return decodeAwattar(body, s)
}

func decodeAwattar(body []byte, _ PriceSettings) ([]slot, error) {
	var reply struct {
		Data []struct {
			Start int64    `json:"start_timestamp"`
			End   int64    `json:"end_timestamp"`
			Price *float64 `json:"marketprice"`
			Unit  string   `json:"unit"`
		} `json:"data"`
	}
	if err := decodeJSON(body, &reply, "data"); err != nil {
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
