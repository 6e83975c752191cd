package faultsim

import (
	"math"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/sim"
)

// utility is the meter that the bill comes from.
type utility struct {
	tally    *tariff.Tally
	quarters map[int64]quarter // the latest, by their start
	lastKW   float64
}

type quarter struct {
	importKW float64
	swingsKW float64 // the sum of the changes of the grid power
}

func newUtility(rates *tariff.Tariff) utility {
	return utility{tally: tariff.NewTally(rates), quarters: map[int64]quarter{}}
}

func (u *utility) meter(start time.Time, length time.Duration, flow sim.Flow) {
	importKWh := max(flow.GridKW, 0) * length.Hours()
	u.tally.Add(tariff.Usage{Start: start, Length: length, ImportKWh: importKWh})
	start = start.Truncate(record.IntervalLength) // no stretch is longer than a tick, and ticks divide it
	q := u.quarters[start.Unix()]
	q.importKW += importKWh / record.IntervalLength.Hours()
	q.swingsKW += math.Abs(flow.GridKW - u.lastKW)
	u.quarters[start.Unix()], u.lastKW = q, flow.GridKW
	delete(u.quarters, start.Add(-3*day).Unix())
}

// slackKW is how far a measured quarter-hour may be from the utility's. A daemon that samples the
// power misplaces each change by up to a tick, or by as long as it makes do with an old reading.
func (w *world) slackKW(start time.Time) float64 {
	noiseKW := 0.1 + 0.03*w.tick.Minutes() // fewer samples average less of it out
	swingsKW := 0.0
	for _, offset := range []time.Duration{-record.IntervalLength, 0, record.IntervalLength} {
		swingsKW += w.utility.quarters[start.Add(offset).Unix()].swingsKW
	}
	unseen := w.tick
	if w.had(w.now.Sub(start)+w.cfg.Control.MaxAge, blinding...) {
		unseen = w.cfg.Control.MaxAge
	}
	return noiseKW + swingsKW*float64(unseen)/float64(record.IntervalLength)
}

// checkLedger compares each newly closed quarter-hour, and then the period's peak, with the utility's.
func (w *world) checkLedger() {
	if w.now.Sub(w.now.Truncate(record.IntervalLength)) != w.tick || w.pi.wrongBy != 0 {
		return
	}
	for interval := range w.store.Intervals(w.audit.checkedUntil) {
		if interval.Start.Add(record.IntervalLength).After(w.now) {
			break
		}
		w.audit.checkedUntil = interval.Start.Add(record.IntervalLength)
		bookedKW, known := interval.ImportKWh.Times(1 / record.IntervalLength.Hours()).Get()
		if !known || interval.Estimated || w.audit.isMisdated(interval.Start, time.Hour) {
			continue
		}
		truthKW := w.utility.quarters[interval.Start.Unix()].importKW
		errorKW := math.Abs(bookedKW - truthKW)
		if errorKW > w.slackKW(interval.Start) {
			w.fail("ledger", "the quarter-hour from %v has %.3f kW as measured, and the utility has %.3f", interval.Start, bookedKW, truthKW)
		}
		w.audit.worstErrorKW = max(w.audit.worstErrorKW, errorKW)
		w.audit.intervals++
		if !w.had(record.IntervalLength, diskFaults...) {
			w.audit.closed = append(w.audit.closed[max(len(w.audit.closed)-200, 0):], interval)
		}
	}
	w.checkPeak()
}

// checkPeak allows the peak no more error than the quarter-hours that it is made of have shown.
func (w *world) checkPeak() {
	period := w.cfg.Tariff.PeriodAt(w.now)
	peakKW, known := w.state.PeakKW.Get()
	lags := w.now.Sub(w.audit.checkedUntil) > w.tick // the last quarter-hour is still open, for want of a reading
	young := w.now.Sub(period.Start) < time.Hour     // no interval has closed, so a floor is all that there is
	if !known || w.state.PeakEstimated || lags || young || w.pi.unverified || w.audit.isMisdated(period.Start.Add(16*day), 17*day) {
		return
	}
	w.audit.peaks++
	if truthKW := w.utility.tally.BilledKW(0, period); math.Abs(peakKW-truthKW) > w.audit.worstErrorKW+0.01 {
		w.fail("ledger", "the peak is %.3f kW and not marked as estimated, and the utility has %.3f", peakKW, truthKW)
	}
}

// checkNothingLost looks, after a start, for each quarter-hour that was seen closed before.
func (w *world) checkNothingLost() {
	closed := w.audit.closed
	if len(closed) == 0 {
		return
	}
	kept := map[int64]record.Interval{}
	for interval := range w.store.Intervals(closed[0].Start) {
		kept[interval.Start.Unix()] = interval
	}
	for _, want := range closed {
		if got := kept[want.Start.Unix()]; got != want && !w.audit.isMisdated(want.Start, time.Hour) {
			w.fail("nothing lost", "the quarter-hour %+v is now %+v", want, got)
		}
	}
}
