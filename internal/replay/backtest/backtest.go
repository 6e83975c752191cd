// Package backtest replays a home's history under a policy, and bills the result.
package backtest

import (
	"context"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// Policy is a way to run the battery.
type Policy string

// The policies.
const (
	None            Policy = "none"
	SelfConsumption Policy = "self-consumption"
	TimeBased       Policy = "time-based" // cover the load in the peak hours, and charge in the others
	Threshold       Policy = "threshold"  // shave above a level that is fixed for the period
	Daily           Policy = "daily"      // the paper's 24-hour problem
	Stochastic      Policy = "stochastic" // what the daemon runs
	Prescient       Policy = "prescient"  // knows the future
)

// Policies lists every policy, from the simplest.
func Policies() []Policy {
	return []Policy{None, SelfConsumption, TimeBased, Threshold, Daily, Stochastic, Prescient}
}

// Case is a home and the part of its history to run. The rows before From are the past to learn from.
type Case struct {
	Site     home.Site
	Battery  home.Battery
	Tariff   *tariff.Tariff
	History  *history.Series
	From, To time.Time // a zero time sets no limit
	// Device, when not nil, is a battery that is slower than an ideal one, or takes modes instead of a
	// power. It binds the policies that run the daemon's controller.
	Device   *drivers.Capabilities
	MeterLag time.Duration // with a Device: how old the meter's value is
	// ShavesPeaks says that the battery has a mode of its own that holds imports under a fixed level.
	ShavesPeaks bool
	// EveryRow is the policy, if any, whose schedule keeps every row however long the history is.
	EveryRow Policy
}

// Result is what a policy did. A row whose load is unknown has NaN powers, and the battery rests in it.
// The schedule of a very long history holds means over a longer Step; the bill is of every row.
type Result struct {
	Policy   Policy
	Bill     tariff.Bill
	Start    time.Time
	Step     time.Duration
	Schedule []sim.Flow
	Commands int // that a Device was sent, without renewals
}

// Check refuses a case that cannot be billed.
func (c Case) Check() error {
	return c.check(slices.ContainsFunc(c.History.PriceSpot, func(price float64) bool { return !math.IsNaN(price) }))
}

func (c Case) check(hasSpotPrices bool) error {
	h, zone := c.History, c.Site.Zone
	first, end := c.rows()
	known, exports := false, false
	for row := first; row < end; row++ {
		netKW := h.LoadKW[row] - h.SolarKW[row]
		curtailed := c.Site.ExportLimitKW == 0 && h.LoadKW[row] >= 0 // only solar power can be
		known, exports = known || !math.IsNaN(netKW), exports || netKW < 0 && !curtailed
	}
	switch _, usesSpot := c.Tariff.Spot(); {
	case !known:
		return usererr.Errorf("the history has no usage on those dates: it runs from %s to %s, so change --from and --to",
			h.Start.In(zone).Format(time.DateOnly), h.End().Add(-time.Second).In(zone).Format(time.DateOnly))
	case usesSpot && !hasSpotPrices:
		return usererr.Errorf("the tariff follows the spot price, and the history has none: " +
			"name a source under prices in the configuration, add a price_spot column, or remove tariff.spot")
	case exports:
		return c.Tariff.RequireExportPrice()
	}
	return nil
}

func (c Case) rows() (first, end int) {
	if c.To.IsZero() {
		return c.History.Row(c.From), c.History.Len()
	}
	return c.History.Row(c.From), c.History.Row(c.To)
}

func (c Case) spot(row int) float64 {
	if c.History.PriceSpot == nil {
		return math.NaN()
	}
	return c.History.PriceSpot[row]
}

// Run replays a case. It calls progress, which may be nil, with the share that is done.
func Run(ctx context.Context, c Case, policy Policy, progress func(share float64)) (*Result, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	if progress == nil {
		progress = func(float64) {}
	}
	h := newHouse(c)
	var runRow func(row int) (sim.Flow, error)
	var onDevice *devicePolicy
	switch policy {
	case None:
		if c.Battery.CapacityKWh == 0 {
			h.Battery = noBattery
		}
		runRow = h.byRule(func(int) float64 { return 0 })
	case SelfConsumption:
		runRow = h.byRule(func(row int) float64 { return -h.netKW(row) })
	case TimeBased:
		runRow = h.byRule(h.timeBased())
	case Threshold:
		runRow = h.byRule(h.threshold())
	case Daily, Stochastic:
		if c.Device == nil {
			runRow = newControllerPolicy(ctx, h, c.idealSettings(policy == Daily)).runRow
		} else {
			onDevice = newDevicePolicy(ctx, h, policy == Daily)
			runRow = onDevice.runRow
		}
	case Prescient:
		runRow, progress = h.foresee(ctx, progress), func(float64) {}
	default:
		return nil, usererr.Errorf("there is no policy %q: choose one of %v", policy, Policies())
	}
	first, end := c.rows()
	result := newRecorder(c, policy)
	for row := first; row < end; row++ {
		const rowsBetweenReports = 32
		if (row-first)%rowsBetweenReports == 0 {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			progress(float64(row-first) / float64(end-first))
		}
		flow, err := runRow(row)
		if err != nil {
			return nil, err
		}
		result.add(c.History.Time(row), flow)
	}
	result.Bill = h.tally.Bill()
	if onDevice != nil {
		result.Commands = onDevice.commands
	}
	return result.Result, nil
}
