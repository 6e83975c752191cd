package huawei

import (
	"maps"
	"math"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/sim"
)

var subject = conformance.Subject{Open: Open, Serve: conformance.Simulated("huawei", conformance.Loopback)}

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Run(t, subject)
}

func TestAMeterThatIsOfflineIsNotZero(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{OffGrid: true})
	reading := r.Read()
	conformance.Near(t, "grid", reading.GridKW, math.NaN(), 0)
	conformance.Near(t, "imported", reading.ImportedKWh, math.NaN(), 0)
}

func TestItIsGivenTimeAfterConnecting(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{})
	before := r.Env.Now()
	if waited := r.Read().At.Sub(before); waited.Seconds() < 1.5 {
		t.Errorf("the first reading came after %v", waited)
	}
}

func TestNoCommandThrottlesTheSolarArrayWhereALimitDoesTheJob(t *testing.T) {
	for _, tc := range []struct {
		load    sim.Constant
		powerKW float64
	}{
		{sim.Constant{LoadKW: 0.5, SolarKW: 5}, 0.315},
		{sim.Constant{LoadKW: 0.5, SolarKW: 5}, 0},
		{sim.Constant{LoadKW: 4, SolarKW: 2}, -1},
		{sim.Constant{LoadKW: 0.5, SolarKW: 1}, 3}, // forced, and takes more than the sun gives
	} {
		r := conformance.New(t, subject, tc.load)
		r.Begin()
		r.Keep(conformance.Power(tc.powerKW), time.Minute, nil)
		conformance.Near(t, "battery", r.Read().BatteryKW, tc.powerKW, 0.001)
		conformance.Near(t, "solar", r.Read().SolarKW, tc.load.SolarKW, 0.001)
	}
}

// sunrise is dark for ten minutes, and then has 5 kW of solar power.
type sunrise struct{ at time.Time }

func (s *sunrise) At(now time.Time) (loadKW, solarKW float64, until time.Time) {
	if s.at.IsZero() {
		s.at = now.Add(10 * time.Minute)
	}
	if now.Before(s.at) {
		return 0.5, 0, s.at
	}
	return 0.5, 5, now.Add(time.Hour)
}

func TestAForcedChargeBecomesALimitAtSunrise(t *testing.T) {
	r := conformance.New(t, subject, new(sunrise))
	r.Begin()
	r.Keep(conformance.Power(1), 15*time.Minute, nil)
	conformance.Near(t, "battery", r.Read().BatteryKW, 1, 0.001)
	conformance.Near(t, "solar", r.Read().SolarKW, 5, 0.001)
}

func TestTheOwnersLimitAndScheduleAreKept(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 4})
	r.Set(47077, 0, 2500)
	r.Set(47086, 5)
	before, owner := r.Server.Settings(), r.Begin()
	r.Keep(drivers.Command{Mode: drivers.Hold}, time.Minute, nil)
	conformance.Near(t, "the present limit under a hold", r.Read().MaxDischargeKW, 2.5, 0.001)
	r.Keep(drivers.Command{Mode: drivers.CoverLoad}, time.Minute, nil)
	conformance.Near(t, "battery", r.Read().BatteryKW, -2.5, 0.001)
	r.Keep(drivers.Command{Mode: drivers.Hold}, time.Minute, nil)
	r.Restart()
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.Must(r.Driver.Restore(t.Context(), nil))
	if after := r.Server.Settings(); !maps.Equal(after, before) {
		t.Errorf("the settings are %v, and were %v", after, before)
	}
}

func TestAHoldIsLiftedWithoutASavedLimit(t *testing.T) {
	firstRelease := drivers.Settings(`{"vendor":"Huawei","serial":"SIM-1","settings":{"47087":0,"reserve_percent":0}}`)
	for _, owner := range []drivers.Settings{nil, firstRelease} {
		r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
		before := r.Server.Settings()
		if owner != nil {
			r.Keep(conformance.Power(1), time.Minute, nil)
		}
		r.Keep(drivers.Command{Mode: drivers.Hold}, time.Minute, nil)
		r.Restart()
		r.Must(r.Driver.Restore(t.Context(), owner))
		if after := r.Server.Settings(); !maps.Equal(after, before) {
			t.Errorf("from %s the settings are %v, and were %v", owner, after, before)
		}
	}
}

func TestAColdBatteryIsAskedForNoMoreThanItTakes(t *testing.T) {
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	r.House.SetFaults(sim.Faults{InverterKW: 8.8})
	identity, err := r.Driver.Identify(t.Context())
	r.Must(err)
	conformance.Near(t, "AC rating", identity.InverterKW, 8.8, 0.001)
	r.House.SetFaults(sim.Faults{Derating: 0.26})
	r.Keep(conformance.Power(5), time.Minute, nil)
	conformance.Near(t, "present limit", r.Read().MaxChargeKW, 3.7, 0.001)
	conformance.Near(t, "battery", r.Read().BatteryKW, 3.7, 0.001)
}

func TestTheDelayCanBeSet(t *testing.T) {
	if delay := conformance.Open(t, Open, "127.0.0.1", "delay: 20s").Capabilities().Delay; delay != 20*time.Second {
		t.Errorf("the delay is %v", delay)
	}
	_, err := Open(conformance.WithOptions(drivers.Spec{Address: "127.0.0.1"}, "delay: -1s"), conformance.Env())
	conformance.Fails(t, err, "up to 5m")
}

func TestAReplyMayTakeTwentySeconds(t *testing.T) {
	t.Parallel()
	r := conformance.New(t, subject, sim.Constant{LoadKW: 2})
	busy := make(chan struct{})
	go r.Server.(interface{ Between(func()) }).Between(func() {
		close(busy)
		time.Sleep(20 * time.Second)
	})
	<-busy
	conformance.Near(t, "battery", r.Read().BatteryKW, -2, 0.001)
}
