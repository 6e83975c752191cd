package faultsim

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

// These incidents befall a home whose meter lags, whose battery falls short, and whose owner gives orders.
// Each runs at the shipped tick, with every promise checked along the way.

const realConfig = `
site: {timezone: UTC}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5, initial_kwh: 9}
tariff:
  currency: EUR
  energy: [{hours: ["16:00-23:00"], buy: 0.5}, {buy: 0.1}]
  demand: [{interval: 15m, price_per_kw: 10}]
`

var setPoints = drivers.Capabilities{TakesPower: true, Delay: time.Second}

// byTime is a load that changes on whole seconds.
type byTime func(at time.Time) (loadKW, solarKW float64)

func (f byTime) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	loadKW, solarKW = f(at)
	return loadKW, solarKW, at.Truncate(time.Second).Add(time.Second)
}

// eveningOf is 1 kW, and more from 18:00 to 20:00.
func eveningOf(kw float64) byTime {
	return func(at time.Time) (float64, float64) {
		if hour := at.UTC().Hour(); hour == 18 || hour == 19 {
			return kw, 0
		}
		return 1, 0
	}
}

func configured(oldNew ...string) func(*scenario) {
	return func(s *scenario) { s.config = strings.NewReplacer(oldNew...).Replace(s.config) }
}

// realHome starts on 15 January 2027. Its model knows three weeks of the usual load, and it has a peak so far.
func realHome(t testing.TB, clock string, usual sim.Load, peakKW float64, changes ...func(*scenario)) *world {
	t.Helper()
	start, err := time.Parse("2006-01-02 15:04", "2027-01-15 "+clock)
	if err != nil {
		t.Fatal(err)
	}
	s := scenario{config: realConfig, start: start, load: usual, can: setPoints, hasCounters: true}
	s.history = quarterHours(stepped{usual, 15 * time.Minute}, start.AddDate(0, 0, -21).Truncate(time.Hour), start.Truncate(time.Hour))
	for _, change := range changes {
		change(&s)
	}
	w := newWorld(t, s)
	w.settleFaults()
	w.boot()
	w.audit.peakWasSet = true
	w.expect(w.daemon.SetPeak(0, start.AddDate(0, 0, -2), peakKW) == nil, "the peak can be set")
	return w
}

// shown reads the state as its users do. It is NaN for what is null or absent.
func (w *world) shown(key string) float64 {
	var state map[string]any
	text, _ := json.Marshal(w.state)
	if err := json.Unmarshal(text, &state); err != nil {
		w.t.Fatal(err)
	}
	if number, known := state[key].(float64); known {
		return number
	}
	return math.NaN()
}

func (w *world) expectNear(what string, got, want, within float64) {
	w.t.Helper()
	w.expect(math.Abs(got-want) <= within, fmt.Sprintf("%s is %g ± %g, and not %.4f", what, want, within, got))
}

// truePeakKW is the utility's, since the start.
func (w *world) truePeakKW() float64 { return w.utility.tally.Bill().Periods[0].PeakKW }

// stepResponse steps the load from 0.5 to 3 kW at a dear hour, for a battery that has to be told each power. It returns
// by how much the battery's answer overshot, and when it last was more than 0.1 kW from the load.
func stepResponse(t testing.TB, tick, delay time.Duration, instruments sim.Faults) (overshootKW float64, settled time.Duration) {
	stepAt := time.Date(2027, 1, 15, 22, 3, 1, 0, time.UTC)
	load := byTime(func(at time.Time) (float64, float64) {
		if at.Before(stepAt) {
			return 0.5, 0
		}
		return 3, 0
	})
	w := realHome(t, "22:00", sim.Constant{LoadKW: 0.5}, 6, func(s *scenario) {
		s.config += fmt.Sprintf("control: {tick: %v, max_age: 30s}", tick)
		s.load, s.flaws, s.can.Delay = load, instruments, delay
	})
	w.watch = func(house sim.State) {
		overshootKW = max(overshootKW, -house.GridKW)
		if math.Abs(house.GridKW) > 0.1 {
			settled = house.At.Sub(stepAt)
		}
	}
	w.run(10 * time.Minute)
	return overshootKW, settled
}

func TestALaggingMeterSettles(t *testing.T) {
	const second = time.Second
	for _, instruments := range []sim.Faults{
		{MeterLag: second}, {MeterLag: 3 * second}, {MeterLag: 29 * second}, {MeterLag: 5 * second, MeterPeriod: 10 * second}, {BatteryLag: 5 * second},
	} {
		overshootKW, settled := stepResponse(t, 2*second, second, instruments)
		if overshootKW > 0.01 || settled > instruments.MeterLag+instruments.MeterPeriod+5*second {
			t.Errorf("%+v: it overshoots by %.2f kW, and settles after %v", instruments, overshootKW, settled)
		}
	}
}

