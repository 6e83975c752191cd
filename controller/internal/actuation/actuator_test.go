package actuation

import (
	"math"
	"testing"
	"time"

	"peakhold/controller/internal/dispatch"
	"peakhold/controller/internal/sensing"
	"peakhold/drivers"
	"peakhold/internal/app/config"
)

var (
	setPoints = drivers.Capabilities{TakesPower: true}
	following = drivers.Capabilities{TakesPower: true, FollowsLoad: true}
	limiting  = drivers.Capabilities{TakesPower: true, FollowsLoad: true, LimitsDischarge: true}
	modes     = drivers.Capabilities{BlockChargeKW: 3}
)

func power(kw float64) drivers.Command { return drivers.Command{Mode: drivers.Power, PowerKW: kw} }

func newActuator(t *testing.T, can drivers.Capabilities, budget Budget) *Actuator {
	t.Helper()
	cfg, err := config.Parse("actuation.yaml", []byte(`site: {timezone: UTC, import_limit_kw: 9}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {currency: EUR, energy: [{buy: 1}], demand: [{interval: 15m, price_per_kw: 10}]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	settings := dispatch.Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, Device: can, Tick: 2 * time.Second}
	return New(Settings{Settings: settings}, budget, Learnt{})
}

var noon = time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC)

// decided is a half-full battery that may not export, and is to run at powerKW.
func decided(second int, netKW, powerKW float64) *Input {
	safe := dispatch.Range{LowKW: -min(max(netKW, 0), 5), HighKW: min(5, 9-netKW)}
	return &Input{
		Now: noon.Add(time.Duration(second) * time.Second), Estimate: &sensing.Estimate{Usable: true, NetKW: netKW, EnergyKWh: 5},
		Decision: &dispatch.Decision{NetKW: netKW, Resolution: dispatch.Resolution{
			PowerKW: powerKW, Reach: dispatch.Range{LowKW: -5, HighKW: 5}, Safe: safe, Allowed: safe,
		}},
	}
}

func TestAPowerIsForcedOnlyWhereNoModeFits(t *testing.T) {
	for _, tc := range []struct {
		name           string
		can            drivers.Capabilities
		netKW, powerKW float64
		want           drivers.Command
	}{
		{"cover the load", following, 2, -2, coverLoad},
		{"rest", following, 2, 0, hold},
		{"store the surplus", following, -2, 2, hold},
		{"sell the surplus", following, -2, 0, power(0)},
		{"charge from the grid", limiting, 2, 3, power(3)},
		{"shave", limiting, 4, -1, drivers.Command{Mode: drivers.LimitDischarge, PowerKW: -1}},
		{"shave with no limit to set", following, 4, -1, power(-1)},
		{"cover the load with no mode", setPoints, 2, -2, power(-2)},
		{"shave by modes", modes, 4, -4, coverLoad},
		{"charge by modes", modes, 1, 3, drivers.Command{Mode: drivers.Charge}},
		{"a block that passes the fuse", modes, 7, 2, hold},
	} {
		if out := newActuator(t, tc.can, Budget{}).Actuate(decided(0, tc.netKW, tc.powerKW)); out.Command != tc.want || !out.Write {
			t.Errorf("%s: %+v, want %+v", tc.name, out, tc.want)
		}
	}
}

func TestNoModeIsLeftToSpendTheReserve(t *testing.T) {
	in := decided(0, 2, -2)
	in.ReserveKWh = in.Estimate.EnergyKWh - 0.002
	if out := newActuator(t, limiting, Budget{}).Actuate(in); out.Command.Mode == drivers.CoverLoad {
		t.Errorf("%+v", out)
	}
}

func TestScarceWritesGoToTheLimitsAndThenToThePeak(t *testing.T) {
	rationed := drivers.Capabilities{TakesPower: true, WritesPerDay: 300}
	for _, tc := range []struct {
		spent                        float64 // of 100
		forPrice, forPeak, forLimits bool
	}{{0, true, true, true}, {60, false, true, true}, {93, false, false, true}} {
		writes := func(change func(*Input)) bool {
			a := newActuator(t, rationed, Budget{tc.spent, noon})
			a.Actuate(decided(0, 4, -1))
			in := decided(2, 4, -4)
			change(in)
			return a.Actuate(in).Write
		}
		forPrice := writes(func(in *Input) { in.Decision.LossKW = 1 })
		forPeak := writes(func(in *Input) { in.Decision.Allowed.HighKW = -4 })
		forLimits := writes(func(in *Input) { *in = *decided(2, 0.2, -0.2) })
		if forPrice != tc.forPrice || forPeak != tc.forPeak || forLimits != tc.forLimits {
			t.Errorf("%v spent: it writes for a price %v, the peak %v, a limit %v", tc.spent, forPrice, forPeak, forLimits)
		}
	}
}

func TestASmallLossIsWrittenOnceItAddsUp(t *testing.T) {
	a, second := newActuator(t, drivers.Capabilities{TakesPower: true, WritesPerDay: 2000}, Budget{}), 2
	a.Actuate(decided(0, 4, -1))
	for ; second < 3600; second += 2 {
		in := decided(second, 4, -1.2)
		in.Decision.LossKW, in.Estimate.BatteryKW = 0.05, -1
		if a.Actuate(in).Write {
			break
		}
	}
	// 4 Wh at 50 W take 288 s, less the minute that it looks ahead, and a little more for what it forgets.
	if math.Abs(float64(second)-260) > 20 {
		t.Errorf("it writes after %d s", second)
	}
}
