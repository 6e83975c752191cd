package conformance

import (
	"maps"
	"testing"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/history"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

const (
	dayTariff      = "{currency: EUR, energy: [{buy: 0.3}], demand: [{interval: 30m, price_per_kw: 15}]}"
	demandInterval = 30 * time.Minute
	dayTick        = 40 * time.Second // more steps than any budget allows commands
	unheldKW       = 5.4
)

// routine is a home's past, which its next day repeats: 0.7 kW, a kettle twice an hour, and 4.5 kW
// more for two hours each evening. A battery that is left to itself is empty before then, and one
// that is run perfectly holds the grid to about 1.3 kW.
func routine() *history.Series {
	const daysBefore, minutesADay = 14, 24 * 60
	series := &history.Series{Start: start.AddDate(0, 0, -daysBefore), Step: time.Minute}
	for minute := range daysBefore * minutesADay {
		loadKW := 0.7
		if minute%30 >= 10 && minute%30 < 13 {
			loadKW += 2
		}
		if hour := minute % minutesADay / 60; hour == 18 || hour == 19 {
			loadKW += 4.5
		}
		series.LoadKW, series.SolarKW = append(series.LoadKW, loadKW), append(series.SolarKW, 0)
	}
	return series
}

// day runs the real controller over the driver for 24 hours.
func day(t *testing.T, subject Subject) {
	past := routine()
	r := New(t, subject, sim.Replay(past))
	before, owner, can := r.Server.Settings(), r.Begin(), r.Driver.Capabilities()
	node, err := yamlfile.Parse("tariff", []byte(dayTariff))
	r.Must(err)
	rules, err := tariff.Load(node, site.Zone, "")
	r.Must(err)
	control := controller.New(controller.Settings{Site: site, Battery: r.House.Battery(), Tariff: rules, Device: can,
		Tick: dayTick, MaxAge: 2 * dayTick})
	control.Learn(past)

	var peakKW float64
	var changes int
	var standing drivers.Command
	for end := start.Add(demandInterval); !end.After(start.Add(24 * time.Hour)); end = end.Add(demandInterval) {
		importedKWh := r.House.State().ImportedKWh
		for now := r.Env.Now(); now.Before(end); now = r.Env.Now() {
			if out := r.step(control, owner); out.Write && out.Command != standing {
				standing, changes = out.Command, changes+1
			}
			r.Wait(max(now.Truncate(dayTick).Add(dayTick).Sub(r.Env.Now()), 0))
		}
		peakKW = max(peakKW, (r.House.State().ImportedKWh-importedKWh)/demandInterval.Hours())
	}
	r.Must(r.Driver.Restore(t.Context(), owner))

	flash := r.Server.FlashWrites()
	t.Logf("peak %.2f kW, %d commands, %d flash writes", peakKW, changes, flash)
	if peakKW > unheldKW/2 {
		t.Errorf("the peak is %.2f kW, and %v kW without a battery", peakKW, unheldKW)
	}
	// A driver without a budget may touch the flash only to take the battery over and hand it back.
	const takingOver, settingsPerCommand = 10, 2
	if can.WritesPerDay > 0 && changes > can.WritesPerDay ||
		flash > takingOver+settingsPerCommand*min(changes, can.WritesPerDay) {
		t.Errorf("%d commands took %d flash writes, on a budget of %d commands", changes, flash, can.WritesPerDay)
	}
	if after := r.Server.Settings(); !maps.Equal(after, before) {
		t.Errorf("the settings are %v, and were %v", after, before)
	}
}

// step is the daemon's tick, with planning done on the spot.
func (r *Rig) step(control *controller.Controller, owner drivers.Settings) controller.Output {
	r.t.Helper()
	ctx, reading := r.t.Context(), r.Read()
	out := control.Step(controller.Input{Now: r.Env.Now(), Reading: reading, ClockTrusted: true})
	if out.Job != nil {
		plan, err := out.Job.Run(ctx)
		r.Must(err)
		control.Adopt(plan, nil)
	}
	if out.Write && out.Command.Mode == drivers.Release {
		r.Must(r.Driver.Restore(ctx, owner))
	} else if out.Write {
		r.Must(r.Driver.Apply(ctx, out.Command))
	}
	return out
}
