package faultsim

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// longestRetry is the daemon's longest wait before it tries a failed restore or write again, and a minute to act.
const longestRetry = 16 * time.Minute

var (
	blinding    = []fault{batterySilent, meterSilent, frozenReading, chargeUnknown, noValues, absurdPower, falsePower}
	writeFaults = []fault{batterySilent, writesLost, repliesLost, writesIgnored}
	diskFaults  = []fault{diskFull, diskReadOnly}
)

// audit is what the checks remember.
type audit struct {
	ownerSetting int
	// unrecorded is set when the daemon has commanded a battery whose settings the disk would not take.
	unrecorded   bool
	brokenFrom   map[string]time.Time
	closed       []record.Interval
	misdated     []time.Time
	checkedUntil time.Time
	ledgerDueAt  time.Time
	dayStart     time.Time
	disturbed    map[int64]bool // the quarter-hours that had a fault, by their start
	peakWasSet   bool
	lostRecords  bool // the daemon died with records that the disk had not taken

	highestGridKW float64
	trail         trail
	swings        swings
	cap           capWatch
}

func newAudit(ownerSetting int) audit {
	return audit{ownerSetting: ownerSetting, brokenFrom: map[string]time.Time{}, disturbed: map[int64]bool{}}
}

// wasDisturbed reports whether a fault fell in the quarter-hour of a moment, or in one beside it.
func (a *audit) wasDisturbed(at time.Time) bool {
	start, length := at.Truncate(record.IntervalLength).Unix(), int64(record.IntervalLength/time.Second)
	return a.disturbed[start-length] || a.disturbed[start] || a.disturbed[start+length]
}

func (a *audit) isMisdated(at time.Time, within time.Duration) bool {
	return slices.ContainsFunc(a.misdated, func(wrong time.Time) bool { return wrong.Sub(at).Abs() <= within })
}

// ranAheadOf reports whether a clock that was believed has shown a later time than this.
func (a *audit) ranAheadOf(now time.Time) bool { return slices.ContainsFunc(a.misdated, now.Before) }

// tolerate fails once a promise has been broken for longer than grace. An empty breach is none.
func (w *world) tolerate(promise string, grace time.Duration, breach string) {
	from, broken := w.audit.brokenFrom[promise]
	switch {
	case breach == "":
		delete(w.audit.brokenFrom, promise)
	case broken && w.now.Sub(from) > grace || grace == 0:
		w.fail(promise, "%s", breach)
	case !broken:
		w.audit.brokenFrom[promise] = w.now
	}
}

// observe notes the truth before the daemon's tick.
func (w *world) observe() {
	house := w.house.State()
	w.audit.highestGridKW = max(w.audit.highestGridKW, w.utility.open.highKW)
	w.audit.trail.add(homeNow{w.now, house.LoadKW - house.ProducedKW(), house.SolarKW, house.BatteryKW, house.EnergyKWh})
}

func (w *world) check() {
	if w.now.Before(w.faultsEndAt) || w.now.Equal(w.start) {
		w.audit.disturbed[w.now.Truncate(record.IntervalLength).Unix()] = true
	}
	if w.has(clockWrong) {
		// A wrong time that the system vouches for files energy under the wrong hour, there and here.
		w.audit.misdated = append(w.audit.misdated, w.now, w.pi.Now())
	}
	if w.daemon == nil {
		clear(w.audit.brokenFrom)
		w.checkOwnerAfterDeath()
		return
	}
	command := w.inverter.command
	if w.can.Expiry > 0 && w.now.Sub(w.inverter.commandedAt) >= w.can.Expiry {
		command = drivers.Command{}
	}
	if command.Mode != drivers.Release {
		w.count.forcedTicks++
	}
	// That a command was ignored shows only in the battery's power, so not while it is too full or too empty to move.
	unseen := w.inverter.ignoredLast && w.audit.trail[len(w.audit.trail)-1].batteryKW == 0
	if unseen || w.had(longestRetry, writeFaults...) {
		command = drivers.Command{} // what stands is not the daemon's choice
	}
	w.tolerate("nothing forced", 0, w.forbidden(command))
	w.tolerate("limits", w.ambiguity(), w.overLimit(command))
	w.checkSettling()
	w.checkCap(w.audit.trail[len(w.audit.trail)-1])
	w.checkOwner()
	w.checkLedger()
	w.checkRecovery()
}

// checkWrite judges a command as it is sent.
func (w *world) checkWrite(command drivers.Command) {
	if w.unchecked {
		return
	}
	if breach := w.forbidden(command); breach != "" {
		w.fail("nothing forced", "%v is sent, %s", command, breach)
	}
	if breach := w.overLimit(command); breach != "" && w.ambiguity() == 0 {
		w.fail("limits", "%v is sent, and %s", command, breach)
	}
	if w.audit.unrecorded = w.audit.unrecorded || w.had(0, diskFaults...); w.settings.Observe {
		w.fail("observe", "%v is sent", command)
	}
}

