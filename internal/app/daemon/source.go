package daemon

import (
	"context"
	"time"

	"peakhold/drivers"
)

// The longest that a device may hold up the loop.
const (
	identifyTimeout = 20 * time.Second
	readTimeout     = 15 * time.Second
	writeTimeout    = 30 * time.Second // a command may go through a vendor's cloud
	tickTimeout     = 90 * time.Second // all of them together, within the unit's watchdog
)

// source is a device that is read on every tick.
type source struct {
	device drivers.Meter
	maxAge time.Duration
	uptime func() time.Duration

	identity   drivers.Identity
	identified bool
	last       drivers.Reading
	stamp      time.Time     // of the last reading that was new,
	lastAt     time.Duration // and when that came
	err        error         // of the latest poll
}

// poll takes a reading. One that fails leaves the last in place until it is too old, which is
// judged by uptime so that no step of the clock makes it young again.
func (s *source) poll(ctx context.Context) {
	if s.err = s.identify(ctx); s.err == nil {
		s.err = s.read(ctx)
	}
	if s.err != nil && s.uptime()-s.lastAt > s.maxAge {
		// After a silence, another device may answer at the address.
		s.last, s.identified = drivers.Reading{}, false
	}
}

func (s *source) identify(ctx context.Context) error {
	if s.identified {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	identity, err := s.device.Identify(ctx)
	if err == nil {
		s.identity, s.identified = identity, true
	}
	return err
}

func (s *source) read(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	reading, err := s.device.Read(ctx)
	if err != nil {
		return err
	}
	reading.At = reading.At.Round(0) // the controller goes by the wall clock alone
	if !reading.At.Equal(s.stamp) {
		s.stamp, s.lastAt = reading.At, s.uptime()
	} else if s.uptime()-s.lastAt > s.maxAge {
		reading = drivers.Reading{}
	}
	s.last = reading
	return nil
}

// outage is why there is no reading. A lost reply or two is not worth a warning.
func (s *source) outage() error {
	if s.last.At.IsZero() {
		return s.err
	}
	return nil
}
