package powerwall

import (
	"context"
	"math"
	"time"

	"peakhold/drivers"
)

const (
	idleKW       = 0.05
	gridChargeKW = 0.5 // charging by this much more than the sun gives is charging from the grid
	faultPeriod  = time.Minute
	settleTime   = time.Minute // allowed for a command beyond its declared delay
)

// debounceTime is how long the gateway's flag for grid services must keep a new value to be believed.
// Owners see it flicker with no event, and each flicker would cost a release and a new command.
const debounceTime = time.Minute

// debouncer follows a flag, but only into a value that has lasted for debounceTime.
type debouncer struct {
	value        bool
	differsSince time.Time // zero while the flag has the same value
}

func (d *debouncer) update(now time.Time, flag bool) bool {
	switch {
	case flag == d.value:
		d.differsSince = time.Time{}
	case d.differsSince.IsZero() || now.Before(d.differsSince):
		d.differsSince = now
	case now.Sub(d.differsSince) >= debounceTime:
		*d = debouncer{value: flag}
	}
	return d.value
}

// hasFault asks whether any unit works, which is in doubt only while the battery stands still.
// The proxy's count of units is not to be trusted.
func (b *battery) hasFault(ctx context.Context, reading drivers.Reading) bool {
	if b.gateway.proxied || math.Abs(reading.BatteryKW.Or(0)) > idleKW {
		b.faulted, b.faultCheckedAt = false, time.Time{}
	} else if reading.At.Sub(b.faultCheckedAt).Abs() >= faultPeriod {
		var system systemStatus
		if b.gateway.getOptional(ctx, "/api/system_status", &system) == nil {
			b.faulted, b.faultCheckedAt = system.Units.Or(1) == 0, reading.At
		}
	}
	return b.faulted
}

// watchCharging looks for the cause when the battery charges from the grid against a command: Storm
// Watch, or one of the sites where backup mode charges although that is forbidden.
func (b *battery) watchCharging(reading drivers.Reading) {
	now := reading.At
	beyondSolarKW := reading.BatteryKW.Or(0) - max(reading.SolarKW.Or(0), 0)
	b.chargingFromGrid = beyondSolarKW > gridChargeKW && reading.GridKW.Or(0) > gridChargeKW
	forbidden := b.commanded != drivers.Release && b.inForce != nil && !b.inForce.GridCharging
	period := stormPeriod
	if b.chargingFromGrid && forbidden && now.Sub(b.commandedAt) >= b.options.Delay+settleTime {
		period = stormPeriodInDoubt
		if b.hold == byEither && b.inForce.Mode == backup && !b.storm.active(now) {
			b.hold = byReserve
			b.env.Log.Warn("this Powerwall charges from the grid in backup mode although that is forbidden; " +
				"it is now held by its reserve, which lets it fall to 80 %. Set `hold: reserve` to start that way")
		}
	}
	if b.site.SiteID != 0 {
		b.storm.poll(now, period, b.site.stormWatch)
	}
}
