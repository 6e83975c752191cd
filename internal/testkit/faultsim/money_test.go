package faultsim

import (
	"math"
	"time"

	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

// checkDay judges the money of each day that has just ended, in a home at the shipped tick.
func (w *world) checkDay() {
	local := w.now.In(w.cfg.Site.Zone)
	midnight := time.Date(local.Year(), local.Month(), local.Day(), 0, 0, 0, 0, local.Location())
	from := w.audit.dayStart
	if !w.realistic || midnight.Equal(from) {
		return
	}
	w.audit.dayStart = midnight
	if from.Before(w.start) {
		return
	}
	w.checkDayAgainstUtility(from, midnight)
	if w.faultless {
		w.checkAgainstSelfConsumption(midnight)
	}
}

// checkDayAgainstUtility bills the day's hours that had no fault, once from the ledger and once from the utility's meter.
func (w *world) checkDayAgainstUtility(from, to time.Time) {
	ours, theirs, hours := tariff.NewTally(w.cfg.Tariff), tariff.NewTally(w.cfg.Tariff), 0.0
	unresolvedKW := 0.0
	stored := map[int64]record.Interval{}
	for interval := range w.store.Intervals(from) {
		stored[interval.Start.Unix()] = interval
	}
	for at := from; at.Before(to); at = at.Add(record.IntervalLength) {
		usage := tariff.Usage{Start: at, Length: record.IntervalLength}
		if w.audit.wasDisturbed(at) || w.audit.isMisdated(at, time.Hour) {
			ours.Add(usage)
			theirs.Add(usage)
			continue
		}
		interval, truth := stored[at.Unix()], w.utility.quarterAt(at)
		if !interval.ImportKWh.IsKnown() || interval.Estimated {
			w.fail("money", "the quarter-hour from %v had no fault, and was not measured: %+v", at, interval)
		}
		usage.ImportKWh, usage.ExportKWh = interval.ImportKWh.Or(0), interval.ExportKWh.Or(0)
		ours.Add(usage)
		usage.ImportKWh, usage.ExportKWh = truth.importKWh, truth.exportKWh
		theirs.Add(usage)
		unresolvedKW = max(unresolvedKW, w.unresolvedKW(truth))
		hours += record.IntervalLength.Hours()
	}
	const share, leastKW, dearestPerKWh = 0.01, 0.05, 0.35
	period := w.cfg.Tariff.PeriodAt(from)
	peakKW, truthKW := ours.MeasuredKW(0, period), theirs.MeasuredKW(0, period)
	if math.Abs(peakKW-truthKW) > max(share*truthKW, leastKW, unresolvedKW) {
		w.fail("money", "the peak of the day from %v is %.3f kW, and the utility has %.3f", from, peakKW, truthKW)
	}
	if math.Abs(peakKW-truthKW) > max(share*truthKW, leastKW) {
		w.count.unresolvedDays++
	}
	cost, truth := ours.PeriodBill(period).Energy, theirs.PeriodBill(period).Energy
	if math.Abs(cost-truth) > max(share*math.Abs(truth), leastKW*hours*dearestPerKWh) {
		w.fail("money", "the energy of the day from %v costs %.3f, and the utility asks %.3f", from, cost, truth)
	}
	w.count.days++
}

// unresolvedKW is the error in a demand interval's mean that no ledger could avoid with this home's instruments.
// A meter that holds its value does not say when in that time a change came. Counters confine that doubt to the
// interval's two edges. Nor can a lag be learnt that the battery's readings share, since those are what it is measured against.
func (w *world) unresolvedKW(q quarter) float64 {
	interval := float64(w.cfg.Tariff.Charges()[0].Interval())
	next, last := w.utility.quarterAt(q.start.Add(record.IntervalLength)), w.utility.quarterAt(q.start.Add(-record.IntervalLength))
	spanKW := max(last.highKW, q.highKW, next.highKW) - min(last.lowKW, q.lowKW, next.lowKW)
	errorKW := spanKW * float64(w.flaws.MeterPeriod+w.flaws.BatteryLag) / interval
	if !w.hasCounters {
		errorKW += q.swingsKW * float64(w.flaws.MeterPeriod/2) / float64(record.IntervalLength)
	}
	return errorKW
}

// costSoFar is what a meter has cost since the start. A demand charge pays for its whole period, and the plan
// chooses its peak for the days still to come too, so only the share of the days that have run is counted.
func (w *world) costSoFar(u *utility, until time.Time) (cost float64) {
	for _, bill := range u.tally.Bill().Periods {
		cost += bill.Energy + bill.Demand*w.shareRun(&bill, until)
	}
	return cost
}

func (w *world) shareRun(bill *tariff.PeriodBill, until time.Time) float64 {
	begun := max(w.start.Sub(bill.Start), 0)
	return min(float64(until.Sub(bill.Start)-begun)/float64(bill.End.Sub(bill.Start)-begun), 1)
}

// checkAgainstSelfConsumption compares the bill with that of the same home, whose battery was left to itself.
func (w *world) checkAgainstSelfConsumption(until time.Time) {
	w.twin.State()
	// Either battery may hold a charge that is paid for and not yet used.
	const dearestPerKWh = 0.35
	ours, theirs := w.costSoFar(w.utility, until), w.costSoFar(w.twinUtility, until)
	if ours > theirs+w.cfg.Battery.CapacityKWh*dearestPerKWh+w.insurance() {
		w.fail("money", "the bill so far is %.2f, and self-consumption's is %.2f", ours, theirs)
	}
	w.saved = theirs - ours
	if w.saved < 0 {
		w.count.daysBehind++
	}
}

// insurance is what the plan may rightly pay for a peak that does not come. It cannot know the day ahead, and guards
// against the days that it has seen. So it may accept the peak that self-consumption would have had on the worst of those.
// With no past to go by, it may accept the load's own.
func (w *world) insurance() (cost float64) {
	battery, past := w.cfg.Battery, w.settings.History
	if past == nil {
		battery.DischargeKW, past = 0, quarterHours(w.load, w.start.Truncate(time.Hour), w.now.Truncate(time.Hour))
	}
	seen, energyKWh, hours := tariff.NewTally(w.cfg.Tariff), battery.InitialKWh, past.Step.Hours()
	for row := range past.Len() {
		flow := sim.Settle(w.cfg.Site, battery, energyKWh, past.LoadKW[row], past.SolarKW[row], past.SolarKW[row]-past.LoadKW[row], hours)
		energyKWh = flow.EnergyKWh
		seen.Add(tariff.Usage{Start: past.Time(row), Length: past.Step, ImportKWh: max(flow.GridKW, 0) * hours})
	}
	worst := 0.0
	for _, bill := range seen.Bill().Periods {
		worst = max(worst, bill.Demand)
	}
	for _, bill := range w.twinUtility.tally.Bill().Periods {
		cost += max(worst-bill.Demand, 0) * w.shareRun(&bill, w.now)
	}
	return cost
}

// capWatch follows one demand interval, to see that the cap on show is kept.
type capWatch struct {
	interval telemetry.Budget
	allowKWh float64 // the most that was on show
	excused  bool    // the battery could not have held the interval, or was not asked to
}

// checkCap fails an interval that imports more than it was allowed, although the battery could have covered the rest.
func (w *world) checkCap(house homeNow) {
	watch, shown := &w.audit.cap, w.state.Interval
	if !w.realistic {
		return
	}
	if !shown.Start.Equal(watch.interval.Start) {
		w.closeCapWatch()
		*watch = capWatch{interval: shown, excused: !shown.InWindow || w.now.Sub(shown.Start) > w.tick}
	}
	allowedKWh, capped := shown.AllowedKWh.Get()
	watch.allowKWh = max(watch.allowKWh, allowedKWh)
	const nearlyEmptyKWh = 0.2
	battery := &w.cfg.Battery
	canGiveKW := battery.DischargeKW * (1 - w.flaws.Shortfall)
	if w.flaws.InverterKW > 0 {
		canGiveKW = min(canGiveKW, w.flaws.InverterKW-house.solarKW)
	}
	// A battery that takes only set-points cannot both follow a load of seconds and never export.
	cannotFollow := w.can.TakesPower && !w.can.FollowsLoad && !battery.GridExport && w.utility.open.swingsKW > 20*battery.DischargeKW
	if !capped || cannotFollow || house.energyKWh < battery.ReserveKWh+nearlyEmptyKWh || house.netKW > canGiveKW ||
		w.state.Overrides != (telemetry.Overrides{}) {
		watch.excused = true
	}
}

func (w *world) closeCapWatch() {
	watch, importedKWh, highKW := &w.audit.cap, 0.0, 0.0
	for at := watch.interval.Start; at.Before(watch.interval.End); at = at.Add(record.IntervalLength) {
		q := w.utility.quarterAt(at)
		importedKWh, highKW = importedKWh+q.importKWh, max(highKW, q.highKW)
		watch.excused = watch.excused || w.audit.wasDisturbed(at)
	}
	if watch.excused || watch.interval.Start.IsZero() || w.now.Sub(watch.interval.End).Abs() > w.tick {
		return
	}
	// The ledger may be 50 W out, and a load that comes on in the interval's last moments cannot be answered.
	hours := watch.interval.End.Sub(watch.interval.Start).Hours()
	if importedKWh > watch.allowKWh+0.05*hours+highKW*(w.reaction()+w.can.LeastPeriod).Hours() {
		w.fail("money", "the interval from %v imported %.3f kWh, and was allowed %.3f", watch.interval.Start, importedKWh, watch.allowKWh)
	}
	w.count.caps++
}
