package device

import (
	"context"
	"time"

	"peakhold/drivers"
)

// The longest that a device may take. Some inverters answer in 20 s, and a command may go through a vendor's cloud.
const (
	requestTimeout = 45 * time.Second
	writeTimeout   = 60 * time.Second
)

// Source is a device that is read again and again. It serves one goroutine at a time.
type Source struct {
	device drivers.Meter
	uptime func() time.Duration
	status SourceStatus
	stamp  time.Time // of the last reading that was new
}

// SourceStatus is what is known of a device after its latest poll.
type SourceStatus struct {
	Identity   drivers.Identity
	Identified bool
	Err        error // of the latest poll

	last   drivers.Reading
	lastAt time.Duration // the uptime at which a reading was last new
	maxAge time.Duration
}

// NewSource reads nothing yet.
func NewSource(device drivers.Meter, maxAge time.Duration, uptime func() time.Duration) *Source {
	return &Source{device: device, uptime: uptime, status: SourceStatus{maxAge: maxAge}}
}

// Status shares nothing with the Source.
func (s *Source) Status() SourceStatus { return s.status }

// Reading is the last one, or the zero Reading once that is too old. Its age is judged by uptime,
// so that no step of the clock makes it young again.
func (s *SourceStatus) Reading(uptime time.Duration) drivers.Reading {
	if uptime-s.lastAt > s.maxAge {
		return drivers.Reading{}
	}
	return s.last
}

// Outage is why there is no reading. A lost reply or two is none.
func (s *SourceStatus) Outage(uptime time.Duration) error {
	if s.Err != nil && s.Reading(uptime).At.IsZero() {
		return s.Err
	}
	return nil
}

// Poll takes a reading. One that fails leaves the last in place until it is too old.
func (s *Source) Poll(ctx context.Context) {
	status := &s.status
	status.Err = s.Identify(ctx)
	if status.Err == nil {
		status.Err = s.read(ctx)
	}
	if status.Err != nil && s.uptime()-status.lastAt > status.maxAge {
		status.Identified = false // after a silence, another device may answer at the address
	}
}

// Identify asks the device what it is, unless that is known.
func (s *Source) Identify(ctx context.Context) error {
	if s.status.Identified {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	identity, err := s.device.Identify(ctx)
	if err == nil {
		s.status.Identity, s.status.Identified = identity, true
	}
	return err
}

func (s *Source) read(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	reading, err := s.device.Read(ctx)
	if err != nil {
		return err
	}
	// The controller goes by the wall clock alone.
	reading.At, reading.GridAt, reading.BatteryAt = reading.At.Round(0), reading.GridAt.Round(0), reading.BatteryAt.Round(0)
	if !reading.At.Equal(s.stamp) {
		s.stamp, s.status.lastAt = reading.At, s.uptime()
	}
	s.status.last = reading
	return nil
}
