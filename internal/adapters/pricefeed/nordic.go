package pricefeed

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"peakhold/internal/adapters/feed"
)

// fetchNordicDays asks hvakosterstrommen.no or elprisetjustnu.se, which share one API.
func fetchNordicDays(ctx context.Context, s Settings, within span) ([]slot, error) {
	return eachDay(within, func(date time.Time) ([]slot, error) {
		body, err := s.service.Get(ctx, s.service.Address(date.Format("prices/2006/01-02_")+s.area+".json", nil))
		if feed.StatusOf(err) == http.StatusNotFound {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		return decodeNordicDay(body, s)
	})
}

func decodeNordicDay(body []byte, s Settings) ([]slot, error) {
	// The rows have an end too, but it is wrong on the night that the clocks go back.
	var rows []struct {
		Start time.Time `json:"time_start"`
		NOK   *float64  `json:"NOK_per_kWh"`
		SEK   *float64  `json:"SEK_per_kWh"`
		EUR   *float64  `json:"EUR_per_kWh"`
	}
	if string(bytes.TrimSpace(body)) == "[]" {
		return nil, nil
	}
	if err := feed.DecodeJSON(body, &rows, "0."+s.currency+"_per_kWh"); err != nil {
		return nil, err
	}
	var slots []slot
	for _, row := range rows {
		price := map[string]*float64{"NOK": row.NOK, "SEK": row.SEK, "EUR": row.EUR}[s.currency]
		slots = append(slots, slot{start: row.Start, price: price})
	}
	return withEnds(slots), nil
}