// BenchmarkStepResponse covers the whole range of lag, delay and tick. It reports the worst overshoot, and the most by which
// settling took longer than the lag, the delay and a tick, which no controller can beat.
func BenchmarkStepResponse(b *testing.B) {
	seconds := func(values ...float64) (list []time.Duration) {
		for _, value := range values {
			list = append(list, time.Duration(value*float64(time.Second)))
		}
		return list
	}
	worstKW, late, cases := 0.0, time.Duration(0), 0
	for _, tick := range seconds(0.5, 1, 2, 5, 10) {
		for _, delay := range seconds(0, 1, 3, 10, 20) {
			for _, lag := range seconds(-10, -3, 0, 1, 2, 3, 5, 10, 20, 29) {
				overshootKW, settled := stepResponse(b, tick, delay, sim.Faults{MeterLag: max(lag, 0), BatteryLag: max(-lag, 0)})
				worstKW, late, cases = max(worstKW, overshootKW), max(late, settled-max(lag, 0)-delay-tick), cases+1
			}
		}
	}
	b.ReportMetric(float64(cases), "cases")
	b.ReportMetric(worstKW, "overshoot-kW")
	b.ReportMetric(late.Seconds(), "s-late")
}

func TestTheLagAndTheDelayAreLearnt(t *testing.T) {
	load := byTime(func(at time.Time) (float64, float64) { return 0.5 + 2*float64(at.Minute()/3%2), 0 })
	w := realHome(t, "21:00", load, 6, func(s *scenario) { s.flaws.MeterLag, s.extraDelay = 8*time.Second, 19*time.Second })
	w.run(40 * time.Minute)
	w.expectNear("the lag", w.shown("meter_lag_s"), 8, 1)
	w.expectNear("the delay", w.shown("delay_s"), 20, 2)
}

func TestAColdBatteryIsPlannedOnWhatItDoes(t *testing.T) {
	for _, takesKW := range []float64{3.7, 2} {
		w := realHome(t, "14:30", sim.Constant{LoadKW: 2}, 9, configured("initial_kwh: 9", "initial_kwh: 0"))
		w.flaws.Derating, w.recoveredAt = 1-takesKW/5, w.now.Add(time.Hour)
		w.watch = func(sim.State) { w.expect(!w.warns("command-ignored"), "it is not taken for disobedient") }
		w.run(20 * time.Minute)
		w.expectNear("the power that is counted on", w.shown("charge_limit_kw"), takesKW, 0.01)
		w.expect(strings.Contains(w.state.Reason, fmt.Sprintf("%.1f kW", takesKW)), "the reason gives the true power")
		w.flaws.Derating = 0
		w.run(2 * time.Minute)
		w.expectNear("that power once it is warm", w.shown("charge_limit_kw"), 5, 0)
	}
}

func TestASharedInverterIsNoDisobedience(t *testing.T) {
	for key, told := range map[string]bool{"inverter_kw: 5, ": true, "": false} {
		w := realHome(t, "17:00", sim.Constant{LoadKW: 10, SolarKW: 4}, 3,
			configured("initial_kwh", key+"initial_kwh", "{interval", `{hours: ["17:00-18:00"], interval`),
			func(s *scenario) { s.flaws.InverterKW = 5 })
		w.run(10 * time.Minute)
		snapshot, _ := w.board.Latest()
		w.expectNear("the plan's discharge", snapshot.Outlook.Plan.Steps[1].BatteryKW, -1, 0.05)
		w.expect(!told || w.inverter.command.PowerKW > -1.01, "it asks for no more than the inverter has left")
	}
}

func TestAnOrderToStayFullDoesNotFightTheCap(t *testing.T) {
	for _, topShare := range []float64{0, 0.03} {
		w := realHome(t, "18:00", sim.Constant{LoadKW: 1}, 3, configured("initial_kwh: 9", fmt.Sprint("initial_kwh: ", 10-10*topShare)),
			func(s *scenario) { s.load, s.flaws.UnusedTopShare = sim.Constant{LoadKW: 6}, topShare })
		w.order(telemetry.OrderFullBy, "now")
		w.run(time.Minute)
		w.watch = func(house sim.State) { w.expectNear("the grid power", house.GridKW, 6, 0.1) }
		w.run(5 * time.Minute)
		w.expect(strings.HasPrefix(w.state.Reason, "Holding to stay full"), "it counts as full")
		w.expect(regexp.MustCompile(`costs about (29\.9|30\.0)`).MatchString(w.state.Reason), "it says that 3 kW more cost 30")
		w.run(2 * time.Hour)
	}
}

