package pool

import (
	"testing"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/history"
	"peakhold/internal/home"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// eveningLoadKW is, for an hour each day, far more than one battery of 5 kW covers.
func eveningLoadKW(at time.Time) float64 {
	if at.UTC().Hour() == 18 {
		return 11
	}
	return 1
}

// TestPeakThatNeedsBoth runs the real controller, with a meter that sees the load and both batteries.
func TestPeakThatNeedsBoth(t *testing.T) {
	const tick, interval = 20 * time.Second, 30 * time.Minute
	s := newSite(t, unit{"sunspec", 10, 0.9, time.Second}, unit{"solaredge", 20, 0.4, 5 * time.Second})
	midnight := s.env.Now().Truncate(24 * time.Hour)
	s.elapsed.Add(int64(midnight.Add(17 * time.Hour).Sub(s.env.Now())))
	before, owner := s.settings(), s.begin()

	past := &history.Series{Start: midnight.AddDate(0, 0, -14), Step: 15 * time.Minute}
	for at := past.Start; at.Before(s.env.Now()); at = at.Add(past.Step) {
		past.LoadKW, past.SolarKW = append(past.LoadKW, eveningLoadKW(at)), append(past.SolarKW, 0)
	}
	node, err := yamlfile.Parse("tariff", []byte("{currency: EUR, energy: [{buy: 0.3}], demand: [{interval: 30m, price_per_kw: "+
		"15}]}"))
	s.must(err)
	rules, err := tariff.Load(node, time.UTC, "")
	s.must(err)
	control := controller.New(controller.Settings{
		Site:    home.Site{Zone: time.UTC, ImportLimitKW: 25, ExportLimitKW: 25},
		Battery: sim.Sized(home.Battery{CapacityKWh: 30, ChargeKW: 10, DischargeKW: 10, GridCharging: true}),
		Tariff:  rules, Device: s.pool.Capabilities(), Tick: tick, MaxAge: 2 * tick,
	})
	control.Learn(past)

	var peakKW float64
	for range 5 {
		var meanKW float64
		for range interval / tick {
			reading := s.readAfter(0)
			a, b := s.houses[0].State().BatteryKW, s.houses[1].State().BatteryKW
			if a*b < -0.01 {
				t.Fatalf("at %v one runs at %.2f kW and the other at %.2f", reading.At.UTC(), a, b)
			}
			gridKW := eveningLoadKW(reading.At) + a + b
			meanKW += max(gridKW, 0) / float64(interval/tick)
			reading.GridKW, reading.ImportedKWh, reading.ExportedKWh = drivers.Known(gridKW), drivers.Value{}, drivers.Value{}
			out := control.Step(controller.Input{Now: reading.At, Reading: reading, ClockTrusted: true})
			if out.Job != nil {
				plan, err := out.Job.Run(t.Context())
				s.must(err)
				control.Adopt(plan, nil)
			}
			if out.Write && out.Command.Mode == drivers.Release {
				s.must(s.pool.Restore(t.Context(), owner))
			} else if out.Write {
				s.must(s.pool.Apply(t.Context(), out.Command))
			}
			s.elapsed.Add(int64(tick))
		}
		peakKW = max(peakKW, meanKW)
	}
	t.Logf("peak %.2f kW", peakKW)
	if peakKW > 4 {
		t.Errorf("the peak is %.2f kW; one battery alone could hold 6", peakKW)
	}
	s.must(s.pool.Restore(t.Context(), owner))
	s.elapsed.Add(int64(tick))
	s.wantHandedBack(0, before)
	s.wantHandedBack(1, before)
}
