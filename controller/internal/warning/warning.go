// Package warning names the controller's warnings. Each stage returns the Set of those that it raises.
//
// To add one, give it a Kind here, its words in texts.go and a row in docs/owner/troubleshooting.md.
package warning

import (
	"fmt"
	"time"

	"peakhold/internal/telemetry"
)

// Kind is one warning.
type Kind uint

// The kinds, in the order in which they are shown.
const (
	ClockUntrusted Kind = iota
	ClockBehind
	ReadingStale
	ReadingImpossible
	MeterReversed
	MeterFrozen
	BatteryUnknown
	OffGrid
	DeviceStorm
	DeviceFault
	CommandIgnored
	BatteryLimited
	SolarThrottled
	TickTooSlow
	PeakDoubtful
	WriteBudgetSpent
	PlanFailed
	PricesMissing
	kinds
)

// Set is some warnings. Two sets are joined with |.
type Set uint32

// If is the set of this one warning while it holds, and otherwise the empty set.
func (k Kind) If(holds bool) Set {
	if holds {
		return 1 << k
	}
	return 0
}

// Has reports whether a warning is in the set.
func (s Set) Has(k Kind) bool { return s&(1<<k) != 0 }

// Log knows since when each warning has held.
type Log struct {
	Raised Set
	since  [kinds]time.Time
}

// Update replaces the warnings that hold.
func (l *Log) Update(raised Set, now time.Time) {
	for k := Kind(0); raised>>k != 0; k++ {
		if raised.Has(k) && (!l.Raised.Has(k) || now.Before(l.since[k])) {
			l.since[k] = now
		}
	}
	l.Raised = raised
}

// List puts the warnings into words. Some messages name a cause, which detail supplies. The list is never nil.
func (l *Log) List(zone *time.Location, detail func(Kind) string) []telemetry.Warning {
	list := []telemetry.Warning{}
	for k := Kind(0); l.Raised>>k != 0; k++ {
		if !l.Raised.Has(k) {
			continue
		}
		warning := texts[k]
		warning.Since = l.since[k].In(zone)
		if cause := detail(k); cause != "" {
			warning.Message = fmt.Sprintf(warning.Message, cause)
		}
		list = append(list, warning)
	}
	return list
}
