package pricefeed

import (
	"time"

	"peakhold/internal/record"
)

// priceRun is quarter-hours in a row. As runs, three weeks of prices fit in one entry of the vault.
type priceRun struct {
	Start  time.Time `json:"start"`
	PerKWh []float64 `json:"per_kwh"`
}

func (r priceRun) startOf(i int) time.Time { return r.Start.Add(time.Duration(i) * quarter) }

func packPrices(prices []record.Price) []priceRun {
	var runs []priceRun
	for i, price := range prices {
		if i == 0 || price.Start.Sub(prices[i-1].Start) != quarter {
			runs = append(runs, priceRun{Start: price.Start})
		}
		last := &runs[len(runs)-1]
		last.PerKWh = append(last.PerKWh, price.PerKWh)
	}
	return runs
}

func unpackPrices(runs []priceRun) []record.Price {
	var prices []record.Price
	for _, run := range runs {
		for i, price := range run.PerKWh {
			prices = append(prices, record.Price{Start: run.startOf(i), Length: quarter, PerKWh: price})
		}
	}
	return prices
}
