package explain

import (
	"testing"
	"time"

	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/sensing"
	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/ledger"
	"peakhold/internal/telemetry"
)

func TestTheLimitThatBindsIsTheReason(t *testing.T) {
	cfg, err := config.Parse("explain.yaml", []byte(`site: {timezone: UTC, import_limit_kw: 9}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {currency: EUR, energy: [{buy: 1}], demand: [{interval: 15m, price_per_kw: 10}]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	x := New(dispatch.Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}, false)
	limit := func(reason dispatch.Reason) dispatch.Limit { return dispatch.Limit{Reason: reason} }
	for _, tc := range []struct {
		resolution dispatch.Resolution
		shortAtKW  float64 // what the battery gives, if that is less
		mode       telemetry.Mode
		want       string
	}{
		{dispatch.Resolution{PowerKW: -2, Binding: limit(dispatch.ImportCap)}, 0, telemetry.Shaving,
			"Discharging 2.0 kW to keep this interval's import at 3.0 kW."},
		{dispatch.Resolution{PowerKW: -5, Binding: limit(dispatch.Rating), Overruled: limit(dispatch.ImportCap), Conflict: true}, -3.7,
			telemetry.Shaving, "Discharging 3.7 kW to keep this interval's import at 3.0 kW."},
		{dispatch.Resolution{Binding: limit(dispatch.StoredEnergy), Overruled: limit(dispatch.ImportCap), Conflict: true}, 0, telemetry.Holding,
			"Holding, since the battery has no more to give above its reserve."},
		{dispatch.Resolution{PowerKW: -1, Binding: limit(dispatch.Connection)}, 0, telemetry.Discharging,
			"Discharging 1.0 kW to stay within the connection's 9.0 kW."},
	} {
		mode, sentence := x.reason(&Input{
			Now: time.Unix(0, 0), Ledger: ledger.New(ledger.Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}), FullKWh: 10,
			Estimate: &sensing.Estimate{EnergyKWh: 5, BatteryKW: tc.shortAtKW}, FallsShort: tc.shortAtKW != 0,
			Decision: &dispatch.Decision{Resolution: tc.resolution, NetKW: 5, Budgets: []dispatch.Budget{{CapKW: 3}}},
			Command:  drivers.Command{Mode: drivers.Power, PowerKW: tc.resolution.PowerKW},
		})
		if mode != tc.mode || sentence != tc.want {
			t.Errorf("%s: %q, want %s: %q", mode, sentence, tc.mode, tc.want)
		}
	}
}
