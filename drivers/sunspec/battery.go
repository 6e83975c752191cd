package sunspec

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/models"
	"peakhold/drivers/internal/wire"
)

type battery struct {
	link *wire.Link
	grid gridMeter

	device   drivers.Identity
	inverter models.Inverter
	storage  models.Model // 124
	pack     models.Model // 802
	modules  modules
	noTimer  bool
}

func (b *battery) Identify(ctx context.Context) (_ drivers.Identity, err error) {
	var chain models.Chain
	if chain, b.device, err = walk(ctx, b.link); err != nil {
		return b.device, err
	}
	name := b.device.Vendor + " " + b.device.Model
	b.inverter, b.storage, b.pack = chain.Inverter(), chain.Find(124), chain.Find(802)
	if b.storage.Length < storageLength {
		cure := "if it is a meter, move it to devices.meter"
		if madeBy(b.device, "solaredge") {
			cure = "use driver solaredge"
		}
		return b.device, fmt.Errorf("%s has no battery control (SunSpec model 124): %s", name, cure)
	}
	plate, store := chain.Find(120), chain.Find(713)
	present, err := b.link.Fetch(ctx, slices.Concat(b.controls(), plate.Span(2, 27), b.pack.Span(3, 55), store.Span(2, 8))...)
	if err != nil {
		return b.device, err
	}
	baseKW := wire.Positive(b.storage.Kilo(present, wChaMax, wire.Uint16, wChaMaxSF))
	if !baseKW.IsKnown() {
		return b.device, fmt.Errorf("%s reports no battery (WChaMax is not set): check that one is connected and switched on",
			name)
	}
	b.noTimer = !b.storage.Number(present, rvrtTms, wire.Uint16).IsKnown()
	kilo := func(model models.Model, offset, factor int) drivers.Value {
		return model.Kilo(present, offset, wire.Uint16, factor)
	}
	b.device.CapacityKWh = firstRating(kilo(plate, 19, 20), kilo(b.pack, 3, 53), kilo(store, 2, 7))
	// WChaMax is often the battery's rating, and more than the inverter can pass.
	inverterKW := kilo(plate, 3, 4)
	b.device.ChargeKW = leastRating(baseKW, inverterKW, kilo(plate, 23, 24), kilo(b.pack, 4, 54))
	b.device.DischargeKW = leastRating(baseKW, inverterKW, kilo(plate, 25, 26), kilo(b.pack, 5, 54))

	if b.modules, err = findModules(ctx, b.link, chain.Find(160), madeBy(b.device, "fronius")); err != nil {
		return b.device, err
	}
	const solarOnly, solarAndStorage = 4, 82
	kind := plate.Number(present, 2, wire.Uint16).Or(0)
	hasSolar := chain.Find(160).Exists() || kind == solarOnly || kind == solarAndStorage
	if !b.modules.Exists() && !b.pack.Exists() && (hasSolar || !b.inverter.Exists()) {
		return b.device, fmt.Errorf("%s does not tell the battery's power in SunSpec model 160 or 802: "+
			"describe its own registers to driver modbus", name)
	}
	if hasSolar {
		b.device.InverterKW = wire.Positive(inverterKW)
	}
	return b.device, b.grid.find(ctx, chain, b.device)
}

func firstRating(ratings ...drivers.Value) drivers.Value {
	for _, rating := range ratings {
		if rating.Or(0) > 0 {
			return rating
		}
	}
	return drivers.Value{}
}

func leastRating(least drivers.Value, others ...drivers.Value) drivers.Value {
	for _, other := range others {
		if other.Or(0) > 0 && other.Or(0) < least.Or(0) {
			least = other
		}
	}
	return least
}