func TestOrdersAreFilledInTheCheapHours(t *testing.T) {
	for order, wantKWh := range map[[2]string]float64{{telemetry.OrderFullBy, "07:00"}: 10, {telemetry.OrderReserve, "80"}: 8} {
		w := realHome(t, "17:00", sim.Constant{LoadKW: 1}, 4, configured("initial_kwh: 9", "initial_kwh: 5", "tariff:", "control: {tick: 30s}\ntariff:"))
		w.order(order[0], order[1])
		before := w.house.State().ImportedKWh
		w.run(6 * time.Hour)
		// Under the first it covers the load as it would anyway. Under the second it may not discharge.
		mostKWh := map[float64]float64{10: 1.3, 8: 6.05}[wantKWh]
		w.expect(w.house.State().ImportedKWh-before < mostKWh, "nothing is bought for the order while power is dear")
		w.run(8 * time.Hour)
		w.expect(w.house.State().EnergyKWh > wantKWh-0.05 && w.truePeakKW() < 4.01, "it is met by 07:00, with no new peak")
	}
}

func TestADeadlineRaisesThePeakNoMoreThanItMust(t *testing.T) {
	w := realHome(t, "10:00", sim.Constant{LoadKW: 1}, 1.5, configured("initial_kwh: 9", "initial_kwh: 2.4", "tariff:", "control: {tick: 10s}\ntariff:"))
	w.order(telemetry.OrderFullBy, "14:00")
	w.run(4 * time.Hour)
	w.expectNear("the stored energy", w.house.State().EnergyKWh, 10, 0.1)
	w.expectNear("the peak, of 8 kWh spread over four hours", w.truePeakKW(), 3, 0.3)
}

func TestWithoutAPlanItSelfConsumesUnderThePeak(t *testing.T) {
	w := realHome(t, "18:00", sim.Constant{LoadKW: 2}, 8, configured("initial_kwh: 9", "initial_kwh: 5"))
	w.inflict(planFails, 2*time.Hour)
	w.run(time.Minute)
	w.watch = func(house sim.State) { w.expectNear("the grid power", house.GridKW, 0, 0.01) }
	w.run(time.Hour)
}

func TestACounterThatJumpsAcrossAGapIsNotBelieved(t *testing.T) {
	for _, jumpKWh := range []float64{500, 60} {
		w := realHome(t, "03:00", eveningOf(6), 2.5, configured("tariff:", "control: {tick: 10s}\ntariff:", "{buy: 0.1}", "{buy: 0.45}"))
		w.run(time.Hour)
		w.stop(12 * time.Hour)
		w.run(12*time.Hour - w.tick)
		w.house.Command(sim.Hold())
		w.inverter.counterOffsetKWh = jumpKWh
		w.run(time.Minute)
		w.expect(w.warns("peak-doubtful") && w.peakIs(2.5) && w.state.Period.Incomplete, "the gap is unknown, and 2.5 kW is still the peak")
		w.expect(w.shown("doubtful_peak_kw") > jumpKWh/12, "the doubtful figure is shown")
		w.run(4 * time.Hour)
		w.expect(w.truePeakKW() < 4.5, "the evening is shaved")
	}
}

func TestOneFalseMinuteSetsNoPeak(t *testing.T) {
	for _, tc := range []struct {
		site     string
		counters bool
	}{{"import_limit_kw: 9, ", true}, {"import_limit_kw: 9, ", false}, {"", true}, {"", false}} {
		w := realHome(t, "12:00", sim.Constant{LoadKW: 0.98}, 0.98, configured("site: {", "site: {"+tc.site, "initial_kwh: 9", "initial_kwh: 10"),
			func(s *scenario) { s.hasCounters = tc.counters })
		w.run(20 * time.Minute)
		// With no limit to refuse it by, the reading is acted on, so the promises on commands are not checked meanwhile.
		w.unchecked, w.spells[falsePower].until = true, w.now.Add(time.Minute)
		w.run(3 * time.Minute)
		w.unchecked = false
		w.run(25 * time.Minute)
		w.expect(w.state.PeakKW.Or(9) < w.truePeakKW()+0.05,
			fmt.Sprintf("%+v: the peak, %.3f kW, is no higher than the utility's %.3f", tc, w.state.PeakKW.Or(9), w.truePeakKW()))
	}
}

