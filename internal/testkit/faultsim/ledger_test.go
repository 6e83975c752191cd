package faultsim

import (
	"math"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// ledgerErrorKW is how far a measured quarter-hour can be from the utility's, by the physics of sampling.
func (w *world) ledgerErrorKW(start time.Time) float64 {
	const length = record.IntervalLength
	before, own, after := w.utility.quarterAt(start.Add(-length)), w.utility.quarterAt(start), w.utility.quarterAt(start.Add(length))
	unseen := max(w.tick, w.flaws.MeterPeriod)
	if w.had(w.now.Sub(start)+w.cfg.Control.MaxAge, blinding...) {
		unseen = w.cfg.Control.MaxAge // the daemon makes do with an old reading for this long
	}
	// Five deviations of the mean of the samples' noise, whose parts from meter and battery add up. Where the grid
	// power is near zero, only the noise's positive half counts as import, and its mean is 0.4 deviations.
	sigmaKW := math.Sqrt2 * w.flaws.NoiseKW
	noiseKW := 5*sigmaKW/math.Sqrt(float64(length/w.tick)) + 0.4*sigmaKW
	// A change of power is placed wrongly by up to the time between two samples. The counters may set that
	// right only in the next quarter-hour, so the changes in the one before count too.
	samplingKW := (before.swingsKW + own.swingsKW + after.swingsKW) * float64(unseen) / float64(length)
	// A lag that is not yet learnt moves both edges of the quarter-hour.
	spanKW := max(before.highKW, own.highKW, after.highKW) - min(before.lowKW, own.lowKW)
	lagKW := spanKW * float64(max(w.flaws.MeterLag, w.flaws.BatteryLag)) / float64(length)
	// A battery that ignores a set-point and follows the load can show the very power that it was told. Then nothing
	// says whether it moved at once or with the load, so each change of the load is placed wrongly by up to a tick.
	if since := start.Add(-length); w.had(w.now.Sub(since), writesIgnored) {
		lowKW, highKW := w.audit.trail.netRangeKW(since)
		samplingKW += (highKW - lowKW) * float64(w.tick) / float64(length)
	}
	return 1e-6 + noiseKW + samplingKW + lagKW
}

// checkLedger compares each newly closed quarter-hour, and then the period's peak, with the utility's.
// It runs once a quarter-hour, when the slowest meter has reported the last one's end.
func (w *world) checkLedger() {
	if w.now.Before(w.audit.ledgerDueAt) || w.pi.wrongBy != 0 {
		return
	}
	w.audit.ledgerDueAt = w.now.Truncate(record.IntervalLength).Add(record.IntervalLength + max(w.tick, time.Minute))
	for interval := range w.store.Intervals(w.audit.checkedUntil) {
		if interval.Start.Add(record.IntervalLength).After(w.now) {
			break
		}
		w.audit.checkedUntil = interval.Start.Add(record.IntervalLength)
		w.checkInterval(interval)
	}
	w.checkPeak()
	w.checkDay()
}

func (w *world) checkInterval(interval record.Interval) {
	bookedKWh, known := interval.ImportKWh.Get()
	if !known || w.audit.isMisdated(interval.Start, time.Hour) {
		return
	}
	hours := record.IntervalLength.Hours()
	bookedKW, truthKW := bookedKWh/hours, w.utility.quarterAt(interval.Start).importKWh/hours
	if interval.Estimated {
		// An estimate is a mean over some of the past, so it is never above all that the home has drawn.
		if mostKW := w.audit.highestGridKW + w.ledgerErrorKW(interval.Start); bookedKW > mostKW {
			w.fail("ledger", "the quarter-hour from %v is estimated at %.3f kW, and the home never drew %.3f", interval.Start, bookedKW, mostKW)
		}
		return
	}
	if math.Abs(bookedKW-truthKW) > w.ledgerErrorKW(interval.Start) {
		w.fail("ledger", "the quarter-hour from %v has %.3f kW as measured, and the utility has %.3f", interval.Start, bookedKW, truthKW)
	}
	w.count.intervals++
	if !w.had(record.IntervalLength, diskFaults...) {
		w.audit.closed = append(w.audit.closed[max(len(w.audit.closed)-200, 0):], interval)
	}
}

// storedTally bills the stored quarter-hours of a stretch of time.
func (w *world) storedTally(from, to time.Time) *tariff.Tally {
	tally := tariff.NewTally(w.cfg.Tariff)
	for interval := range w.store.Intervals(from) {
		if !interval.Start.Before(to) {
			break
		}
		tally.Add(tariff.Usage{
			Start: interval.Start, Length: record.IntervalLength,
			ImportKWh: interval.ImportKWh.Or(math.NaN()), ExportKWh: interval.ExportKWh.Or(math.NaN()),
		})
	}
	return tally
}

// checkPeak wants the peak on show to be that of the stored quarter-hours, each of which is checked against the utility's.
// It runs after each hour on the wall clock, when no demand interval is half closed.
func (w *world) checkPeak() {
	period, upTo := w.cfg.Tariff.PeriodAt(w.now), w.now.Truncate(record.IntervalLength)
	stillOpen := w.audit.checkedUntil.Before(upTo) // for want of a reading
	if upTo.In(w.cfg.Site.Zone).Minute() != 0 || stillOpen || w.pi.unverified || w.audit.peakWasSet {
		return
	}
	// While a wrong time stands, or the disk takes nothing, the store and the running bill may rightly differ.
	if w.audit.isMisdated(period.Start.Add(16*day), 17*day) || w.audit.lostRecords {
		return
	}
	stored := w.storedTally(period.Start, upTo)
	wantKW := stored.BilledKW(0, period)
	// The open interval may have raised it, by what its first minutes can have imported.
	openKWh := w.audit.highestGridKW*w.now.Sub(upTo).Hours() + w.ledgerErrorKW(upTo)*record.IntervalLength.Hours()
	openKW := openKWh / w.cfg.Tariff.Charges()[0].Interval().Hours()
	peakKW, known := w.state.PeakKW.Get()
	tooLow := !known && stored.MeasuredKW(0, period) > 0 || known && stored.MeasuredKW(0, period) > 0 && peakKW < wantKW-1e-6
	if tooLow || peakKW > wantKW+openKW+1e-6 {
		w.fail("ledger", "the peak is shown as %.3f kW, and its quarter-hours come to %.3f", w.state.PeakKW.Or(math.NaN()), wantKW)
	}
	w.count.peaks++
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