func (b *battery) Read(ctx context.Context) (r drivers.Reading, err error) {
	points := slices.Concat(b.inverter.Live(), b.controls(), b.modules.live(), b.pack.Span(11, 64))
	if b.grid.link == b.link {
		points = append(points, b.grid.model.Live()...)
	}
	present, err := b.link.Fetch(ctx, points...)
	if err != nil {
		return r, err
	}
	metered := present
	if b.grid.link != b.link {
		if metered, err = b.grid.link.FetchOptional(ctx, b.grid.model.Live()...); err != nil {
			return r, err
		}
	}
	b.grid.model.Fill(metered, &r)

	outputKW := b.inverter.OutputKW(present)
	switch {
	case b.modules.Exists():
		r.BatteryKW = b.modules.batteryKW(present)
		r.SolarKW = wire.NotNegative(outputKW.Plus(r.BatteryKW))
	case b.pack.Exists():
		r.BatteryKW = b.pack.Kilo(present, 47, wire.Int16, 63).Times(-1)
		r.SolarKW = wire.NotNegative(outputKW.Plus(r.BatteryKW))
	default:
		r.BatteryKW = outputKW.Times(-1) // a battery inverter, blind to any solar beside it
	}
	r.StateOfCharge = b.storage.Scaled(present, chaState, wire.Uint16, chaStateSF).Times(0.01)
	if !r.StateOfCharge.IsKnown() {
		r.StateOfCharge = b.pack.Scaled(present, 11, wire.Uint16, 56).Times(0.01)
	}
	r.MaxChargeKW = wire.Positive(b.storage.Kilo(present, wChaMax, wire.Uint16, wChaMaxSF)) // it falls when the battery is cold
	r.MaxDischargeKW = r.MaxChargeKW
	r.Condition = b.inverter.Condition(present)
	const packFault = 99
	if r.Condition == drivers.Normal && b.pack.Number(present, 22, wire.Uint16).Or(0) == packFault {
		r.Condition = drivers.Fault
	}
	return r, nil
}

// modules are the two entries of model 160 in which a hybrid inverter reports its battery.
type modules struct {
	models.Model
	charge, discharge int // offsets of their DCW
}

const firstModule, moduleLength, moduleDCW, modulesDCWSF = 10, 20, 11, 4

// findModules goes by the modules' names. A Fronius without them has the battery in its last two.
func findModules(ctx context.Context, link *wire.Link, mppt models.Model, fronius bool) (modules, error) {
	const mostModules = 32
	var names []wire.Point
	for i := range min((mppt.Length+2-firstModule)/moduleLength, mostModules) {
		names = append(names, wire.Span(mppt.Address+uint16(firstModule+i*moduleLength+1), 8))
	}
	present, err := link.Fetch(ctx, names...)
	found := modules{Model: mppt}
	for i, point := range names {
		name := strings.ToLower(strings.ReplaceAll(present.Text(point), " ", ""))
		switch offset := firstModule + i*moduleLength + moduleDCW; {
		case strings.Contains(name, "discha"):
			found.discharge = offset
		case strings.Contains(name, "stcha"), strings.Contains(name, "charge"):
			found.charge = offset
		}
	}
	switch {
	case found.charge > 0 && found.discharge > 0:
		return found, err
	case fronius && len(names) >= 3:
		last := firstModule + (len(names)-1)*moduleLength + moduleDCW
		return modules{mppt, last - moduleLength, last}, err
	}
	return modules{}, err
}

func (m modules) live() []wire.Point {
	if end := max(m.charge, m.discharge) + 1; end-modulesDCWSF <= wire.MostWords {
		return m.Span(modulesDCWSF, end)
	}
	return []wire.Point{m.Point(modulesDCWSF, wire.Int16), m.Point(m.charge, wire.Uint16), m.Point(m.discharge, wire.Uint16)}
}

func (m modules) batteryKW(present wire.Snapshot) drivers.Value {
	in, out := m.Kilo(present, m.charge, wire.Uint16, modulesDCWSF), m.Kilo(present, m.discharge, wire.Uint16, modulesDCWSF)
	if in.Or(0) > 0 || out.Or(0) > 0 { // the idle direction may be marked as not available
		return drivers.Known(in.Or(0) - out.Or(0))
	}
	return in.Minus(out)
}