func TestTheWindowAlwaysHasItsWrites(t *testing.T) {
	element := cycling{sim.Constant{LoadKW: 0.6}, 14 * time.Second, time.UTC}
	for _, can := range []drivers.Capabilities{rationed, capabilitiesOf(t, "sungrow")} {
		w := realHome(t, "13:45", element, 1.2, configured("{interval", `{hours: ["17:00-21:00"], interval`, "16:00-23:00", "12:00-23:00"),
			func(s *scenario) { s.can, s.history = can, quarterHours(element, s.start.AddDate(0, 0, -14), s.start) })
		w.run(time.Minute)
		w.watch = func(sim.State) { w.expect(w.state.Mode != telemetry.Released, "it is never released") }
		w.run(7*time.Hour + 15*time.Minute)
		w.expect(w.truePeakKW() < 1.25, fmt.Sprintf("the peak so far is held, and not %.2f kW", w.truePeakKW()))
	}
}

func TestScarceWritesExportNothing(t *testing.T) {
	dropAt := time.Date(2027, 1, 15, 22, 30, 0, 0, time.UTC)
	load := byTime(func(at time.Time) (float64, float64) {
		switch {
		case at.Before(dropAt.Add(-10 * time.Minute)):
			return 0.4 + 2*float64(at.Unix()/70%2), 0 // this spends the writes
		case at.Before(dropAt):
			return 0.9, 0
		}
		return 0.2, 0
	})
	w := realHome(t, "20:00", sim.Constant{LoadKW: 0.5}, 6, func(s *scenario) { s.load, s.can, s.can.WritesPerDay = load, rationed, 300 })
	w.run(dropAt.Sub(w.now))
	before := w.house.State().ExportedKWh
	w.run(10 * time.Minute)
	w.expect(w.house.State().ExportedKWh-before <= 0.7*(w.tick+rationed.Delay).Hours()+1e-9, "it exports only for the device's delay")
}

func TestSettingAPeakCostsOnePlan(t *testing.T) {
	w := realHome(t, "12:00", sim.Constant{LoadKW: 1}, 0, configured("price_per_kw", "peak: top-daily, count: 3, price_per_kw"))
	w.run(time.Minute)
	plans := w.count.plans
	w.expect(w.daemon.SetPeak(0, w.now.Add(-w.tick), 4.2) == nil, "the peak can be set")
	w.run(30 * w.tick)
	w.expect(w.count.plans == plans+1, fmt.Sprintf("one plan is made, and not %d", w.count.plans-plans))
}

func TestThePeakOnShowIsThatOfTheDaysOnShow(t *testing.T) {
	w := realHome(t, "12:00", sim.Constant{LoadKW: 1}, 4.2, configured("price_per_kw", "peak: top-daily, count: 3, price_per_kw"))
	w.run(time.Minute)
	w.expect(w.daemon.SetPeak(0, w.now.AddDate(0, 0, -2), 4.2) == nil, "the peak can be set")
	w.run(w.tick)
	w.expect(w.peakIs(4.2), "the open interval's first minute does not count as a day")
}

func TestARestartChangesNoDecision(t *testing.T) {
	var powersKW []float64
	for _, restarts := range []bool{false, true} {
		w := realHome(t, "19:30", eveningOf(11), 4, configured("15m", "60m", "{buy: 0.1}", "{buy: 0.5}"))
		w.run(75 * time.Minute)
		if restarts {
			w.stop(0)
		}
		w.run(20 * time.Minute)
		powersKW = append(powersKW, w.house.State().BatteryKW)
	}
	if math.Abs(powersKW[0]-powersKW[1]) > 0.05 {
		t.Errorf("the battery runs at %.2f kW, and after a restart at %.2f", powersKW[0], powersKW[1])
	}
}

func TestTheOwnersOwnCommandIsLeftAlone(t *testing.T) {
	for name, between := range map[string]func(*world){"a reload": (*world).reload, "a restart": func(w *world) { w.stop(0) }} {
		w := realHome(t, "12:00", sim.Constant{LoadKW: 1}, 3)
		w.run(time.Minute)
		w.order(telemetry.OrderPaused, "true")
		w.run(time.Minute)
		between(w)
		w.run(time.Minute)
		w.house.Command(sim.SetPoint(0.5))
		w.run(time.Minute)
		w.stop(time.Hour)
		w.run(time.Minute)
		w.expect(w.house.State().Order.Forces(), "the owner's charge goes on after "+name+" and a stop")
	}
}

