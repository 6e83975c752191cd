package pool

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
)

const (
	// A member's reading counts for mostAge, but only for mostAgeAfterError once a newer one has failed.
	mostAge           = 30 * time.Second
	mostAgeAfterError = 6 * time.Second
)

// member is one battery of the pool.
type member struct {
	entry
	battery drivers.Battery
	turn    chan struct{} // held during a call to battery

	// The rest is under the pool's lock.
	identity   drivers.Identity
	identified bool
	can        drivers.Capabilities
	size       size
	reserve    float64 // share of the capacity that the owner's settings keep

	polling    chan struct{} // closed when the latest reading has ended
	reading    drivers.Reading
	readErr    error
	lastCharge float64 // the last state of charge that it reported; 0 before the first, so that none is counted on

	writing        chan struct{} // of a write that waits for its turn; nil if there is none
	shareKW        float64
	directionSince time.Time // when shareKW last changed its sign
	saved          bool      // the owner's settings are on disk, and a restore is owed
	refusal        error     // of the latest write
	triedAt        time.Time
}

var errNoAnswer = errors.New("it has not answered yet")

// unreadable is why the member has no reading that counts.
func (m *member) unreadable(now time.Time) error {
	age := now.Sub(m.reading.At).Abs()
	switch {
	case m.reading.At.IsZero(), m.readErr != nil && age > mostAgeAfterError:
		return cmp.Or(m.readErr, errNoAnswer)
	case age > mostAge:
		return fmt.Errorf("its newest reading is %v old", age.Round(time.Second))
	}
	return nil
}

var conditionErrors = map[drivers.Condition]error{
	drivers.Storm: errors.New("it is preparing for a storm, or another controller is in charge of it"),
	drivers.Fault: errors.New("it reports a fault"),
}

// dropout is why the member cannot be given a share now.
func (m *member) dropout(now time.Time) error { return cmp.Or(m.unfit(now), m.refusal) }

// unfit is why the member must not be sent a command now.
func (m *member) unfit(now time.Time) error {
	err := cmp.Or(m.unreadable(now), conditionErrors[m.reading.Condition], m.checkTakesPower())
	switch {
	case err != nil:
		return err
	case !m.reading.BatteryKW.IsKnown() || !m.reading.StateOfCharge.IsKnown():
		return errors.New("it reports no power or no state of charge")
	}
	return nil
}

func (m *member) chargeLimitKW() float64 {
	return min(m.size.ChargeKW, max(m.reading.MaxChargeKW.Or(m.size.ChargeKW), 0))
}

// dischargeLimitKW leaves a hybrid inverter room for its solar power.
func (m *member) dischargeLimitKW() float64 {
	limitKW := min(m.size.DischargeKW, m.reading.MaxDischargeKW.Or(m.size.DischargeKW))
	if inverterKW := plausible(m.identity.InverterKW); inverterKW > 0 {
		limitKW = min(limitKW, inverterKW-m.reading.SolarKW.Or(0))
	}
	return max(limitKW, 0)
}

// floor is the share of the capacity below which the member does not discharge.
func (m *member) floor() float64 { return max(m.reserve, m.reading.ReserveShare.Or(0)) }
