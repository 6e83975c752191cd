package sensing

import (
	"flag"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"peakhold/drivers"
	"peakhold/internal/home"
)

func init() { _ = flag.Set("rapid.seed", "1") }

const tick = 2 * time.Second

var noon = time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC)

func newSensor() *Sensor {
	return New(Settings{
		Site:    home.Site{ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)},
		Battery: home.Battery{CapacityKWh: 10, ChargeKW: 5, DischargeKW: 5},
		Tick:    tick, MaxAge: 30 * time.Second, LongestLag: 30 * time.Second,
	})
}

// replay shows a sensor a battery that takes each of some powers in turn, and a meter that is some ticks behind.
func replay(s *Sensor, start time.Time, netKW float64, batteryKW []float64, lagTicks int, each func(tick int)) {
	commanded := Commanded{Forced: true, Obeyed: true}
	for i, kw := range batteryKW {
		now := start.Add(time.Duration(i) * tick)
		if i > 0 && kw != batteryKW[i-1] {
			commanded.ChangedAt, commanded.ChangeKW, commanded.SetKW = now.Add(-tick), kw-batteryKW[i-1], kw
		}
		reading := drivers.Reading{
			At: now, GridKW: drivers.Known(netKW + batteryKW[max(i-lagTicks, 0)]), BatteryKW: drivers.Known(kw), StateOfCharge: drivers.Known(0.5),
		}
		s.Observe(Input{Now: now, Reading: &reading, Commanded: commanded, CeilingKW: 20})
		each(i)
	}
}

func TestTheBatterysOwnMoveNeverCountsAsLoad(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, powersKW := newSensor(), make([]float64, 20)
		for range rapid.IntRange(1, 12).Draw(t, "moves") {
			kw := float64(rapid.IntRange(-10, 10).Draw(t, "half kW")) / 2
			for range rapid.IntRange(16, 40).Draw(t, "ticks") {
				powersKW = append(powersKW, kw)
			}
		}
		replay(s, noon, 3.3, powersKW, rapid.IntRange(0, 15).Draw(t, "lag"), func(i int) {
			if e := s.Estimate(); math.Abs(e.NetKW-3.3) > 1e-9 || !e.Usable {
				t.Fatalf("tick %d: %+v", i, e)
			}
		})
	})
}

func square(moves int) (powersKW []float64) {
	for i := range 40 * moves {
		powersKW = append(powersKW, -2*float64(i/40%2))
	}
	return powersKW
}

func TestTheLagIsLearntAgainWhenItChanges(t *testing.T) {
	s := newSensor()
	for i, lagTicks := range []int{1, 6} {
		replay(s, noon.Add(time.Duration(i)*time.Hour), 3.3, square(41), lagTicks, func(int) {})
		if lag := s.Estimate().Lag.Or(-1); lag != float64(2*lagTicks) {
			t.Errorf("the lag is %v s, want %d", lag, 2*lagTicks)
		}
	}
}

func TestWhatIsLearntOutlivesARestart(t *testing.T) {
	old, next := newSensor(), newSensor()
	replay(old, noon, 11, square(11), 3, func(int) {})
	next.Resume(old.Memory())
	replay(next, noon.Add(time.Hour), 1, square(1), 3, func(int) {})
	if e := next.Estimate(); e.Load.HighKW < 10.9 || e.Lag.Or(0) != 6 {
		t.Errorf("the high load is %.1f kW, and the lag %v", e.Load.HighKW, e.Lag)
	}
}

func TestACyclingLoadIsToldFromAStep(t *testing.T) {
	var load Load
	for second := 0; second < 600; second += 2 {
		kw := 2.5
		if second < 300 {
			kw -= 2 * float64(second/14%2)
		}
		load.observe(noon.Add(time.Duration(second)*time.Second), kw)
		cycle, cycling := load.Cycle()
		if second == 298 && (!cycling || cycle.LowKW != 0.5 || math.Abs(cycle.MeanKW-1.5) > 0.15) || second > 400 && cycling {
			t.Fatalf("second %d: %+v, cycling: %v", second, cycle, cycling)
		}
	}
}
