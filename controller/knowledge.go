package controller

import (
	"math"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
)

// Learn gives the model a head start from a history. What the controller measured itself comes first,
// and nothing in the history counts towards a peak.
func (c *Controller) Learn(series *history.Series) {
	var past forecast.Past
	var prices []record.Price
	for start := series.Start.Truncate(record.IntervalLength); start.Before(series.End()); start = start.Add(record.IntervalLength) {
		sumKW, solarKW, known := 0.0, 0.0, 0
		for row := max(int(start.Sub(series.Start)/series.Step), 0); row < series.Len() && series.Time(row).Before(start.Add(record.IntervalLength)); row++ {
			if netKW := series.LoadKW[row] - series.SolarKW[row]; !math.IsNaN(netKW) && (series.Suspect == nil || !series.Suspect[row]) {
				sumKW, solarKW, known = sumKW+netKW, solarKW+series.SolarKW[row], known+1
			}
		}
		past.Add(start, sumKW/float64(known), solarKW/float64(known))
	}
	if series.PriceSpot != nil {
		for row := series.Row(series.End().Add(-record.PriceMemory)); row < series.Len(); row++ {
			prices = append(prices, record.Price{Start: series.Time(row), Length: series.Step, PerKWh: series.PriceSpot[row]})
		}
	}
	c.past, c.ledger.Prices = c.past.Merge(past), c.ledger.Prices.Under(prices)
	c.planning.wanted = true
}

// SetPrices adds spot prices to those that are known. New ones call for a new plan.
func (c *Controller) SetPrices(prices []record.Price) {
	var changed bool
	c.ledger.Prices, changed = c.ledger.Prices.With(prices)
	if _, used := c.settings.Tariff.Spot(); used && changed {
		c.planning.wanted = true
	}
}

// SetWeather adds hourly forecasts, past ones among them, to those that are known. New ones call for
// a new plan.
func (c *Controller) SetWeather(hours []record.Weather) {
	var changed bool
	if c.weather, changed = c.weather.With(hours); changed {
		c.planning.wanted = true
	}
}

// SetPeak takes the owner's word that the peak of a demand charge, by its index in the tariff, was kw
// on the day of at.
func (c *Controller) SetPeak(charge int, at time.Time, kw float64) error {
	const mostKW = 10_000
	switch charges := len(c.settings.Tariff.Charges()); {
	case charges == 0:
		return usererr.Errorf("the tariff has no demand charge, so there is no peak to set")
	case charge < 0 || charge >= charges:
		return usererr.Errorf("the tariff has no demand charge number %d: it has %d", charge+1, charges)
	case !(kw >= 0 && kw <= mostKW):
		return usererr.Errorf("a peak of %g kW is impossible: give it in kW, such as 4.2", kw)
	case !c.now.IsZero() && at.After(c.now):
		return usererr.Errorf("%s is in the future: give the day on which the peak was set", at.In(c.settings.Site.Zone).Format("2006-01-02 15:04"))
	}
	c.ledger.SetPeak(charge, at, kw)
	c.peaksChanged()
	return nil
}

func (c *Controller) peaksChanged() {
	c.planning.wanted, c.allowances, c.shown.fresh = true, allowances{}, false
}
