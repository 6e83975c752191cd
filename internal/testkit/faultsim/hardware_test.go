package faultsim

import (
	"context"
	"errors"
	"strconv"
	"time"

	"peakhold/drivers"
	"peakhold/sim"
)

// forcedSetting is what the inverter's lasting setting shows from the first command until a restore.
const forcedSetting = 100

var errTimeout = errors.New("timed out")

// inverter is the battery's driver and device. Like a Powerwall's reserve, it has a lasting setting
// that commands overwrite and only a restore puts back.
type inverter struct {
	*sim.Driver
	world *world

	serial           string
	setting          int
	command          drivers.Command // the last to arrive
	commandedAt      time.Time
	ignoredLast      bool // the latest command was acknowledged, and not taken
	applies, resets  int
	changes          int // applies that were no mere renewal
	counterOffsetKWh float64
	measured, frozen drivers.Reading
}

// measure takes the tick's one sample, so that reading the two devices at once draws no random number.
func (v *inverter) measure() {
	w := v.world
	reading, _ := v.Driver.Read(context.Background())
	reading.At = w.pi.Now()
	reading.SolarKW = reading.SolarKW.Times(1 - w.unseenSolar)
	reading.ImportedKWh = reading.ImportedKWh.Plus(drivers.Known(v.counterOffsetKWh))
	if w.floorShare > 0 {
		reading.ReserveShare = drivers.Known(w.floorShare)
	}
	if w.has(falsePower) {
		reading.GridKW = drivers.Known(65.535)
	}
	if !w.hasCounters {
		reading.ImportedKWh, reading.ExportedKWh = drivers.Value{}, drivers.Value{}
	} else if w.has(counterGlitch) {
		reading.ImportedKWh, reading.ExportedKWh = drivers.Known(0), drivers.Known(0)
	}
	if w.has(chargeUnknown) {
		reading.StateOfCharge = drivers.Value{}
	}
	if w.has(absurdPower) {
		reading.GridKW = drivers.Known(65535)
	}
	if !w.has(frozenReading) {
		v.frozen = reading
	}
	v.measured = v.frozen
}

func (v *inverter) Identify(ctx context.Context) (drivers.Identity, error) {
	if v.world.has(batterySilent) {
		return drivers.Identity{}, errTimeout
	}
	identity, err := v.Driver.Identify(ctx)
	identity.Serial = v.serial
	return identity, err
}

func (v *inverter) Read(context.Context) (drivers.Reading, error) {
	if v.world.has(batterySilent) {
		return drivers.Reading{}, errTimeout
	}
	return v.measured, nil
}

func (v *inverter) OwnerSettings(context.Context) (drivers.Settings, error) {
	if v.world.has(batterySilent) {
		return nil, errTimeout
	}
	return drivers.Settings(strconv.Itoa(v.setting)), nil
}

// write is the network between the driver and the device. The daemon may die on either side of it.
func (v *inverter) write(arrive func() error) error {
	w := v.world
	w.mayDie()
	if w.has(batterySilent) || w.has(writesLost) {
		return errTimeout
	}
	err := arrive()
	w.mayDie()
	if w.has(repliesLost) {
		return errTimeout
	}
	return err
}

func (v *inverter) Apply(ctx context.Context, command drivers.Command) error {
	if v.applies++; command != v.command {
		v.changes++
	}
	v.world.checkWrite(command)
	return v.write(func() error {
		v.ignoredLast = v.world.has(writesIgnored)
		if !v.ignoredLast {
			v.setting, v.command, v.commandedAt = forcedSetting, command, v.world.now
		}
		err := v.Driver.Apply(ctx, command)
		if v.world.throttlesSolar && command.Mode == drivers.Power {
			order := sim.SetPoint(command.PowerKW)
			order.ThrottlesSolar = true
			v.world.house.Command(order)
		}
		return err
	})
}

func (v *inverter) Restore(ctx context.Context, owner drivers.Settings) error {
	v.resets++
	return v.write(func() (err error) {
		if v.world.has(writesIgnored) {
			return errors.New("acknowledged, and not in force")
		}
		if v.command = (drivers.Command{}); owner != nil {
			v.setting, err = strconv.Atoi(string(owner))
		}
		return errors.Join(err, v.Driver.Restore(ctx, owner))
	})
}

// gridMeter is a meter on a link of its own.
type gridMeter struct{ *inverter }

func (m gridMeter) Identify(context.Context) (drivers.Identity, error) {
	return drivers.Identity{}, nil
}

func (m gridMeter) Read(context.Context) (drivers.Reading, error) {
	if m.world.has(meterSilent) {
		return drivers.Reading{}, errTimeout
	}
	all := m.measured
	if w := m.world; w.stampedMeter && !w.has(frozenReading) {
		all.At = all.At.Add(-w.now.Sub(w.now.Truncate(w.flaws.MeterPeriod)))
	}
	return drivers.Reading{At: all.At, GridKW: all.GridKW, ImportedKWh: all.ImportedKWh, ExportedKWh: all.ExportedKWh}, nil
}

// piClock is the true time, seen through the error of a computer without a clock chip.
type piClock struct {
	world      *world
	wrongBy    time.Duration
	unverified bool
}

func (c *piClock) Now() time.Time        { return c.world.time.Now().Add(c.wrongBy) }
func (c *piClock) Uptime() time.Duration { return c.world.time.Uptime() - c.world.startedAt }
func (c *piClock) Trusted() bool         { return !c.unverified }
