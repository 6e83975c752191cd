package sungrow

import (
	"context"
	"errors"
	"math"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

const switchedOn = 0xAA // of startWhenLow

var (
	// The values of systemState for standby and for starting up, of older and of newer firmware.
	standbyStates = []float64{0x0008, 0x0010, 0x0020, 0x1200, 0x1400, 0x1600}

	errStandby = errors.New("the inverter is in standby with an empty battery: " +
		"it was told to start, which takes about two minutes")
)

func (h *hybrid) Save(ctx context.Context) (wire.Saved, error) {
	saved, err := h.link.Save(ctx, map[string]wire.Point{"mode": mode})
	if err != nil {
		return nil, err
	}
	var present wire.Snapshot
	for _, point := range []wire.Point{startWhenLow, backupPercent, dischargeLimit} { // older firmware lacks some
		one, err := h.link.FetchOptional(ctx, point)
		if err != nil {
			return nil, err
		}
		present = append(present, one...)
	}
	h.limit.Save(present, saved)
	saved.Keep("start_when_low", present.Number(startWhenLow))
	bottom, _, err := h.span(ctx)
	saved[wire.ReservePercent] = min(max(100*bottom, present.Number(backupPercent).Or(0))/h.top, 100)
	return saved, err
}

// Apply reads each command back, since a WiNet-S drops writes.
func (h *hybrid) Apply(ctx context.Context, command drivers.Command) error {
	if command.PowerKW > 0 && command.Mode == drivers.Power {
		if err := h.wake(ctx); err != nil {
			return err
		}
	}
	limit, err := h.link.FetchOptional(ctx, dischargeLimit)
	if err != nil {
		return err
	}
	limitKW := wire.DischargeLimitKW(command)
	if !limit.Number(dischargeLimit).IsKnown() && !math.IsInf(limitKW, 1) {
		return errors.New("the inverter has no discharge limit: update its firmware, or use its own LAN port")
	}
	writes := []wire.Write{wire.Set(mode, selfConsumption)}
	if command.Mode == drivers.Power {
		writes = h.force(command.PowerKW)
	}
	return h.link.EnsureConfirmed(ctx, append(h.limit.Writes(limit, limitKW, h.identity.DischargeKW), writes...)...)
}

// force sets the mode first, since the rest is lost without it.
func (h *hybrid) force(powerKW float64) []wire.Write {
	const mostKW = 30 // of the largest model
	watts := math.Round(1000 * min(max(powerKW, -h.identity.DischargeKW.Or(mostKW)), h.identity.ChargeKW.Or(mostKW)))
	direction := float64(stop)
	if watts > 0 {
		direction = charge
	} else if watts < 0 {
		direction = discharge
	}
	return []wire.Write{wire.Set(mode, forced), wire.Set(action, direction), wire.Set(forcedWatts, math.Abs(watts))}
}

// wake starts an inverter that is in standby, and fails until it runs. Forced mode would break off its start.
func (h *hybrid) wake(ctx context.Context) error {
	present, err := h.link.Fetch(ctx, systemState)
	if err != nil || !present.Is(systemState, standbyStates...) {
		return err
	}
	err = h.link.Ensure(ctx, wire.Set(mode, selfConsumption), wire.Set(startWhenLow, switchedOn))
	if wire.Lacks(err) {
		return nil // firmware without the switch starts when it is forced
	}
	if err != nil {
		return err
	}
	present, err = h.link.Fetch(ctx, systemState)
	if err == nil && present.Is(systemState, standbyStates...) {
		return errStandby
	}
	return err
}

func (h *hybrid) Restore(ctx context.Context, owner wire.Saved) error {
	if err := h.endForcedMode(ctx, owner); err != nil {
		return err
	}
	if err := h.limit.Restore(ctx, h.link, owner, h.identity.DischargeKW); err != nil {
		return err
	}
	return h.link.EnsureConfirmed(ctx, owner.Writes(map[string]wire.Point{"start_when_low": startWhenLow}, "start_when_low")...)
}

func (h *hybrid) endForcedMode(ctx context.Context, owner wire.Saved) error {
	present, err := h.link.Fetch(ctx, mode)
	if err != nil || present.Number(mode).IsKnown() && !present.Is(mode, forced) {
		return err // any other mode is the owner's choice
	}
	ownMode := owner.Or("mode", selfConsumption)
	if ownMode == forced { // left by some crash; going back to it would freeze the battery
		ownMode = selfConsumption
	}
	if err := h.link.Ensure(ctx, wire.Set(action, stop), wire.Set(forcedWatts, 0)); err != nil {
		return err
	}
	return h.link.EnsureConfirmed(ctx, wire.Set(mode, ownMode))
}
