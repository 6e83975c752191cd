package controller

import (
	"iter"
	"math"
	"time"

	"peakhold/controller/internal/actuation"
	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/sensing"
	"peakhold/internal/ledger"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
)

// Memory is what a restart must not lose besides the closed quarter-hours. Its JSON form is stored,
// so a key keeps its meaning for good. What its parts hold is the controller's own business.
type Memory struct {
	Ledger   ledger.Memory `json:"ledger"`
	Writes   writeBudget   `json:"writes,omitzero"`
	MarginKW float64       `json:"margin_kw,omitempty"`
	Learnt   learnt        `json:"learnt,omitzero"`

	// BehindSince is when a trusted clock was first seen to be behind the ledger. A reload does not lengthen the wait.
	BehindSince time.Time `json:"behind_since,omitzero"`
}

// writeBudget is how many of the device's writes were spent, at a time.
type writeBudget struct {
	Spent float64   `json:"spent"`
	At    time.Time `json:"at,omitzero"`
}

// learnt is what the stages have found out about the site and its devices.
type learnt struct {
	Site        sensing.Memory   `json:"site,omitzero"`
	Battery     actuation.Learnt `json:"battery,omitzero"`
	UnusedCapKW float64          `json:"unused_cap_kw,omitempty"`
}

// Memory shares nothing with the controller.
func (c *Controller) Memory() Memory {
	tracking := c.dispatcher.Learnt()
	return Memory{
		Ledger: c.ledger.Memory(), Writes: writeBudget(c.actuator.Budget()), MarginKW: tracking.MarginKW,
		Learnt: learnt{c.sensor.Memory(), *c.actuator.Learnt(), tracking.UnusedKW}, BehindSince: c.clock.behindSince,
	}
}

// Resume carries on from a Memory and the stored quarter-hours, in time order. Call it before the
// first step.
func (c *Controller) Resume(m Memory, intervals iter.Seq[record.Interval]) {
	var stored forecast.Past
	var prices []record.Price
	c.clock.behindSince = m.BehindSince
	c.sensor.Resume(m.Learnt.Site)
	c.startDeciding(m)
	c.ledger.Resume(m.Ledger, func(yield func(record.Interval) bool) {
		for interval := range intervals {
			stored.Add(interval.Start, interval.NetKW.Or(math.NaN()), interval.SolarKW.Or(0))
			c.explainer.Closed(interval)
			price, known := interval.PriceSpot.Get()
			if known && m.Ledger.Through.Sub(interval.Start) < record.PriceMemory {
				prices = append(prices, record.Price{Start: interval.Start, Length: record.IntervalLength, PerKWh: price})
			}
			if !yield(interval) {
				return
			}
		}
	})
	c.schedule.Past = stored.Merge(c.schedule.Past)
	c.keepPrices(c.ledger.Prices.Under(prices))
}

func (c *Controller) startDeciding(m Memory) {
	settings := c.settings.forDispatch()
	c.dispatcher = dispatch.New(settings, dispatch.Learnt{MarginKW: m.MarginKW, UnusedKW: m.Learnt.UnusedCapKW})
	c.actuator = actuation.New(actuation.Settings{Settings: settings, Observe: c.settings.Observe}, actuation.Budget(m.Writes), m.Learnt.Battery)
}
