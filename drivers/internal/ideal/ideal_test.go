package ideal

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
	"peakhold/sim"
)

// The simulator's house has physics of its own, so each checks the other. Over three days the battery fills and
// empties, solar power is curtailed, and set-points are replaced, released and left to lapse.
func TestReadsAsTheSimulatorsHouseDoes(t *testing.T) {
	now := time.Date(2027, 6, 1, 0, 0, 0, 0, time.UTC)
	clock := func() time.Time { return now }
	site := home.Site{Zone: time.UTC, ExportLimitKW: 1}
	battery := sim.Sized(home.Battery{CapacityKWh: 3, ReserveKWh: 0.5, InitialKWh: 1, ChargeKW: 2, InverterKW: 5})
	house := sim.NewHouse(sim.Setup{Site: site, Battery: battery, Load: sim.NewSynthetic(site, 1, sim.DefaultSolarKWp), Now: clock})
	house.SetFaults(sim.Faults{InverterKW: battery.InverterKW})
	reference := sim.NewDriver(house, sim.SetPointCapabilities(house))
	opened, err := Open(drivers.Spec{}, drivers.Env{Now: clock})
	if err != nil {
		t.Fatal(err)
	}
	opened.(*Driver).Fit(site, battery)

	random := rand.New(rand.NewPCG(1, 2))
	lowest, highest := 1.0, 0.0
	for end := now.AddDate(0, 0, 3); now.Before(end); now = now.Add(time.Duration(1+random.IntN(20)) * time.Second) {
		action, powerKW := random.IntN(60), 12*random.Float64()-6
		var readings []drivers.Reading
		for _, device := range []drivers.Battery{opened, reference} {
			switch action {
			case 0, 1:
				err = device.Apply(t.Context(), drivers.Command{Mode: drivers.Power, PowerKW: powerKW})
			case 2:
				err = device.Restore(t.Context(), nil)
			}
			reading, readErr := device.Read(t.Context())
			if err != nil || readErr != nil {
				t.Fatal(err, readErr)
			}
			readings = append(readings, reading)
		}
		got, want := readings[0], readings[1]
		for _, field := range []struct {
			name      string
			got, want drivers.Value
			tolerance float64
		}{
			{"grid", got.GridKW, want.GridKW, 1e-3},
			{"battery", got.BatteryKW, want.BatteryKW, 1e-3},
			{"solar", got.SolarKW, want.SolarKW, 1e-3},
			{"state of charge", got.StateOfCharge, want.StateOfCharge, 1e-6},
			// The house cuts a step where the battery meets a bound, and this driver takes the step's mean.
			{"import", got.ImportedKWh, want.ImportedKWh, 0.1},
			{"export", got.ExportedKWh, want.ExportedKWh, 0.1},
		} {
			if !(math.Abs(field.got.Or(math.NaN())-field.want.Or(math.NaN())) <= field.tolerance) {
				t.Fatalf("%v: %s is %v, and the house has %v", now, field.name, field.got, field.want)
			}
		}
		lowest, highest = min(lowest, got.StateOfCharge.Or(1)), max(highest, got.StateOfCharge.Or(0))
	}
	if lowest > 0.17 || highest < 0.999 {
		t.Errorf("the state of charge only went from %g to %g", lowest, highest)
	}
}

func TestRefusesWhatIsNoSetPoint(t *testing.T) {
	battery, err := Open(drivers.Spec{}, drivers.Env{Now: time.Now})
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range []drivers.Command{{Mode: drivers.Charge}, {Mode: drivers.Power, PowerKW: math.NaN()}} {
		if battery.Apply(t.Context(), command) == nil {
			t.Errorf("%+v was taken", command)
		}
	}
}
