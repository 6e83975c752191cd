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

// controllerPolicy is the daemon's controller with an ideal battery, which obeys at once. It is told of a row at
// that row's start, and of a spot price when it is published.
type controllerPolicy struct {
	*house
	ctx        context.Context
	controller *controller.Controller
	pricedRows int

	running   drivers.Command
	batteryKW float64
}

func newControllerPolicy(ctx context.Context, h *house, settings controller.Settings) *controllerPolicy {
	first, _ := h.rows()
	p := &controllerPolicy{house: h, ctx: ctx, controller: controller.New(settings), pricedRows: first}
	past := *h.History
	past.LoadKW = past.LoadKW[:first] // a series is as long as its load
	p.controller.Learn(&past)
	return p
}

func (c Case) idealSettings(dayByDay bool) controller.Settings {
	return controller.Settings{
		Site: c.Site, Battery: c.Battery, Tariff: c.Tariff, Device: drivers.Capabilities{TakesPower: true},
		Tick: c.History.Step, DayByDay: dayByDay,
	}
}

func (p *controllerPolicy) runRow(row int) (sim.Flow, error) {
	now := p.History.Time(row)
	p.publishPrices(now)
	if err := p.step(p.input(row, now), p.obey); err != nil {
		return sim.Flow{}, err
	}
	wantKW := -p.netKW(row)
	if p.running.Mode == drivers.Power {
		wantKW = p.running.PowerKW
	}
	flow := p.run(row, now, p.History.Step, wantKW)
	p.batteryKW = flow.BatteryKW
	return flow, nil
}

func (p *controllerPolicy) obey(command drivers.Command) error {
	p.running = command
	return nil
}

// step shows the controller the house, makes at once any plan that it asks for, and sends its commands.
func (p *controllerPolicy) step(in controller.Input, send func(drivers.Command) error) error {
	for {
		out := p.controller.Step(in)
		if out.Write {
			if err := send(out.Command); err != nil {
				return err
			}
		}
		if out.Job == nil {
			return nil
		}
		plan, err := out.Job.Run(p.ctx)
		if err != nil {
			return err
		}
		p.controller.Adopt(plan, nil)
	}
}

func (p *controllerPolicy) input(row int, now time.Time) controller.Input {
	in, netKW := p.restingInput(now), p.netKW(row)
	if !math.IsNaN(netKW) {
		in.Doubtful = p.isDoubtful(row)
		in.Reading.GridKW, in.Reading.SolarKW = drivers.Known(netKW+p.batteryKW), drivers.Known(max(p.History.SolarKW[row], -netKW))
	}
	return in
}

// isDoubtful reports whether the model must not learn from a row.
func (p *controllerPolicy) isDoubtful(row int) bool {
	return math.IsNaN(p.netKW(row)) || p.History.Suspect != nil && p.History.Suspect[row]
}

// restingInput stands for a row whose load is unknown. The bill leaves such a row out, so to keep the
// same peaks the ledger must see no import in it; the model does not learn from it.
func (p *controllerPolicy) restingInput(now time.Time) controller.Input {
	return controller.Input{Now: now, ClockTrusted: true, Doubtful: true, Reading: drivers.Reading{
		At: now, GridKW: drivers.Known(p.batteryKW), BatteryKW: drivers.Known(p.batteryKW),
		StateOfCharge: drivers.Known(p.energyKWh / p.Battery.CapacityKWh),
	}}
}

// publishPrices passes on today's spot prices, and tomorrow's from the hour at which they come out.
func (p *controllerPolicy) publishPrices(now time.Time) {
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
