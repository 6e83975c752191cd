package faultsim

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// These incidents befall the computer: downtime, its clock and its card.

func TestAPeriodThatBeganDuringDowntimeStartsAfresh(t *testing.T) {
	w := oslo(t, "2027-01-31 22:50", func(s *scenario) { s.hasCounters = false })
	w.setPeak(7.2)
	w.kill(w.tick)
	w.run(time.Minute)
	w.expect(w.peakIs(7.2), "January's peak outlives a kill")
	w.stop(36 * time.Hour)
	w.run(36*time.Hour + time.Minute)
	w.expect(w.state.PeakKW.Or(0) < 4.6 && w.state.Period.Incomplete, "February starts without it, marked incomplete")
}

func TestDowntimeIsFilledFromTheCounters(t *testing.T) {
	w := oslo(t, "2027-01-15 16:00", func(s *scenario) { s.config = strings.Replace(s.config, "initial_kwh: 7", "initial_kwh: 0", 1) })
	from := w.now
	w.stop(2 * time.Hour)
	w.run(2*time.Hour + w.tick)
	filled := slices.Collect(w.store.Intervals(from))
	w.expect(len(filled) == 8, "eight quarter-hours are recorded")
	for _, interval := range filled {
		w.expect(interval.Estimated && math.Abs(interval.ImportKWh.Or(0)-4.5/4) < 0.02, "each gets its share, as an estimate")
	}
	w.expect(math.Abs(w.state.PeakKW.Or(0)-4.5) < 0.1 && w.state.PeakEstimated, "the peak is 4.5 kW and estimated, not 9")
	peakKW := w.state.PeakKW.Or(0)
	w.kill(w.tick)
	w.run(time.Minute)
	w.expect(w.peakIs(peakKW), "a recorded peak outlives a kill")
}

func TestABootWithTheWrongTimeChangesNothing(t *testing.T) {
	for _, bootsAt := range []time.Time{time.Unix(0, 0), time.Date(2027, 2, 10, 11, 17, 0, 0, time.UTC)} {
		w := oslo(t, "2027-02-10 12:00", func(s *scenario) { s.hasCounters = false })
		w.setPeak(7.2)
		const off = 3*time.Hour + 39*time.Minute + 20*time.Second
		w.kill(off)
		w.run(off)
		w.inflict(clockUnverified, 40*time.Second)
		w.pi.wrongBy = bootsAt.Sub(w.now)
		w.run(20 * time.Second)
		w.expect(w.warns("clock-untrusted") && w.handedBack() && w.peakIs(7.2), "it waits, with the saved peak")
		w.order(telemetry.OrderReserve, "60 for 2h")
		plans := w.count.plans
		w.run(time.Minute)
		w.expect(w.commanded() && w.count.plans > plans && w.peakIs(7.2), "it plans again and resumes")
		w.expect(w.state.ReservePct.Or(0) == 60, "an order given meanwhile keeps its length")
		for interval := range w.store.Intervals(time.Time{}) {
			w.expect(interval.Start.Sub(w.start).Abs() < 2*record.IntervalLength, "nothing is booked across the jump")
		}
	}
}

func TestADayOfReadingsSparesTheCardAndTheLog(t *testing.T) {
	w := oslo(t, "2027-01-15 00:00", func(s *scenario) {
		s.config, s.load, s.learntDays, s.coarse = strings.Replace(s.config, "tick: 5s", "tick: 1s", 1), nil, 14, true
	})
	for range 24 * 60 {
		w.order(telemetry.OrderFullBy, "off") // as a chatty automation would
		w.run(time.Minute)
	}
	t.Logf("%d syncs and %d log lines", w.count.syncs, w.count.logLines)
	w.expect(w.count.syncs < 500 && w.count.logLines < 300, "syncs and log lines follow intervals, not readings")
}

func TestControlGoesOnWhileTheDiskTakesNothing(t *testing.T) {
	for _, f := range diskFaults {
		w := oslo(t, "2027-01-15 17:00")
		from := w.now
		w.inflict(f, time.Hour)
		w.run(time.Hour)
		w.expect(w.commanded() && w.warns("disk-unwritable"), "control goes on, with a warning")
		w.run(16 * time.Minute)
		w.expect(!w.warns("disk-unwritable"), "the warning clears")
		w.kill(w.tick)
		w.run(time.Minute)
		w.expect(len(slices.Collect(w.store.Intervals(from))) == 5, "the hour is on disk after all")
	}
}

func TestARestartDoesNotTakeUnrecordedTimeForNoImport(t *testing.T) {
	w := oslo(t, "2027-01-15 17:40")
	w.setPeak(2.5)
	w.inflict(planFails, time.Hour) // so that the cap is the peak
	w.kill(w.tick)
	w.run(time.Minute)
	w.expect(w.state.Interval.AllowedKWh.Or(9) < 2.6*22/60, "only the recorded part of the hour is allowed its share")
}

func TestADamagedStoreIsReportedForADay(t *testing.T) {
	w := oslo(t, "2027-01-15 17:00", func(s *scenario) { s.config = strings.Replace(s.config, "5s, max_age: 30s", "1m", 1) })
	w.setPeak(7.2)
	w.kill(w.tick)
	w.overwrite("state.db", 0, 8192)
	w.run(5 * time.Minute)
	_, err := os.Stat(filepath.Join(w.dir, "state.db.damaged-1"))
	w.expect(err == nil && w.warns("state-damaged") && w.peakIs(7.2), "the file is set aside, and the peak is kept")
	w.run(day)
	w.expect(!w.warns("state-damaged"), "the warning clears")
}
