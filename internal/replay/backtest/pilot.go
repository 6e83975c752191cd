package backtest

import (
	"context"
	"math"
	"time"

	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/sim"
)

// pilot is the daemon's controller in the house. It is told of a row at that row's start, and of a spot
// price when it is published.
type pilot struct {
	*house
	ctx        context.Context
	controller *controller.Controller
	ticks      int // in a row
	batteryKW  float64
	pricedRows int

	job     *controller.Job
	running drivers.Command
	sent    []sentCommand
}

type sentCommand struct {
	drivers.Command
	actsAt time.Time
}

func newPilot(ctx context.Context, h *house, dayByDay bool) *pilot {
	first, _ := h.rows()
	p := &pilot{house: h, ctx: ctx, ticks: 1, pricedRows: first}
	device := drivers.Capabilities{TakesPower: true}
	if h.Device != nil {
		const tick = 10 * time.Second // short enough to show its delay
		device, p.ticks = *h.Device, max(int(h.History.Step/tick), 1)
	}
	p.controller = controller.New(controller.Settings{
		Site: h.Site, Battery: h.Battery, Tariff: h.Tariff, Device: device, Tick: h.History.Step / time.Duration(p.ticks), DayByDay: dayByDay,
	})
	past := *h.History
	past.LoadKW = past.LoadKW[:first] // a series is as long as its load
	p.controller.Learn(&past)
	return p
}

func (p *pilot) runRow(row int) (sim.Flow, error) {
	p.publishPrices(p.History.Time(row))
	length := p.History.Step / time.Duration(p.ticks)
	var mean sim.Flow
	for tick := range p.ticks {
		now := p.History.Time(row).Add(time.Duration(tick) * length)
		if err := p.step(row, now, length); err != nil {
			return mean, err
		}
		flow, share := p.run(row, now, length, p.wantKW(row)), 1/float64(p.ticks)
		p.batteryKW = flow.BatteryKW
		flow.BatteryKW, flow.CurtailedKW, flow.GridKW = mean.BatteryKW+share*flow.BatteryKW, mean.CurtailedKW+share*flow.CurtailedKW, mean.GridKW+share*flow.GridKW
		mean = flow
	}
	return mean, nil
}

// step shows the controller the house, and makes at once any plan that it asks for.
func (p *pilot) step(row int, now time.Time, length time.Duration) error {
	if p.Device != nil && p.running.Mode != drivers.Power { // it has followed the new load by itself
		lowKW, highKW := p.Battery.Reach(p.energyKWh, length.Hours())
		p.batteryKW = min(max(p.wantKW(row), lowKW), highKW)
	}
	in := p.input(row, now)
	if p.ask(in); p.job != nil {
		if err := p.plan(); err != nil {
			return err
		}
		p.ask(in)
	}
	for ; len(p.sent) > 0 && !p.sent[0].actsAt.After(now); p.sent = p.sent[1:] {
		p.running = p.sent[0].Command
	}
	return nil
}

func (p *pilot) input(row int, now time.Time) controller.Input {
	in, netKW := p.restingInput(now), p.netKW(row)
	if !math.IsNaN(netKW) {
		in.Doubtful = p.History.Suspect != nil && p.History.Suspect[row]
		in.Reading.GridKW, in.Reading.SolarKW = drivers.Known(netKW+p.batteryKW), drivers.Known(max(p.History.SolarKW[row], -netKW))
	}
	return in
}

// restingInput stands for a row whose load is unknown. The bill leaves such a row out, so to keep the
// same peaks the ledger must see no import in it; the model does not learn from it.
func (p *pilot) restingInput(now time.Time) controller.Input {
	return controller.Input{Now: now, ClockTrusted: true, Doubtful: true, Reading: drivers.Reading{
		At: now, GridKW: drivers.Known(p.batteryKW), BatteryKW: drivers.Known(p.batteryKW),
		StateOfCharge: drivers.Known(p.energyKWh / p.Battery.CapacityKWh),
	}}
}

func (p *pilot) plan() error {
	plan, err := p.job.Run(p.ctx)
	p.job = nil
	p.controller.Adopt(plan, err)
	return err
}

func (p *pilot) ask(in controller.Input) {
	out, actsAt := p.controller.Step(in), in.Now
	if p.Device != nil {
		actsAt = actsAt.Add(p.Device.Delay)
	}
	if out.Write {
		p.sent = append(p.sent, sentCommand{out.Command, actsAt})
	}
	if out.Job != nil {
		p.job = out.Job
	}
}

// wantKW is the power that the running command calls for in a row.
func (p *pilot) wantKW(row int) float64 {
	netKW := p.netKW(row)
	if math.IsNaN(netKW) {
		return 0
	}
	switch p.running.Mode {
	case drivers.Power:
		return p.running.PowerKW
	case drivers.Charge:
		return max(p.Device.BlockChargeKW, -netKW)
	case drivers.Hold:
		return max(-netKW, 0)
	default:
		return -netKW
	}
}

// publishPrices passes on today's spot prices, and tomorrow's from the hour at which they come out.
func (p *pilot) publishPrices(now time.Time) {
	if _, used := p.Tariff.Spot(); !used {
		return
	}
	var prices []record.Price
	for end := p.History.Row(p.Tariff.SpotKnownUntil(now)); p.pricedRows < end; p.pricedRows++ {
		prices = append(prices, record.Price{Start: p.History.Time(p.pricedRows), Length: p.History.Step, PerKWh: p.spot(p.pricedRows)})
	}
	if len(prices) > 0 {
		p.controller.SetPrices(prices)
	}
}
