package controller

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
)

func TestTheModelsStateDoesNotDependOnTheMetersPhase(t *testing.T) {
	var states [2]float64
	for phase := range states {
		r := newRig(t, strings.Replace(flat, "60m", "15m", 1), "2027-01-15 09:00", 5*time.Second)
		r.deaf, r.loadKW = true, func(at time.Time) float64 { return 1 + 0.3*math.Sin(float64(at.Unix()/3600)*7) }
		r.teach().withPeak(8)
		var held drivers.Reading
		r.spoil = func(in *Input) {
			if held.At.IsZero() || in.Now.Unix()%10 == int64(5*phase) {
				held = in.Reading
			}
			in.Reading = held
		}
		r.run(time.Hour)
		r.loadKW = steady(3)
		r.run(6*time.Hour + time.Minute)
		states[phase] = r.last.Plan.Model().NetKW(r.last.HomeState, r.last.StepStart, 0)
	}
	near(t, "the load that a late meter's model expects", states[1], states[0], 0.01)
	if states[1] < 1.3 {
		t.Errorf("after six hours of 3 kW it expects %.2f", states[1])
	}
}

func TestAStrayPriceHarmsNoOther(t *testing.T) {
	var plans [2]string
	for i := range plans {
		r := newRig(t, spot, "2027-01-15 12:00", time.Minute).teach().withPeak(3)
		prices := []record.Price{{Start: r.now, Length: time.Hour, PerKWh: 0.2}}
		if i == 1 {
			prices = append(prices, record.Price{Start: r.now.AddDate(0, 3, 0), Length: 15 * time.Minute, PerKWh: 9})
		}
		r.SetPrices(prices)
		r.run(2 * time.Minute)
		r.wantWarnings()
		near(t, "the price now", number(r.State().BuyPrice), 0.2, 1e-9)
		text, _ := json.Marshal(r.Outlook().Plan)
		plans[i] = string(text)
	}
	if plans[0] != plans[1] {
		t.Error("the stray price changes the plan")
	}
}

func TestAnUnknownTimeIsNull(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 12:00", time.Minute)
	r.spoil = func(in *Input) { in.ClockTrusted = false }
	r.run(time.Minute)
	text, err := json.Marshal(r.State())
	if err != nil || strings.Contains(string(text), "0001-") || strings.Count(string(text), `"start":null`) != 2 {
		t.Errorf("state %s, %v", text, err)
	}
}

func TestTheBillCountsRewoundTimeOnce(t *testing.T) {
	r := idle(newRig(t, flat, "2027-01-15 12:00", time.Minute))
	r.run(6 * time.Hour)
	r.now = r.local("2027-01-15 13:00")
	r.run(5*time.Hour + time.Minute)
	near(t, "the bill for six hours of 1 kW", number(r.State().Period.Bill), 10+6*0.2, 0.02)
}

func TestCommandsThatLapseBetweenStepsAreNotSent(t *testing.T) {
	r := newRig(t, flat, "2027-01-15 12:00", 5*time.Minute, func(s *Settings) { s.Device.Expiry = 2 * time.Minute })
	r.run(10 * time.Minute)
	r.wantReleased(true)
	r.wantWarnings("tick-too-slow")
}

func TestTheLimitsThatADeviceReportsAreFollowedAsTheyChange(t *testing.T) {
	r := newRig(t, evenings, "2027-01-15 15:00", time.Minute)
	r.loadKW, r.energyKWh = r.evening(6), 0
	r.teach()
	for _, limitKW := range []float64{2, 3.5, 5} {
		r.spoil = func(in *Input) { in.Reading.MaxChargeKW = drivers.Known(limitKW) }
		r.run(5 * time.Minute)
		near(t, "the command", r.command.PowerKW, limitKW, 0.01)
		near(t, "the plan's power", r.Outlook().Plan.Steps[0].BatteryKW, limitKW, 0.01)
	}
}
