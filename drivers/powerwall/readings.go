package powerwall

import (
	"context"
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
)

// hiddenShare of the pack lies below the app's 0 %. The gateway counts it; the app and the cloud do not.
const hiddenShare = 0.05

// appPercent converts a charge or a reserve from the gateway's scale.
func appPercent(raw drivers.Value) drivers.Value {
	percent, known := raw.Get()
	if !known || percent < 0 || percent > 101 {
		return drivers.Value{}
	}
	return drivers.Known(min(max((percent-100*hiddenShare)/(1-hiddenShare), 0), 100))
}

// meterSilence is how much older one meter's last report may be than the others'.
const meterSilence = 30 * time.Second

type aggregate struct {
	Watts      drivers.Value `json:"instant_power"`
	ImportedWh drivers.Value `json:"energy_imported"`
	ExportedWh drivers.Value `json:"energy_exported"`
	HeardAt    time.Time     `json:"last_communication_time"`
}

type aggregates struct{ Site, Battery, Solar aggregate }

// reading drops a meter that the gateway has lost touch with, whose last value it goes on serving.
// The gateway's times are compared only with each other, as its clock may be wrong.
func (a aggregates) reading() drivers.Reading {
	live := func(meter aggregate) aggregate {
		for _, other := range []aggregate{a.Site, a.Battery, a.Solar} {
			if !meter.HeardAt.IsZero() && other.HeardAt.Sub(meter.HeardAt) > meterSilence {
				return aggregate{}
			}
		}
		return meter
	}
	site := live(a.Site)
	if site.ImportedWh.Or(0) == 0 && site.ExportedWh.Or(0) == 0 { // the proxy's way to say that it has no counters
		site.ImportedWh, site.ExportedWh = drivers.Value{}, drivers.Value{}
	}
	return drivers.Reading{
		GridKW: site.Watts.Times(0.001), ImportedKWh: site.ImportedWh.Times(0.001), ExportedKWh: site.ExportedWh.Times(0.001),
		BatteryKW: live(a.Battery).Watts.Times(-0.001), SolarKW: live(a.Solar).Watts.Times(0.001),
	}
}

type systemStatus struct {
	FullWh         drivers.Value `json:"nominal_full_pack_energy"`
	ChargeWatts    drivers.Value `json:"max_charge_power"`
	DischargeWatts drivers.Value `json:"max_discharge_power"`
	Units          drivers.Value `json:"available_blocks"`
}

// mostUnitWh is a little more than one new unit holds on the gateway's scale.
const mostUnitWh = 15000

// size falls back on the nameplate, which knows nothing of ageing or of a disabled unit.
func (g *gateway) size(ctx context.Context) (system systemStatus, err error) {
	if err := g.getOptional(ctx, "/api/system_status", &system); err != nil {
		return system, err
	}
	if g.proxied && system.Units.Or(0) == 0 { // the proxy may count no units on a system that works
		system.Units = drivers.Known(math.Ceil(positive(system.FullWh).Or(math.NaN()) / mostUnitWh))
	}
	if system.Units.IsKnown() {
		return system, nil
	}
	var plate struct {
		KWh drivers.Value `json:"nominal_system_energy_kWh"`
		KW  drivers.Value `json:"nominal_system_power_kW"`
	}
	if err := g.getOptional(ctx, "/api/site_info", &plate); err != nil || plate.KWh.Or(0) <= 0 {
		return system, err
	}
	watts := plate.KW.Times(1000)
	units := drivers.Known(math.Round(plate.KWh.Or(0) / unitKWh))
	return systemStatus{plate.KWh.Times(1000 / (1 - hiddenShare)), watts, watts, units}, nil
}

func (g *gateway) chargePercent(ctx context.Context) (drivers.Value, error) {
	var soe struct{ Percentage drivers.Value }
	err := g.getRequired(ctx, "/api/system_status/soe", &soe)
	if percent := soe.Percentage.Or(math.NaN()); g.proxied && percent >= -6 && percent <= 101 {
		// The proxy has converted it, and goes below 0 inside the hidden share.
		return drivers.Known(min(max(percent, 0), 100)), err
	}
	return appPercent(soe.Percentage), err
}

func (g *gateway) condition(ctx context.Context) (drivers.Condition, error) {
	var grid struct {
		Status   string `json:"grid_status"`
		Services bool   `json:"grid_services_active"`
	}
	switch err := g.getRequired(ctx, "/api/system_status/grid_status", &grid); {
	case err != nil:
		return drivers.Fault, err
	case grid.Status == "":
		return drivers.Fault, g.explain(fmt.Errorf("%s: %w: it has no grid_status", g.client.Base.Host, webapi.ErrMalformed))
	case grid.Status != "SystemGridConnected":
		return drivers.OffGrid, nil
	case grid.Services: // a virtual power plant's event
		return drivers.Storm, nil
	}
	return drivers.Normal, nil
}

func (g *gateway) read(ctx context.Context) (drivers.Reading, error) {
	var meters aggregates
	if err := g.getRequired(ctx, "/api/meters/aggregates", &meters); err != nil {
		return drivers.Reading{}, err
	}
	reading := meters.reading()
	reading.At = g.measuredAt(meters)
	percent, err := g.chargePercent(ctx)
	if err != nil {
		return drivers.Reading{}, err
	}
	reading.StateOfCharge = percent.Times(0.01)
	if reading.Condition, err = g.condition(ctx); err != nil {
		return drivers.Reading{}, err
	}
	return reading, nil
}

// operation reads the mode and the reserve in force. The mode is empty where the gateway does not tell.
func (g *gateway) operation(ctx context.Context) (mode string, reservePercent int, err error) {
	var reply struct {
		Mode    string        `json:"real_mode"`
		Reserve drivers.Value `json:"backup_reserve_percent"`
	}
	err = g.getOptional(ctx, "/api/operation", &reply)
	percent, known := appPercent(reply.Reserve).Get()
	if err != nil || !known {
		return "", 0, err
	}
	return reply.Mode, int(math.Round(percent)), nil
}

// positive takes the zero that a device sends for a size it does not know as unknown.
func positive(size drivers.Value) drivers.Value {
	if size.Or(0) > 0 {
		return size
	}
	return drivers.Value{}
}
