package controller

import (
	"math"
	"slices"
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
		netKW, solarKW := quarterMeans(series, start)
		past.Add(start, netKW, solarKW)
	}
	if series.PriceSpot != nil {
		for row := series.Row(series.End().Add(-record.PriceMemory)); row < series.Len(); row++ {
			prices = append(prices, record.Price{Start: series.Time(row), Length: series.Step, PerKWh: series.PriceSpot[row]})
		}
	}
	c.schedule.Past = c.schedule.Past.Merge(past)
	c.keepPrices(c.ledger.Prices.Under(prices))
	c.schedule.Replan()
}

// quarterMeans leaves out the rows that are unknown or suspect. With no other, it returns NaN.
func quarterMeans(series *history.Series, start time.Time) (netKW, solarKW float64) {
	end, known := start.Add(record.IntervalLength), 0.0
	for row := max(int(start.Sub(series.Start)/series.Step), 0); row < series.Len() && series.Time(row).Before(end); row++ {
		rowKW := series.LoadKW[row] - series.SolarKW[row]
		if !math.IsNaN(rowKW) && (series.Suspect == nil || !series.Suspect[row]) {
			netKW, solarKW, known = netKW+rowKW, solarKW+series.SolarKW[row], known+1
		}
	}
	return netKW / known, solarKW / known
}

// SetPrices adds spot prices to those that are known. New ones call for a new plan.
func (c *Controller) SetPrices(prices []record.Price) {
	old := c.ledger.Prices
	merged, _ := old.With(prices)
	c.keepPrices(merged)
	from := c.priceHorizon()
	_, followsSpot := c.settings.Tariff.Spot()
	if followsSpot && !slices.Equal(old.Since(from).Slots(), c.ledger.Prices.Since(from).Slots()) {
		c.schedule.Replan()
	}
}

// priceHorizon is the time before which prices are dropped. It follows the ledger and no price, so that a stray one
// from months ahead harms no other.
func (c *Controller) priceHorizon() time.Time { return c.ledger.Through().Add(-record.PriceMemory) }

func (c *Controller) keepPrices(prices record.Prices) {
	c.ledger.Prices = prices.Since(c.priceHorizon())
	if _, followsSpot := c.settings.Tariff.Spot(); followsSpot {
		c.schedule.SetPrices(c.ledger.Prices)
	}
}

// SetWeather adds hourly forecasts, past ones among them, to those that are known. New ones call for
// a new plan.
func (c *Controller) SetWeather(hours []record.Weather) { c.schedule.SetWeather(hours) }

// SetPeak takes the owner's word that the peak of a demand charge, by its index in the tariff, was kw
// on the day of at.
func (c *Controller) SetPeak(charge int, at time.Time, kw float64) error {
	const mostKW = 10_000 // the owner's word outranks what a reading may be, so only nonsense is refused
	now := c.last.Now
	switch charges := len(c.settings.Tariff.Charges()); {
	case charges == 0:
		return usererr.Errorf("the tariff has no demand charge, so there is no peak to set")
	case charge < 0 || charge >= charges:
		return usererr.Errorf("the tariff has no demand charge number %d: it has %d", charge+1, charges)
	case !(kw >= 0 && kw <= mostKW):
		return usererr.Errorf("a peak of %g kW is impossible: give it in kW, such as 4.2", kw)
	case !now.IsZero() && at.After(now):
		return usererr.Errorf("%s is in the future: give the day on which the peak was set",
			at.In(c.settings.Site.Zone).Format("2006-01-02 15:04"))
	}
	c.ledger.SetPeak(charge, at, kw)
	c.peaksChanged()
	return nil
}

func (c *Controller) peaksChanged() {
	c.schedule.Replan()
	c.dispatcher.PeaksChanged()
	c.explainer.Changed()
}
