package sunspec

import (
	"context"
	"errors"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

// The offsets of model 124, under SunSpec's names.
const (
	wChaMax     = 2 // what both rates are a share of
	storCtlMod  = 5
	minRsvPct   = 7
	chaState    = 8
	outWRte     = 12 // most discharge; below zero, least charge
	inWRte      = 13 // most charge; below zero, least discharge
	rvrtTms     = 15
	chaGriSet   = 17
	wChaMaxSF   = 18
	minRsvPctSF = 21
	chaStateSF  = 22
	rateSF      = 25

	storageLength = 24
)

const (
	enforceBothRates = 3
	chargeFromGrid   = 1
	revertAfter      = 2 * time.Minute
)

func (b *battery) controls() []wire.Point { return b.storage.Span(wChaMax, rateSF+1) }

func (b *battery) setting(offset int) wire.Point { return b.storage.Point(offset, wire.Uint16) }

func (b *battery) rate(offset int) wire.Point { return b.storage.Point(offset, wire.Int16) }

func (b *battery) settings() map[string]wire.Point {
	return map[string]wire.Point{
		"InOutWRte_RvrtTms": b.setting(rvrtTms), "ChaGriSet": b.setting(chaGriSet),
		"StorCtl_Mod": b.setting(storCtlMod), "OutWRte": b.rate(outWRte), "InWRte": b.rate(inWRte),
	}
}

func (b *battery) Capabilities() drivers.Capabilities {
	can := drivers.Capabilities{
		TakesPower: true, FollowsLoad: true, LimitsDischarge: true,
		Delay: time.Second, Expiry: revertAfter, RenewEvery: revertAfter / 4,
	}
	if b.noTimer {
		can.Expiry = 0
	}
	return can
}

func (b *battery) Save(ctx context.Context) (wire.Saved, error) {
	present, err := b.link.Fetch(ctx, b.controls()...)
	saved := wire.Saved{}
	for name, point := range b.settings() {
		saved.Keep(name, present.Number(point))
	}
	saved.Keep(wire.ReservePercent, b.storage.Scaled(present, minRsvPct, wire.Uint16, minRsvPctSF))
	return saved, err
}

// Apply sets the window between the two rates, inside which the inverter follows the load.
// For a set-point the window is one power wide.
func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	if command.Mode == drivers.CoverLoad {
		return b.link.Ensure(ctx, wire.Set(b.setting(storCtlMod), 0))
	}
	present, err := b.link.Fetch(ctx, b.controls()...)
	if err != nil {
		return err
	}
	baseKW, full := b.storage.Kilo(present, wChaMax, wire.Uint16, wChaMaxSF).Or(0), b.fullRate(present)
	if baseKW <= 0 || full == 0 {
		return errors.New("the inverter does not tell the scale of its battery rates: check that the battery is switched on")
	}
	powerKW := command.PowerKW
	if command.Mode == drivers.Hold {
		powerKW = 0
	}
	if madeBy(b.device, "fronius") {
		powerKW = math.Round(powerKW*100) / 100 // grid charging can stall on a power that is no multiple of 10 W
	}
	rate := math.Round(min(max(powerKW/baseKW, -1), 1) * full)

	var writes []wire.Write
	if present.Number(b.setting(rvrtTms)).IsKnown() {
		writes = append(writes, wire.Set(b.setting(rvrtTms), revertAfter.Seconds()))
	}
	if rate > 0 && present.Number(b.setting(chaGriSet)).IsKnown() {
		writes = append(writes, wire.Set(b.setting(chaGriSet), chargeFromGrid))
	}
	// Which write restarts the timer is not published, so each rate that carries the command is renewed.
	first := wire.Write{Point: b.rate(outWRte), Value: -rate, Always: !b.noTimer}
	second := wire.Write{Point: b.rate(inWRte), Value: rate, Always: !b.noTimer}
	if command.Mode != drivers.Power {
		second = wire.Set(b.rate(inWRte), full)
	}
	// The rate that rises goes first, since the device may refuse an empty window even for a moment.
	if second.Value > present.Number(b.rate(inWRte)).Or(full) {
		first, second = second, first
	}
	return b.link.Update(ctx, present, append(writes, first, second, wire.Set(b.setting(storCtlMod), enforceBothRates))...)
}

// fullRate is 100% in the rates' own scale, or 0 if that is not known or does not fit.
func (b *battery) fullRate(present wire.Snapshot) float64 {
	factor, known := b.storage.Factor(present, rateSF).Get()
	if !known || 100/factor > math.MaxInt16 {
		return 0
	}
	return math.Round(100 / factor)
}

func (b *battery) Restore(ctx context.Context, owner wire.Saved) error {
	present, err := b.link.Fetch(ctx, b.controls()...)
	if err != nil {
		return err
	}
	writes := []wire.Write{wire.Set(b.setting(storCtlMod), 0)}
	// Saved rates that force or stop the battery were left by some program, and are not the owner's.
	full := b.fullRate(present)
	if owner.Or("OutWRte", 0) > 0 && owner.Or("InWRte", 0) > 0 {
		restored := owner.Writes(b.settings(), "OutWRte", "InWRte", "ChaGriSet", "InOutWRte_RvrtTms", "StorCtl_Mod")
		if present.Number(b.rate(inWRte)).Or(0) < 0 { // or the window would be empty for a moment
			restored[0], restored[1] = restored[1], restored[0]
		}
		return b.link.EnsureConfirmed(ctx, append(writes, restored...)...)
	}
	if full > 0 {
		writes = append(writes, wire.Set(b.rate(outWRte), full), wire.Set(b.rate(inWRte), full))
	}
	return b.link.EnsureConfirmed(ctx, append(writes, owner.Writes(b.settings(), "ChaGriSet", "InOutWRte_RvrtTms")...)...)
}
