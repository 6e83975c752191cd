package backtest

import (
	"context"
	"math"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// usualMeterLag is how old a meter's value is in a usual installation.
const usualMeterLag = 5 * time.Second

// UsualCapabilities are those of a driver's family, for a simulation that has no device to ask.
func UsualCapabilities(driver string) (drivers.Capabilities, error) {
	// Opening a driver checks the address, and never connects to it.
	battery, err := catalog.OpenBattery(drivers.Spec{Driver: driver, Address: "127.0.0.1"}, drivers.Env{})
	if err != nil {
		return drivers.Capabilities{}, err
	}
	return battery.Capabilities(), battery.Close()
}

// WithDevice is the case with a battery that is commanded as a driver's family is, behind a usual meter.
func (c Case) WithDevice(driver string) (Case, error) {
	can, err := UsualCapabilities(driver)
	if err != nil {
		return c, err
	}
	// The family's block of charging power is that of one unit, and a larger battery is several.
	const unitKWh = 13.5
	can.BlockChargeKW = min(can.BlockChargeKW*max(math.Round(c.Battery.CapacityKWh/unitKWh), 1), c.Battery.ChargeKW)
	c.Device, c.MeterLag = &can, usualMeterLag
	c.ShavesPeaks = driver == "huawei" || driver == "victron"
	return c, nil
}

// devicePolicy is the daemon's controller with a battery that has a real device's modes, delay and write budget.
// It ticks many times in each row, and learns of a row only as its meter shows it.
type devicePolicy struct {
	*controllerPolicy
	simulated *sim.House
	driver    *sim.Driver
	tick      time.Duration
	now       time.Time

	row      int
	sum      sim.Flow // of the row's powers, each times its share of the row
	standing drivers.Command
	commands int
}

func newDevicePolicy(ctx context.Context, h *house, dayByDay bool) *devicePolicy {
	// The daemon's own tick. A history of long rows has no quick loads to follow, and a longer one saves time.
	tick := 2 * time.Second
	if h.History.Step > 5*time.Minute {
		tick = 10 * time.Second
	}
	ticks := max(h.History.Step/tick, 1)
	settings := h.idealSettings(dayByDay)
	settings.Device, settings.Tick, settings.MaxAge = *h.Device, h.History.Step/ticks, 30*time.Second
	first, _ := h.rows()
	p := &devicePolicy{controllerPolicy: newControllerPolicy(ctx, h, settings), tick: settings.Tick, row: first, now: h.History.Time(first)}
	p.simulated = sim.NewHouse(sim.Setup{
		Site: h.Site, Battery: h.Battery, Load: p, Now: func() time.Time { return p.now }, Delay: h.Device.Delay, OnFlow: p.meter,
	})
	p.driver = sim.NewDriver(p.simulated, *h.Device)
	return p
}

// At implements sim.Load. A row whose load is unknown has none.
func (p *devicePolicy) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	h := p.History
	row := int(at.Sub(h.Start) / h.Step)
	if row >= h.Len() || math.IsNaN(p.netKW(row)) {
		return 0, 0, h.Time(row + 1)
	}
	return h.LoadKW[row], h.SolarKW[row], h.Time(row + 1)
}

func (p *devicePolicy) meter(start time.Time, length time.Duration, flow sim.Flow) {
	if math.IsNaN(p.netKW(p.row)) {
		flow.GridKW = math.NaN()
	}
	hours, share := length.Hours(), float64(length)/float64(p.History.Step)
	p.tally.Add(tariff.Usage{
		Start: start, Length: length, ImportKWh: max(flow.GridKW, 0) * hours, ExportKWh: max(-flow.GridKW, 0) * hours, Spot: p.spot(p.row),
	})
	p.sum.BatteryKW += share * flow.BatteryKW
	p.sum.CurtailedKW += share * flow.CurtailedKW
	p.sum.GridKW += share * flow.GridKW
}

func (p *devicePolicy) runRow(row int) (sim.Flow, error) {
	p.row, p.sum = row, sim.Flow{LoadKW: p.History.LoadKW[row], SolarKW: p.History.SolarKW[row]}
	// The battery rests in a row that the bill leaves out.
	p.simulated.SetFaults(sim.Faults{MeterLag: p.MeterLag, Tripped: math.IsNaN(p.netKW(row))})
	p.publishPrices(p.now)
	end := p.History.Time(row + 1)
	for ; p.now.Before(end); p.now = p.now.Add(min(p.tick, end.Sub(p.now))) {
		reading, err := p.driver.Read(p.ctx)
		if err == nil {
			err = p.step(controller.Input{Now: p.now, Reading: reading, ClockTrusted: true, Doubtful: p.isDoubtful(row)}, p.send)
		}
		if err != nil {
			return sim.Flow{}, err
		}
	}
	p.energyKWh = p.simulated.State().EnergyKWh
	p.sum.EnergyKWh = p.energyKWh
	return p.sum, nil
}

func (p *devicePolicy) send(command drivers.Command) error {
	if command != p.standing {
		p.standing, p.commands = command, p.commands+1
	}
	if command.Mode == drivers.Release {
		return p.driver.Restore(p.ctx, nil)
	}
	return p.driver.Apply(p.ctx, command)
}

// DeviceCost compares a real device with an ideal battery.
type DeviceCost struct {
	Kept           float64 // the share of the ideal battery's saving; NaN where that saves nothing
	CommandsPerDay float64
}

// CostOfDevice takes the result of the policy Stochastic in a case with a Device.
func CostOfDevice(ctx context.Context, c Case, withDevice *Result) (DeviceCost, error) {
	c.Device, c.MeterLag, c.EveryRow = nil, 0, ""
	results, err := RunAll(ctx, c, []Policy{None, Stochastic}, func(float64) {})
	if err != nil {
		return DeviceCost{}, err
	}
	first, end := c.rows()
	none, days := results[0].Bill.Total, (time.Duration(end-first)*c.History.Step).Hours()/24
	cost := DeviceCost{Kept: math.NaN(), CommandsPerDay: float64(withDevice.Commands) / days}
	if idealSaving := none - results[1].Bill.Total; idealSaving > 0 {
		cost.Kept = (none - withDevice.Bill.Total) / idealSaving
	}
	return cost, nil
}
