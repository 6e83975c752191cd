package daemon

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/internal/planning/forecast"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// recalledDays reaches all that the model uses, and a ratchet over two years of bills.
const recalledDays = int(forecast.Memory / (24 * time.Hour))

// Settings are the part of a configuration that the daemon acts on.
type Settings struct {
	Site   home.Site
	Tariff *tariff.Tariff
	// Battery completes the configured battery with what the device says of itself.
	Battery      func(drivers.Identity) (home.Battery, error)
	Tick, MaxAge time.Duration
	Observe      bool
	History      *history.Series // to learn from; may be nil
}

// SettingsOf leaves History to the caller.
func SettingsOf(cfg *config.Config) Settings {
	return Settings{
		Site: cfg.Site, Tariff: cfg.Tariff, Battery: cfg.BatteryWith,
		Tick: cfg.Control.Tick, MaxAge: cfg.Control.MaxAge, Observe: cfg.Control.Observe,
	}
}

// TickFor is the configured tick, or a shorter one where a battery's commands must be renewed sooner.
func TickFor(configured time.Duration, can drivers.Capabilities) time.Duration {
	return min(configured, cmp.Or(can.RenewEvery, configured), cmp.Or(can.Expiry/2, configured))
}

// standIn lets the controller keep its ledger until the battery has said how large it is.
func (s Settings) standIn() (battery home.Battery, isReal bool) {
	battery, err := s.Battery(drivers.Identity{})
	battery.CapacityKWh = cmp.Or(battery.CapacityKWh, battery.ReserveKWh+1)
	battery.ChargeKW, battery.DischargeKW = cmp.Or(battery.ChargeKW, 1), cmp.Or(battery.DischargeKW, 1)
	return battery, err == nil
}

// fit is what a controller is made for.
type fit struct {
	battery home.Battery
	device  drivers.Capabilities
}

// report is what the battery has told of itself.
type report struct {
	identity drivers.Identity
	device   drivers.Capabilities
	reserve  drivers.Value
}

// refit replaces the controller if the battery turns out to differ from the one that it was made for.
func (d *Daemon) refit() {
	b := &d.battery
	now := report{b.status.Identity, b.device, b.control.Reserve}
	if b.control.SaveErr != nil && now.device.Expiry > 0 {
		// Without the owner's settings on disk, only set-points can be sent, since only those lapse.
		now.device.FollowsLoad, now.device.LimitsDischarge = false, false
	}
	if !b.status.Identified || d.reported != nil && *d.reported == now {
		return
	}
	d.reported = new(now)
	battery, err := d.settings.Battery(now.identity)
	battery.ReserveKWh = max(battery.ReserveKWh, now.reserve.Or(0)*battery.CapacityKWh)
	wanted := fit{battery, now.device}
	if err == nil && (wanted != d.fitted || !d.sized) {
		d.recorder.noteNow(d.controller, d.overrides.Overrides)
		d.build(wanted)
	}
	d.sized = err == nil
	d.warnings.set(batteryUnsized, err)
}

// Suits reports why new settings could not command the battery that this daemon has found.
func (d *Daemon) Suits(settings Settings) error {
	if d.reported == nil || !d.sized {
		return nil
	}
	_, err := settings.Battery(d.reported.identity)
	return err
}

// build makes a controller from the store, which holds all that the last one knew.
func (d *Daemon) build(wanted fit) {
	s, stored := d.settings, d.host.Store
	next := controller.New(controller.Settings{
		Site: s.Site, Battery: wanted.battery, Tariff: s.Tariff, Device: wanted.device,
		Tick: s.Tick, MaxAge: s.MaxAge, Observe: s.Observe,
	})
	if s.History != nil {
		next.Learn(s.History)
	}
	var memory controller.Memory
	if saved := stored.Checkpoint().Memory; len(saved) > 0 {
		if err := json.Unmarshal(saved, &memory); err != nil {
			d.warnings.notice(stateDamaged, fmt.Errorf("the open interval: %w", err))
			memory = controller.Memory{}
		}
	}
	next.SetPrices(stored.Prices())
	next.SetWeather(stored.Weather())
	next.Resume(memory, before(memory.Ledger.Through, stored.Recent(recalledDays)))
	d.planning.stop()
	d.controller, d.fitted = next, wanted
}

// before leaves out what a clock that once ran ahead has filed under times that are yet to come.
func before(end time.Time, intervals iter.Seq[record.Interval]) iter.Seq[record.Interval] {
	return func(yield func(record.Interval) bool) {
		for interval := range intervals {
			ahead := !end.IsZero() && interval.Start.Add(record.IntervalLength).After(end)
			if ahead || !yield(interval) {
				return
			}
		}
	}
}
