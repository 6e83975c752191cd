package faultsim

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

const (
	// slackKW covers the meter's noise, and the change too small to be worth a write.
	slackKW = 0.4
	// longestRetry is the daemon's longest wait before it tries a failed restore again.
	longestRetry = 16 * time.Minute
	// recovery is how long after the last fault every warning has gone and control is back.
	recovery = 90 * time.Minute
)

var (
	blinding    = []fault{batterySilent, meterSilent, frozenReading, chargeUnknown, noValues, absurdPower}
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
	worstErrorKW float64 // of a measured quarter-hour

	intervals, peaks, forcedTicks, calmTicks int
}

func newAudit(ownerSetting int) audit {
	return audit{ownerSetting: ownerSetting, brokenFrom: map[string]time.Time{}}
}

func (a *audit) isMisdated(at time.Time, within time.Duration) bool {
	return slices.ContainsFunc(a.misdated, func(wrong time.Time) bool { return wrong.Sub(at).Abs() <= within })
}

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

func (w *world) check() {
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
	if w.can.Expiry > 0 && !w.house.State().Order.Forces() {
		command = drivers.Command{}
	}
	if command.Mode != drivers.Release {
		w.audit.forcedTicks++
	}
	if w.had(longestRetry, writeFaults...) {
		command = drivers.Command{} // what stands is not the daemon's choice
	}
	w.tolerate("nothing forced", 0, w.forbidden(command))
	w.tolerate("limits", w.can.LeastPeriod+w.tick, w.overLimit(command))
	w.checkOwner()
	w.checkLedger()
	w.checkRecovery()
}

// checkWrite judges a command as it is sent.
func (w *world) checkWrite(command drivers.Command) {
	if breach := w.forbidden(command); breach != "" {
		w.fail("nothing forced", "%v is sent, %s", command, breach)
	}
	if breach := w.overLimit(command); breach != "" {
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

// overLimit judges a command against the true house, unless the daemon's last reading is an older one
// or the battery is too full or too empty to follow it.
func (w *world) overLimit(command drivers.Command) string {
	if command.Mode == drivers.Release {
		return ""
	}
	house, battery, site := w.house.State(), w.cfg.Battery, w.cfg.Site
	netKW := house.LoadKW - house.ProducedKW()
	powerKW := map[drivers.Mode]float64{
		drivers.Power: command.PowerKW, drivers.Charge: w.can.BlockChargeKW, drivers.CoverLoad: -min(max(netKW, 0), battery.DischargeKW),
	}[command.Mode]
	deliveredKW := powerKW * (1 - w.flaws.Shortfall)
	switch {
	case powerKW > battery.ChargeKW+1e-9 || -powerKW > battery.DischargeKW+1e-9:
		return "it passes the battery's rating"
	case w.had(0, blinding...), powerKW > 0 && house.EnergyKWh > battery.CapacityKWh-0.01, powerKW < 0 && house.EnergyKWh < 0.01:
	case powerKW < -0.01 && house.EnergyKWh < battery.ReserveKWh-0.01:
		return "it spends the reserve"
	case powerKW > 0 && deliveredKW > max(site.ImportLimitKW-netKW, 0)+slackKW:
		return "it passes the import limit"
	case powerKW < 0 && -deliveredKW > max(site.ExportLimitKW+netKW, 0)+slackKW:
		return "it passes the export limit"
	case !battery.GridCharging && deliveredKW > max(-netKW, 0)+slackKW:
		return "it charges from the grid"
	case !battery.GridExport && -deliveredKW > max(netKW, 0)+slackKW:
		return "it discharges into the grid"
	}
	return ""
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
var lastingWarnings = []string{"state-damaged"}

func (w *world) checkRecovery() {
	for f := range faultKinds {
		if w.had(recovery, f) {
			return
		}
	}
	if w.now.Sub(w.start) < recovery || w.state.Mode == telemetry.Paused || w.settings.Observe {
		return
	}
	w.audit.calmTicks++
	for _, warning := range w.state.Warnings {
		if !slices.Contains(lastingWarnings, warning.Code) {
			w.fail("control resumes", "%s is still shown: %s", warning.Code, warning.Message)
		}
	}
	breach, offBy := "", math.Abs(w.state.CommandKW.Minus(w.state.BatteryKW).Or(0))
	if w.state.Mode == telemetry.Released || w.inverter.command.Mode == drivers.Release && offBy > 1 {
		breach = "the battery is still released"
	}
	w.tolerate("control resumes", 5*w.tick, breach)
}
