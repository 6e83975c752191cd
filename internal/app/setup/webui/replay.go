package webui

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/history"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/replay/report"
)

// usualSizes stand beside the owner's own battery.
var usualSizes = []string{"5kWh/3kW", "10kWh/5kW", "15kWh/7kW"}

// savings is the state of the job that replays the usage with each battery.
type savings struct {
	replays []replay // those that are finished
	share   float64  // of the work that is done
	notes   []string
}

// replay is the usage, run with one battery.
type replay struct {
	backtest.Case
	isOwn   bool
	battery string // as it was named
	model   string // empty for a plain size
	how     string // the model is commanded, in a sentence
	results []*backtest.Result
	err     error // such as a reserve that is larger than this battery
}

// totals returns the bills with no battery, with the battery in the best of its own modes, and with peakhold.
func (r replay) totals() (none, alone, ours float64) {
	totalOf := func(policy backtest.Policy) float64 {
		return r.results[slices.Index(report.Policies(), policy)].Bill.Total
	}
	return totalOf(backtest.None), r.BestOwnMode(r.results).Bill.Total, totalOf(backtest.Stochastic)
}

// startReplays first fetches past prices, if the tariff follows the spot price and the usage has none.
func (p *Pages) startReplays(d *wizard.Draft, input string, usesSpot bool) (*job[savings], error) {
	series := *p.usage.series // a copy, which may gain a column
	var prices pricefeed.Settings
	if usesSpot && series.PriceSpot == nil {
		// Only a full reading of the draft has the source's token.
		err := d.Try(func(cfg *loader.Config, _ func() error) error {
			prices = cfg.Prices
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	env := drivers.Env{Now: time.Now, Sleep: sleep, Log: p.Log, Vault: &p.usage.pastPrices}
	return startJob(p.ctx, input, func(ctx context.Context, update func(func(*savings))) error {
		if prices.Enabled() {
			unpriced, err := pricefeed.FillHistory(ctx, prices, env, &series, series.Start, series.End(), func(float64) {})
			if err != nil {
				return err
			}
			note := "The spot prices are from " + prices.Source
			if unpriced > 0 {
				note += fmt.Sprintf(", which has none for %d of the rows", unpriced)
			}
			update(func(s *savings) { s.notes = append(s.notes, note) })
		}
		return replayAll(ctx, d, &series, update)
	}), nil
}

func replayAll(ctx context.Context, d *wizard.Draft, series *history.Series, update func(func(*savings))) error {
	defer debug.FreeOSMemory()
	own := d.Answer(wizard.Battery)
	batteries := slices.DeleteFunc(slices.Clone(usualSizes), func(size string) bool { return size == own })
	if own != "" {
		batteries = slices.Insert(batteries, 0, own)
	}
	for i, battery := range batteries {
		r := replay{battery: battery, isOwn: battery == own}
		r.err = r.prepare(d, series)
		if r.err == nil {
			var err error
			r.results, err = backtest.RunAll(ctx, r.Case, report.Policies(), func(share float64) {
				update(func(s *savings) { s.share = (float64(i) + share) / float64(len(batteries)) })
			})
			if err != nil {
				return err
			}
		}
		update(func(s *savings) { s.replays = append(s.replays, r) })
	}
	return nil
}

// prepare makes the case that `peakhold backtest` would.
func (r *replay) prepare(d *wizard.Draft, series *history.Series) error {
	cfg, err := d.ConfigWith(r.battery)
	if err != nil {
		return err
	}
	if err := cfg.RequireBattery(); err != nil {
		return err
	}
	r.model = cfg.BatteryModel
	r.Case, r.how, err = backtest.Case{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, History: series}.WithModel(r.model)
	return err
}

// memoryVault keeps fetched prices for as long as the usage, so that trying another battery asks for none again.
type memoryVault struct{ values sync.Map }

func (v *memoryVault) Get(name string) ([]byte, error) {
	stored, _ := v.values.Load(name)
	value, _ := stored.([]byte)
	return value, nil
}

func (v *memoryVault) Put(name string, value []byte) error {
	v.values.Store(name, slices.Clone(value))
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
