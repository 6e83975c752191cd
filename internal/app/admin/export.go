package admin

import (
	"context"
	"math"
	"strconv"
	"time"

	"peakhold/drivers"
	"peakhold/internal/history"
	"peakhold/internal/record"
)

// History returns the recorded load and solar from one time up to another.
// It runs from the first known row to the last, and has no row when nothing is known.
func History(ctx context.Context, ledger Ledger, from, to time.Time) (*history.Series, error) {
	series, priced := &history.Series{Step: record.IntervalLength}, false
	add := func(loadKW, solarKW, price float64) {
		series.LoadKW, series.SolarKW = append(series.LoadKW, loadKW), append(series.SolarKW, solarKW)
		series.PriceSpot = append(series.PriceSpot, price)
	}
	for interval, err := range ledger.Intervals(ctx, from) {
		if err != nil {
			return nil, err
		}
		if !interval.Start.Before(to) {
			break
		}
		netKW, known := interval.NetKW.Get()
		if !known {
			continue
		}
		if series.Len() == 0 {
			series.Start = interval.Start
		}
		for series.End().Before(interval.Start) {
			add(math.NaN(), math.NaN(), math.NaN())
		}
		// Solar that no device reports shows only as a surplus.
		solarKW := max(interval.SolarKW.Or(0), -netKW, 0)
		add(toTenthWatt(netKW+solarKW), toTenthWatt(solarKW), asStored(interval.PriceSpot))
		priced = priced || interval.PriceSpot.IsKnown()
	}
	if !priced {
		series.PriceSpot = nil
	}
	return series, nil
}

func toTenthWatt(kw float64) float64 { return math.Round(kw*1e4) / 1e4 }

// asStored drops the digits that the store's 32 bits do not hold.
func asStored(value drivers.Value) float64 {
	number, _ := strconv.ParseFloat(strconv.FormatFloat(value.Or(math.NaN()), 'g', -1, 32), 64)
	return number
}