func (w *world) forbidden(command drivers.Command) string {
	switch {
	case command.Mode == drivers.Release:
		return ""
	case w.lasted(w.cfg.Control.MaxAge+w.tick, blinding...):
		return "forced while blind"
	case w.inverter.measured.Condition != drivers.Normal && !w.has(batterySilent):
		return "forced while the inverter reports " + string(w.inverter.measured.Condition)
	case w.pi.unverified:
		return "forced by a clock that is not trusted"
	}
	return ""
}

// ambiguity is how long a change of the load may pass for the battery's own move. That happens only when the two come
// together, and lasts until the slowest meter that the configuration allows would have shown the move.
func (w *world) ambiguity() time.Duration {
	if !w.realistic && w.tick >= time.Minute {
		return 0
	}
	return w.cfg.Control.MaxAge
}

// checkOwner wants the owner's setting on a released battery. In a pause the owner chooses another.
func (w *world) checkOwner() {
	released := w.state.Mode == telemetry.Released || w.state.Mode == telemetry.Paused
	if released && !w.had(longestRetry, writeFaults...) && w.inverter.setting != w.audit.ownerSetting {
		w.fail("owner's settings", "the battery is released with the setting %d, and the owner's is %d", w.inverter.setting, w.audit.ownerSetting)
	}
	if !w.had(2*w.tick, diskFaults...) && !w.warns("settings-unsaved") {
		w.audit.unrecorded = false
	}
	if w.state.Mode == telemetry.Paused && w.mischievous && !w.had(longestRetry, slices.Concat(writeFaults, diskFaults)...) {
		w.inverter.setting = 5 + w.random.IntN(50)
		w.audit.ownerSetting = w.inverter.setting
	}
}

// checkOwnerAfterDeath allows the one loss that docs/owner/safety.md admits: a battery whose commands lapse
// is commanded although the disk takes no record, and then the daemon dies.
func (w *world) checkOwnerAfterDeath() {
	if w.audit.unrecorded && w.can.Expiry > 0 {
		w.inverter.setting = w.audit.ownerSetting // the owner puts it right by hand
	}
	w.audit.unrecorded = false
	w.audit.lostRecords = w.audit.lostRecords || w.had(longestRetry, diskFaults...)
}

func (w *world) checkHandedBack(err error) {
	switch {
	case err != nil && !w.had(0, writeFaults...):
		w.fail("owner's settings", "the release at exit fails: %v", err)
	case err == nil && w.inverter.setting != w.audit.ownerSetting:
		w.fail("owner's settings", "the daemon exits with the setting %d, and the owner's is %d", w.inverter.setting, w.audit.ownerSetting)
	}
}

// lastingWarnings tell of the past, or of the home, and need not clear with the fault.
var lastingWarnings = []string{"state-damaged", "peak-doubtful"}

// recoveryFrom is how long after a fault's end every warning has gone and control is back.
func (w *world) recoveryFrom(f fault) time.Duration {
	switch f {
	case clockWrong:
		// A clock that is behind the ledger is believed after an hour.
		return time.Hour + longestRetry
	case diskFull, diskReadOnly, writesLost, repliesLost, writesIgnored, batterySilent, planFails, planHangs, planEmpty, derated:
		// The next sync, write or plan is tried within this time, and a command is then watched for some ticks.
		return longestRetry + 5*w.tick
	}
	// The next reading is good, and the next plan is made at once.
	return w.cfg.Control.MaxAge + 5*w.tick
}

func (w *world) checkRecovery() {
	if w.now.Before(w.recoveredAt) || w.now.Sub(w.start) < 5*w.tick || w.state.Mode == telemetry.Paused || w.settings.Observe {
		return
	}
	w.count.calmTicks++
	for _, warning := range w.state.Warnings {
		if !slices.Contains(lastingWarnings, warning.Code) || w.faultless {
			w.fail("control resumes", "%s is shown: %s", warning.Code, warning.Message)
		}
	}
	breach, offBy := "", math.Abs(w.state.CommandKW.Minus(w.state.BatteryKW).Or(0))
	if w.state.Mode == telemetry.Released || w.inverter.command.Mode == drivers.Release && offBy > 1 {
		breach = "the battery is still released"
	}
	grace := 5 * w.tick
	// A cloud just after a command looks like an inverter that throttles its array. Only a short release tells them apart.
	const cloudKW, trial = 0.8, 20 * time.Second
	solarKW := w.audit.trail[len(w.audit.trail)-1].solarKW
	if breach != "" && slices.ContainsFunc(w.audit.trail, func(then homeNow) bool { return then.solarKW > solarKW+cloudKW }) {
		grace += w.reaction() + trial
	}
	w.tolerate("control resumes", grace, breach)
}
