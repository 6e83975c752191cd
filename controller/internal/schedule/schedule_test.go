package schedule

import (
	"testing"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/planning/planner"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

var noon = time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC)

// planned has a week of 1 kW behind it, and a plan from noon.
func planned(t *testing.T) (*Schedule, Input) {
	t.Helper()
	cfg, err := config.Parse("schedule.yaml", []byte(`site: {timezone: UTC}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {currency: EUR, energy: [{buy: 1}]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	s := New(Settings{Site: cfg.Site, Tariff: cfg.Tariff, Tick: 2 * time.Second})
	for at := noon.AddDate(0, 0, -7); at.Before(noon); at = at.Add(record.IntervalLength) {
		s.Past.Add(at, 1, 0)
	}
	in := Input{Now: noon, Basis: &Basis{Battery: cfg.Battery}, EnergyKWh: 5, Tally: tariff.NewTally(cfg.Tariff)}
	plan, err := planner.Solve(t.Context(), *s.Next(in))
	s.Adopt(plan, err, noon)
	return s, in
}

func TestWhatCallsForANewPlan(t *testing.T) {
	for name, tc := range map[string]struct {
		after  time.Duration
		change func(*Input)
		want   bool
	}{
		"nothing":                        {16 * time.Hour, func(*Input) {}, false},
		"the morning":                    {17 * time.Hour, func(*Input) {}, true},
		"the morning, with a late meter": {17 * time.Hour, func(in *Input) { in.Closing = true }, false},
		"an order":                       {time.Second, func(in *Input) { in.Basis.Orders.FullUntil = noon.Add(time.Hour) }, true},
		"a cold battery":                 {time.Hour, func(in *Input) { in.Basis.Battery.ChargeKW = 3.7 }, true},
		"a limit that drifts":            {time.Hour, func(in *Input) { in.Basis.Battery.ChargeKW = 4.9 }, false},
		"a floor that moves":             {time.Hour, func(in *Input) { in.Basis.Battery.ReserveKWh = 0.5 }, true},
	} {
		s, in := planned(t)
		in.Now = noon.Add(tc.after)
		tc.change(&in)
		if asked := s.Next(in) != nil; asked != tc.want {
			t.Errorf("%s: it asks for a plan: %v", name, asked)
		}
	}
}

func TestARejectedTableIsAFailedPlanAndIsTriedAgain(t *testing.T) {
	s, in := planned(t)
	s.Reject(noon)
	if s.Serving(noon) != nil || s.Failure() == nil || s.Next(in) != nil {
		t.Errorf("the failure is %v", s.Failure())
	}
	in.Now = noon.Add(retryAfter)
	if s.Next(in) == nil {
		t.Error("it is not tried again")
	}
}
