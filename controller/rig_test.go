package controller

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

const (
	flat     = `{currency: EUR, energy: [{buy: 0.2}], demand: [{interval: 60m, price_per_kw: 10}]}`
	evenings = `{currency: EUR, energy: [{hours: ["17:00-21:00"], buy: 0.3}, {buy: 0.2}], demand: [{hours: ["17:00-21:00"], interval: 60m, price_per_kw: 10}]}`
)

// rig is the controller in an ideal house, with the utility's own meter beside it.
type rig struct {
	t        testing.TB
	settings Settings
	*Controller

	now       time.Time
	loadKW    func(time.Time) float64
	energyKWh float64
	batteryKW float64
	command   drivers.Command
	utility   *tariff.Tally
	spoil     func(*Input) // changes what the controller is told
	deaf      bool         // the battery ignores its commands
	planErr   error

	writes, plans int
	stored        []record.Interval
}

// newRig has a 10 kWh, 5 kW battery that is half full, and a load of 1 kW. The start is on Oslo's clock.
func newRig(t testing.TB, tariffYAML, start string, tick time.Duration, change ...func(*Settings)) *rig {
	t.Helper()
	cfg, err := config.Parse("rig.yaml", []byte("site: {timezone: Europe/Oslo}\nbattery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}\ntariff: "+tariffYAML), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t, energyKWh: 5, utility: tariff.NewTally(cfg.Tariff), loadKW: steady(1)}
	r.settings = Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, Device: drivers.Capabilities{TakesPower: true}, Tick: tick, MaxAge: 30 * time.Second}
	for _, each := range change {
		each(&r.settings)
	}
	r.Controller, r.now = New(r.settings), r.local(start)
	return r
}

func steady(kw float64) func(time.Time) float64 { return func(time.Time) float64 { return kw } }

func (r *rig) local(text string) time.Time {
	at, err := time.ParseInLocation("2006-01-02 15:04", text, r.settings.Site.Zone)
	if err != nil {
		r.t.Fatal(err)
	}
	return at
}

// evening is 1 kW, and more from 18:00 to 20:00.
func (r *rig) evening(kw float64) func(time.Time) float64 {
	return func(at time.Time) float64 {
		if hour := at.In(r.settings.Site.Zone).Hour(); hour == 18 || hour == 19 {
			return kw
		}
		return 1
	}
}

// teach gives the model three weeks of the present load.
func (r *rig) teach() *rig {
	series := &history.Series{Start: r.now.Truncate(time.Hour).AddDate(0, 0, -21), Step: time.Hour}
	for series.End().Before(r.now.Truncate(time.Hour)) {
		series.LoadKW, series.SolarKW = append(series.LoadKW, r.loadKW(series.End())), append(series.SolarKW, 0)
	}
	r.Learn(series)
	return r
}

func (r *rig) withPeak(kw float64) *rig {
	if err := r.SetPeak(0, r.now.Add(-time.Minute), kw); err != nil {
		r.t.Fatal(err)
	}
	return r
}

func (r *rig) input() Input {
	loadKW := r.loadKW(r.now)
	if r.command.Mode != drivers.Power && !r.deaf {
		r.batteryKW = r.flow().BatteryKW
	}
	in := Input{Now: r.now, ClockTrusted: true, Reading: drivers.Reading{
		At: r.now, GridKW: drivers.Known(loadKW + r.batteryKW), BatteryKW: drivers.Known(r.batteryKW),
		SolarKW: drivers.Known(max(-loadKW, 0)), StateOfCharge: drivers.Known(r.energyKWh / r.settings.Battery.CapacityKWh),
	}}
	if r.spoil != nil {
		r.spoil(&in)
	}
	return in
}

func (r *rig) flow() sim.Flow {
	loadKW := r.loadKW(r.now)
	wantKW := map[drivers.Mode]float64{
		drivers.Release: -loadKW, drivers.CoverLoad: -loadKW, drivers.Hold: max(-loadKW, 0),
		drivers.Charge: r.settings.Device.BlockChargeKW, drivers.Power: r.command.PowerKW,
	}[r.command.Mode]
	if r.deaf {
		wantKW = 0
	}
	return sim.Settle(r.settings.Site, r.settings.Battery, r.energyKWh, loadKW, 0, wantKW, r.settings.Tick.Hours())
}

// decide steps the controller, and makes at once any plan that it asks for.
func (r *rig) decide() {
	in := r.input()
	for range 2 {
		out := r.Step(in)
		if r.stored = append(r.stored, out.Closed...); out.Write {
			r.command, r.writes = out.Command, r.writes+1
		}
		if out.Job == nil {
			return
		}
		if r.plans++; r.planErr != nil {
			r.Adopt(nil, r.planErr)
			continue
		}
		plan, err := out.Job.Run(r.t.Context())
		if err != nil {
			r.t.Fatal(err)
		}
		r.Adopt(plan, nil)
	}
}

// run calls watch, if any, with each tick's flow.
func (r *rig) run(length time.Duration, watch ...func(sim.Flow)) {
	for end := r.now.Add(length); r.now.Before(end); r.now = r.now.Add(r.settings.Tick) {
		r.decide()
		flow, hours := r.flow(), r.settings.Tick.Hours()
		r.energyKWh, r.batteryKW = flow.EnergyKWh, flow.BatteryKW
		r.utility.Add(tariff.Usage{Start: r.now, Length: r.settings.Tick, ImportKWh: max(flow.GridKW, 0) * hours, ExportKWh: max(-flow.GridKW, 0) * hours})
		for _, each := range watch {
			each(flow)
		}
	}
}

// restart carries on after a pause, with only what a daemon stores.
func (r *rig) restart(after time.Duration) {
	memory := r.Memory()
	r.Controller, r.command, r.now = New(r.settings), drivers.Command{}, r.now.Add(after)
	r.Resume(throughJSON(r.t, memory), slices.Values(r.stored))
}

func (r *rig) billedKW() float64 { return r.utility.Bill().Periods[0].PeakKW }

func (r *rig) wantWarnings(codes ...string) {
	r.t.Helper()
	var got []string
	for _, warning := range r.State().Warnings {
		got = append(got, warning.Code)
	}
	if !slices.Equal(got, codes) {
		r.t.Errorf("%s: warnings %v, want %v", r.now.Format(time.DateTime), got, codes)
	}
}

func (r *rig) wantReleased(released bool) {
	r.t.Helper()
	if state := r.State(); (r.command.Mode == drivers.Release) != released || (state.Mode == telemetry.Released) != released || !strings.HasSuffix(state.Reason, ".") {
		r.t.Errorf("%s: command %+v, mode %s, reason %q; want released: %v", r.now.Format(time.DateTime), r.command, state.Mode, state.Reason, released)
	}
}

func near(t testing.TB, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.4f, want %.4f ± %g", what, got, want, within)
	}
}

func number(v drivers.Value) float64 { return v.Or(math.NaN()) }
