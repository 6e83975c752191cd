package actuation

import (
	"math"
	"time"
)

// throttleDetector notices solar power that falls when a power is forced on the battery, as it does on some hybrid
// inverters. A cloud looks the same, so it lifts the command to see whether the sun comes back, and wants that twice.
type throttleDetector struct {
	beforeKW  float64   // solar power when the command was sent
	watchedAt time.Time // of that command
	lastKW    float64

	fellAt     time.Time
	fellToKW   float64
	trialUntil time.Time
	proofs     int
	avoidUntil time.Time
}

func (t *throttleDetector) confirmed(now time.Time) bool {
	return now.Before(t.avoidUntil) && t.avoidUntil.Sub(now) <= avoidFor
}

const avoidFor = time.Hour

// observe reports whether no power should be forced now.
func (t *throttleDetector) observe(in *Input, exportLimitKW float64, forced bool, changedAt time.Time, delay time.Duration) bool {
	const leastFallKW, darkKW = 0.8, 0.3
	solarKW, known := in.Estimate.Acted.SolarKW.Get()
	if !known {
		return t.confirmed(in.Now)
	}
	if !changedAt.Equal(t.watchedAt) && t.trialUntil.IsZero() && t.fellAt.IsZero() {
		t.watchedAt, t.beforeKW = changedAt, t.lastKW
	}
	t.lastKW = solarKW
	window := delay + 20*time.Second
	fallKW := t.beforeKW - solarKW
	switch {
	case t.confirmed(in.Now):
		if solarKW < darkKW {
			t.avoidUntil = time.Time{}
		}
	case !t.trialUntil.IsZero():
		t.judgeTrial(in.Now, solarKW, window)
	case !forced || fallKW <= max(leastFallKW, t.beforeKW/3):
		t.fellAt = time.Time{}
	case t.fellAt.IsZero() && in.Now.Sub(changedAt) <= window:
		t.fellAt = in.Now
	}
	if !t.fellAt.IsZero() && !isOwnersLimit(in, exportLimitKW, t.fellAt) {
		t.fellToKW, t.fellAt, t.trialUntil = solarKW, time.Time{}, in.Now.Add(window)
	}
	return t.confirmed(in.Now) || !t.trialUntil.IsZero()
}

// isOwnersLimit reports whether the owner's export limit may be what holds the solar power back. Throttling leaves
// nothing to export, but the meter needs time to show that.
func isOwnersLimit(in *Input, exportLimitKW float64, fellAt time.Time) bool {
	const meterTime, someKW = 30 * time.Second, 0.3
	if math.IsInf(exportLimitKW, 1) {
		return false
	}
	return exportLimitKW < someKW || in.Now.Sub(fellAt) <= meterTime || in.Estimate.Acted.GridKW.Or(0) < -someKW
}

func (t *throttleDetector) judgeTrial(now time.Time, solarKW float64, window time.Duration) {
	const backShare = 0.8
	switch {
	case solarKW-t.fellToKW > backShare*(t.beforeKW-t.fellToKW):
		t.trialUntil, t.beforeKW = time.Time{}, 0
		t.proofs++
		if t.proofs >= 2 {
			t.avoidUntil = now.Add(avoidFor)
		}
	case now.After(t.trialUntil) || t.trialUntil.Sub(now) > window:
		t.trialUntil, t.beforeKW, t.proofs = time.Time{}, 0, 0
	}
}
