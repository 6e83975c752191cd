// Package sungrow commands a Sungrow SH hybrid inverter through its forced mode, which never expires.
//
// The register facts are from mkaiser's Sungrow integration for Home Assistant, evcc and openWB.
// Addresses are those on the wire, one below Sungrow's numbers.
package sungrow

import (
	"context"
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

func input(address uint16, of wire.Type) wire.Point {
	absent := map[wire.Type][]uint64{
		wire.Uint16: {0xFFFF}, wire.Int16: {0x7FFF}, wire.Uint32: {0xFFFFFFFF, 0x7FFFFFFF}, wire.Int32: {0x7FFFFFFF},
	}
	return wire.Point{Address: address, Input: true, Type: of, LowFirst: true, Absent: absent[of]}
}

func holding(address uint16) wire.Point {
	return wire.Point{Address: address, Type: wire.Uint16, Absent: []uint64{0xFFFF}}
}

var (
	serial        = wire.Point{Address: 4989, Input: true, Type: wire.Text, Length: 10}
	deviceType    = input(4999, wire.Uint16)
	ratedOutput   = input(5000, wire.Uint16)
	solarWatts    = input(5016, wire.Uint32)
	chargeAmps    = input(5634, wire.Uint16)
	dischargeAmps = input(5635, wire.Uint16)
	capacity      = input(5638, wire.Uint16)
	systemState   = input(12999, wire.Uint16)
	flows         = input(13000, wire.Uint16)
	loadWatts     = input(13007, wire.Int32)
	exportWatts   = input(13009, wire.Int32)
	decivolts     = input(13019, wire.Uint16)
	batteryWatts  = input(13021, wire.Int16)  // has a sign on newer firmware only
	level         = input(13022, wire.Uint16) // in thousandths of the span from bottom to top
	imported      = input(13036, wire.Uint32)
	exported      = input(13045, wire.Uint32)

	startWhenLow   = holding(13016)
	mode           = holding(13049)
	action         = holding(13050)
	forcedWatts    = holding(13051)
	topPermille    = holding(13057)
	bottomPermille = holding(13058)
	backupPercent  = holding(13099)
	chargeLimit    = holding(33046)
	dischargeLimit = holding(33047)
)

const (
	selfConsumption, forced = 0, 2             // of mode
	charge, discharge, stop = 0xAA, 0xBB, 0xCC // of action
	charging, discharging   = 1 << 1, 1 << 2   // of flows
)

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	link, err := wire.Open(spec, env, wire.Profile{
		Unit: 1, Timeout: 5 * time.Second, Pause: 30 * time.Millisecond, MostGap: 16,
		Advice: "use the inverter's own LAN port if it has one; on a WiNet-S, turn on Modbus TCP and check its white list",
	})
	if err != nil {
		return nil, err
	}
	limit := wire.Limit{Point: dischargeLimit, Name: "discharge_limit", StepKW: 0.01, Least: 1}
	return wire.NewBattery(link, &hybrid{link: link, limit: limit}), nil
}

type hybrid struct {
	link     *wire.Link
	limit    wire.Limit // of the discharge
	identity drivers.Identity
	top      float64 // the share of the cells that the capacity stands for
}

func (h *hybrid) Capabilities() drivers.Capabilities {
	// Whether forced mode wears the flash is not published. A renewal writes only what was lost.
	return drivers.Capabilities{
		TakesPower: true, FollowsLoad: true, LimitsDischarge: true,
		Delay: 3 * time.Second, LeastPeriod: 10 * time.Second, WritesPerDay: 2000, RenewEvery: 10 * time.Minute,
	}
}

func (h *hybrid) Identify(ctx context.Context) (drivers.Identity, error) {
	present, err := h.link.Fetch(ctx, serial, deviceType, ratedOutput)
	if err != nil {
		return drivers.Identity{}, err
	}
	code := int(present.Number(deviceType).Or(0))
	if family := code >> 8; family != 0x0D && family != 0x0E {
		return drivers.Identity{}, fmt.Errorf("device type 0x%04X is no Sungrow SH hybrid: "+
			"check the driver, the address and the unit", code)
	}
	size, err := h.link.FetchOptional(ctx, capacity)
	if err != nil {
		return drivers.Identity{}, err
	}
	if _, h.top, err = h.span(ctx); err != nil {
		return drivers.Identity{}, err
	}
	limits, err := h.link.FetchOptional(ctx, chargeLimit, dischargeLimit)
	h.identity = drivers.Identity{
		Vendor: "Sungrow", Model: fmt.Sprintf("SH (type 0x%04X)", code), Serial: present.Text(serial),
		CapacityKWh: wire.Positive(size.Number(capacity)).Times(0.01 * h.top),
		InverterKW:  wire.Positive(present.Number(ratedOutput)).Times(0.1),
		ChargeKW:    rating(limits.Number(chargeLimit)),
	}
	// A command may have lowered the discharge limit, so the charge limit stands in for a lower one.
	highest := max(limits.Number(chargeLimit).Or(0), limits.Number(dischargeLimit).Or(0))
	h.identity.DischargeKW = rating(drivers.Known(highest))
	return h.identity, err
}

