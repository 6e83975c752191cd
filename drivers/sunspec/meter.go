package sunspec

import (
	"context"
	"errors"
	"fmt"

	"peakhold/drivers"
	"peakhold/drivers/internal/models"
	"peakhold/drivers/internal/wire"
)

const froniusMeterUnit = 200

// gridMeter is the meter in a device's own chain, or under another unit of the same connection.
type gridMeter struct {
	home    *wire.Link
	options options

	link   *wire.Link // home, or the other unit
	model  models.Meter
	common models.Model // the one that names the meter
}

func walk(ctx context.Context, link *wire.Link) (models.Chain, drivers.Identity, error) {
	chain, err := models.Walk(ctx, link)
	if err != nil {
		return nil, drivers.Identity{}, err
	}
	device, err := models.Identify(ctx, link, chain[0])
	return chain, device, err
}

// find looks for the meter. That there is none is an error only if the options name one.
func (g *gridMeter) find(ctx context.Context, chain models.Chain, device drivers.Identity) error {
	g.link, g.model = g.home, models.Meter{}
	unit, named := uint8(froniusMeterUnit), g.options.MeterUnit != nil
	if named {
		unit = *g.options.MeterUnit
	}
	if unit == 0 {
		return nil
	}
	if !named {
		if err := g.pick(ctx, chain); err != nil {
			return err
		}
	}
	if named || !g.model.Exists() && madeBy(device, "fronius") {
		g.link = g.home.Unit(unit)
		other, err := models.Walk(ctx, g.link)
		if err != nil && (named || !noSuchUnit(err)) {
			return fmt.Errorf("looking for the meter under unit %d (set meter_unit, or 0 for none): %w", unit, err)
		}
		if err := g.pick(ctx, other); err != nil {
			return err
		}
	}
	g.model.CountsExport = madeBy(device, "solaredge")
	index := 1
	if g.options.MeterIndex != nil {
		index = *g.options.MeterIndex
	}
	if !g.model.Exists() && (named || index > 1) {
		return fmt.Errorf("%v has no meter number %d: check meter_unit and meter_index", g.link, index)
	}
	return nil
}

func noSuchUnit(err error) bool { return wire.Refused(err) || errors.Is(err, models.ErrNoChain) }

// pick takes the meter that the options name, or else the first that can be the grid's.
func (g *gridMeter) pick(ctx context.Context, chain models.Chain) (err error) {
	seen := 0
	for _, model := range chain {
		if model.ID == 1 {
			g.common = model
		}
		if !model.IsMeter() {
			continue
		}
		seen++
		var wanted bool
		if index := g.options.MeterIndex; index != nil {
			wanted = seen == *index
		} else if wanted, err = models.MeasuresGrid(ctx, g.link, g.common); err != nil {
			return err
		}
		if wanted {
			g.model.Model = model
			return nil
		}
	}
	return nil
}

func (g *gridMeter) Identify(ctx context.Context) (drivers.Identity, error) {
	chain, device, err := walk(ctx, g.home)
	if err != nil {
		return device, err
	}
	if err := g.find(ctx, chain, device); err != nil {
		return device, err
	}
	if !g.model.Exists() {
		return device, fmt.Errorf("%s %s lists no meter (SunSpec models 201 to 214): set unit to the meter's own",
			device.Vendor, device.Model)
	}
	return models.Identify(ctx, g.link, g.common)
}

func (g *gridMeter) Read(ctx context.Context) (reading drivers.Reading, err error) {
	present, err := g.link.Fetch(ctx, g.model.Live()...)
	g.model.Fill(present, &reading)
	return reading, err
}