func TestAYoungModelSpendsTheBatteryBeforeThePeak(t *testing.T) {
	w := realHome(t, "17:45", sim.Constant{LoadKW: 1}, 2.5, configured("initial_kwh: 9", "initial_kwh: 10", "{buy: 0.1}", "{buy: 0.5}"), func(s *scenario) {
		s.load, s.history = eveningOf(6), quarterHours(sim.Constant{LoadKW: 1}, s.start.Add(-day), s.start)
	})
	w.run(10 * time.Minute)
	snapshot, _ := w.board.Latest()
	for _, step := range snapshot.Outlook.Plan.Steps[:4] {
		w.expectNear("the cap in the plan on show", step.CapKW.Or(0), 2.5, 0.01)
	}
	w.run(3 * time.Hour)
	w.expectNear("the peak", w.truePeakKW(), 2.5, 0.1)
}

func TestTheInvertersOwnModeFollowsTheLoad(t *testing.T) {
	load := byTime(func(at time.Time) (float64, float64) {
		return 0.3 + float64(at.Unix()/20%7)/4, float64(at.Minute()/10%2) * 3
	})
	w := realHome(t, "21:00", sim.Constant{LoadKW: 0.5}, 6, configured("initial_kwh: 9", "initial_kwh: 6"),
		func(s *scenario) { s.load, s.can = load, capabilitiesOf(t, "sungrow") })
	w.run(time.Minute)
	w.watch = func(house sim.State) { w.expectNear("the grid power", house.GridKW, 0, 1e-6) }
	w.run(time.Hour)
	w.expect(w.inverter.changes == 1, "one command does for the hour")
}

func TestSolarPowerThatFallsOnACommandIsNoticed(t *testing.T) {
	for _, can := range []drivers.Capabilities{rationed, capabilitiesOf(t, "huawei")} {
		// Exports earn the dear price, so the plan wants to sell the surplus and not to store it.
		w := realHome(t, "16:30", sim.Constant{LoadKW: 0.3, SolarKW: 5}, 3, configured("buy: 0.5", "buy: 0.5, sell: 0.5", "initial_kwh: 9", "initial_kwh: 2"),
			func(s *scenario) { s.can, s.throttlesSolar = can, true })
		w.recoveredAt = w.now.Add(day)
		curtailedKWh := 0.0
		w.watch = func(house sim.State) { curtailedKWh += house.CurtailedKW * w.tick.Hours() }
		w.run(50 * time.Minute)
		w.expect(w.warns("solar-throttled") && curtailedKWh < 0.1, fmt.Sprintf("it warns, and loses under 0.1 kWh, not %.2f", curtailedKWh))
	}
}

func TestASecondSolarInverterStopsNothing(t *testing.T) {
	w := realHome(t, "12:00", sim.Constant{LoadKW: 0.5, SolarKW: 4}, 3, configured("initial_kwh: 9", "initial_kwh: 2"),
		func(s *scenario) { s.unseenSolar = 0.8 })
	w.run(10 * time.Minute)
	w.expect(w.state.Mode == telemetry.Charging && !w.state.LoadKW.IsKnown(), "it stores the surplus, and shows the load as unknown")
}

func TestThePlanKeepsToTheDevicesMovingFloor(t *testing.T) {
	peakKW := func(change func(*scenario)) float64 {
		w := realHome(t, "16:00", eveningOf(6), 0, change, configured("initial_kwh: 9", "initial_kwh: 10", "{interval", `{hours: ["18:00-20:00"], interval`))
		w.run(4*time.Hour + time.Minute)
		return w.truePeakKW()
	}
	reportedKW := peakKW(func(s *scenario) { s.floorShare = 0.5 })
	configuredKW := peakKW(configured("initial_kwh", "reserve_kwh: 5, initial_kwh"))
	if math.Abs(reportedKW-configuredKW) > 0.05 || reportedKW > 5.5 {
		t.Errorf("the peak is %.2f kW, and %.2f where the same floor is configured", reportedKW, configuredKW)
	}
}

func TestThePlanKnowsThatSolarPowerComesOnTopOfABlock(t *testing.T) {
	w := realHome(t, "15:00", sim.Constant{LoadKW: 3, SolarKW: 1.5}, 9, configured("initial_kwh: 9", "initial_kwh: 0"),
		func(s *scenario) { s.can = capabilitiesOf(t, "powerwall") })
	w.run(time.Minute)
	snapshot, _ := w.board.Latest()
	w.expectNear("the planned power", snapshot.Outlook.Plan.Steps[1].BatteryKW, w.can.BlockChargeKW+1.5, 0.01)
	w.expectNear("the power on show", w.state.CommandKW.Or(0), w.house.State().BatteryKW, 0.01)
}