// span is the owner's lowest and highest state of charge, as shares of the cells.
func (h *hybrid) span(ctx context.Context) (bottom, top float64, err error) {
	present, err := h.link.FetchOptional(ctx, topPermille, bottomPermille)
	bottom, top = present.Number(bottomPermille).Or(0)/1000, present.Number(topPermille).Or(0)/1000
	if top <= bottom || top > 1 {
		return 0, 1, err
	}
	return bottom, top, err
}

// readLimits adds what the battery's own management allows now, and the owner's discharge limit.
func (h *hybrid) readLimits(ctx context.Context, volts drivers.Value, r *drivers.Reading) error {
	amps, err := h.link.FetchOptional(ctx, chargeAmps, dischargeAmps)
	if amps.Number(chargeAmps).Or(0)+amps.Number(dischargeAmps).Or(0) > 0 { // a battery that does not tell reads two zeros
		kwPerAmp := wire.Positive(volts).Or(math.NaN()) / 1000
		r.MaxChargeKW, r.MaxDischargeKW = amps.Number(chargeAmps).Times(kwPerAmp), amps.Number(dischargeAmps).Times(kwPerAmp)
	}
	r.MaxDischargeKW = wire.Least(r.MaxDischargeKW, h.limit.OwnerKW())
	return err
}

// rating reads a limit in tens of watts. One at its least is a block that some program left, and no rating.
func rating(limit drivers.Value) drivers.Value {
	if limit.Or(0) <= 1 {
		return drivers.Value{}
	}
	return limit.Times(0.01)
}

func (h *hybrid) Read(ctx context.Context) (drivers.Reading, error) {
	present, err := h.link.Fetch(ctx,
		solarWatts, systemState, flows, loadWatts, exportWatts, decivolts, batteryWatts, level, imported, exported, mode)
	if err != nil {
		return drivers.Reading{}, err
	}
	bottom, top, err := h.span(ctx)
	if err != nil {
		return drivers.Reading{}, err
	}
	cellShare := present.Number(level).Times((top - bottom) / 1000).Plus(drivers.Known(bottom))
	if present.Number(level).Or(0) > 1000 {
		cellShare = drivers.Value{}
	}
	r := drivers.Reading{
		GridKW: present.Number(exportWatts).Times(-0.001), SolarKW: present.Number(solarWatts).Times(0.001),
		BatteryKW:     wire.Abs(present.Number(batteryWatts)).Times(0.001),
		StateOfCharge: drivers.Known(min(cellShare.Or(math.NaN())/h.top, 1)),
		ImportedKWh:   present.Number(imported).Times(0.1), ExportedKWh: present.Number(exported).Times(0.1),
	}
	switch {
	case present.HasBits(flows, discharging):
		r.BatteryKW = r.BatteryKW.Times(-1)
	case !present.HasBits(flows, charging) && r.BatteryKW.Or(0) > 0: // some SH-RS leave the flows empty
		r.BatteryKW = directed(r.BatteryKW.Or(0), r.GridKW.Plus(r.SolarKW).Minus(present.Number(loadWatts).Times(0.001)))
	}
	switch {
	case present.Is(systemState, 0x1000, 0x0410):
		r.Condition = drivers.OffGrid
	case present.Is(systemState, 0x0100, 0x5500):
		r.Condition = drivers.Fault
	case present.Number(mode).Or(selfConsumption) > forced: // an external manager or a virtual power plant
		r.Condition = drivers.Storm
	}
	err = h.readLimits(ctx, present.Number(decivolts).Times(0.1), &r)
	return r, err
}

// directed gives the battery's power the sign of what the other powers leave over, if that is near its size.
func directed(sizeKW float64, leftOverKW drivers.Value) drivers.Value {
	const lossesKW = 0.3
	if kw, known := leftOverKW.Get(); known && math.Abs(math.Abs(kw)-sizeKW) < lossesKW+sizeKW/2 {
		return drivers.Known(math.Copysign(sizeKW, kw))
	}
	return drivers.Value{}
}
