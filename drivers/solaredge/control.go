package solaredge

import (
	"context"
	"errors"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

func word(address uint16) wire.Point {
	return wire.Point{Address: address, Type: wire.Uint16, Absent: []uint64{0xFFFF}}
}

// Export control, at 57344, is left alone: it may be a condition of the grid connection.
var (
	controlMode    = word(57348)
	acCharging     = word(57349)
	backupReserve  = float(57352)
	fallback       = word(57354)
	timeout        = wire.Point{Address: 57355, Type: wire.Uint32, LowFirst: true, Absent: []uint64{0xFFFFFFFF}}
	action         = word(57357)
	chargeLimit    = float(57358)
	dischargeLimit = float(57360)

	settings = map[string]wire.Point{
		"control_mode": controlMode, "ac_charging": acCharging, "fallback": fallback, "timeout": timeout,
		"charge_limit": chargeLimit, "discharge_limit": dischargeLimit, wire.ReservePercent: backupReserve,
	}
)

const (
	ownSelfConsumption, storageProfile, remote = 1, 2, 4 // of controlMode
	always                                     = 1       // of acCharging

	// Of action and fallback.
	off             = 0
	storeClipped    = 1 // never discharges, and stores only the solar power above the AC rating
	charge          = 3
	discharge       = 4
	selfConsumption = 7

	expiry = 5 * time.Minute
)

func (s *storEdge) Capabilities() drivers.Capabilities {
	// Sources disagree on whether the limits wear the flash.
	return drivers.Capabilities{
		TakesPower: true, FollowsLoad: true, LimitsDischarge: true,
		Delay: 3 * time.Second, LeastPeriod: 10 * time.Second, WritesPerDay: 2000,
		Expiry: expiry, RenewEvery: 2 * time.Minute,
	}
}

// findCeilings learns what the inverter can pass, which may be less than its batteries' ratings.
// The higher of the two limits tells, since a command leaves one of them alone.
func (s *storEdge) findCeilings(ctx context.Context, device *drivers.Identity) error {
	const leastCredibleKW, usualKW = 1, 5
	present, err := s.link.Fetch(ctx, chargeLimit, dischargeLimit)
	limitKW := max(present.Number(chargeLimit).Or(0), present.Number(dischargeLimit).Or(0)) / 1000
	if limitKW >= leastCredibleKW {
		device.ChargeKW = drivers.Known(min(device.ChargeKW.Or(limitKW), limitKW))
		device.DischargeKW = drivers.Known(min(device.DischargeKW.Or(limitKW), limitKW))
	}
	s.chargeKW, s.dischargeKW = device.ChargeKW.Or(usualKW), device.DischargeKW.Or(usualKW)
	return err
}

func (s *storEdge) Save(ctx context.Context) (wire.Saved, error) { return s.link.Save(ctx, settings) }

var errStorageProfile = errors.New("a storage profile took the battery out of remote control: " +
	"turn the profile off in SolarEdge's monitoring portal or app, or ask your installer to")

// remoteCommand is an action within two limits.
type remoteCommand struct {
	action                float64
	chargeKW, dischargeKW float64 // infinite where the limit is not lowered
}

// translate lowers at most one limit, since limits may outlast the command. For the same reason a hold
// is a limit of 0 only while there is solar power to store.
func translate(command drivers.Command, solarKW drivers.Value) remoteCommand {
	const darkKW = 0.1
	c := remoteCommand{selfConsumption, math.Inf(1), math.Inf(1)}
	switch {
	case command.Mode == drivers.Hold && solarKW.Or(0) < darkKW:
		c.action = storeClipped
	case command.Mode != drivers.Power:
		c.dischargeKW = wire.DischargeLimitKW(command)
	case watts(command.PowerKW) > 0:
		c.action, c.chargeKW = charge, command.PowerKW
	case watts(command.PowerKW) < 0:
		c.action, c.dischargeKW = discharge, -command.PowerKW
	default:
		c.action = off
	}
	return c
}

func (s *storEdge) Apply(ctx context.Context, command drivers.Command) (err error) {
	var now drivers.Reading
	if command.Mode == drivers.Hold {
		if now, err = s.Read(ctx); err != nil {
			return err
		}
	}
	present, err := s.link.Fetch(ctx, controlMode, acCharging, fallback, timeout, action, chargeLimit, dischargeLimit)
	if err != nil {
		return err
	}
	if command.Mode == drivers.CoverLoad && present.Is(controlMode, ownSelfConsumption) && !s.inRemote {
		return nil
	}
	undone := s.inRemote && present.Is(controlMode, storageProfile)
	if err := s.link.Update(ctx, present, s.writes(translate(command, now.SolarKW), present)...); err != nil {
		return err
	}
	s.inRemote = true
	if undone {
		return errStorageProfile
	}
	return nil
}

func (s *storEdge) writes(c remoteCommand, present wire.Snapshot) []wire.Write {
	writes := []wire.Write{wire.Set(fallback, selfConsumption)}
	if c.action == charge {
		writes = append(writes, wire.Set(acCharging, always))
	}
	writes = append(writes, wire.Set(controlMode, remote))
	// Self-consumption is also the fallback, so it needs no timer.
	expires := c.action != selfConsumption
	if expires {
		writes = append(writes, wire.Renew(timeout, expiry.Seconds()))
	}
	// A limit is lowered before the action and raised after it, or the battery would overshoot for a moment.
	var last []wire.Write
	for _, limit := range []struct {
		point          wire.Point
		wantKW, fullKW float64
	}{{chargeLimit, c.chargeKW, s.chargeKW}, {dischargeLimit, c.dischargeKW, s.dischargeKW}} {
		write := wire.Set(limit.point, watts(min(limit.wantKW, limit.fullKW)))
		if write.Value < present.Number(limit.point).Or(0) {
			writes = append(writes, write)
		} else {
			last = append(last, write)
		}
	}
	writes = append(writes, wire.Write{Point: action, Value: c.action, Always: expires})
	return append(writes, last...)
}

func watts(kw float64) float64 { return math.Round(1000 * kw) }

func (s *storEdge) Restore(ctx context.Context, owner wire.Saved) error {
	s.inRemote = false
	present, err := s.link.Fetch(ctx, controlMode)
	if err != nil {
		return err
	}
	if present.Is(controlMode, remote) {
		// If the owner's own mode is remote, the action that they fall back to is what they had.
		next := float64(selfConsumption)
		if owner.Or("control_mode", off) == remote {
			next = owner.Or("fallback", next)
		}
		writes := []wire.Write{
			wire.Set(action, next),
			wire.Set(chargeLimit, owner.Or("charge_limit", watts(s.chargeKW))),
			wire.Set(dischargeLimit, owner.Or("discharge_limit", watts(s.dischargeKW))),
		}
		// The action is confirmed now, since it may read as unset outside remote mode.
		if err := s.link.EnsureConfirmed(ctx, writes...); err != nil {
			return err
		}
	}
	writes := owner.Writes(settings, "charge_limit", "discharge_limit", "timeout", "fallback", "ac_charging", "control_mode")
	return s.link.EnsureConfirmed(ctx, writes...)
}
