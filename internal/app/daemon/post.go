package daemon

import (
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

// modeLogEvery keeps a load that hovers at a threshold from filling the log.
const modeLogEvery = 5 * time.Minute

func (d *Daemon) post() {
	state := d.controller.State()
	state.Counters = d.host.Store.RisingCounters(state.Counters)
	var around []telemetry.Warning
	if d.host.Warnings != nil {
		around = d.host.Warnings()
	}
	if !d.sized { // nothing that rests on the stand-in is shown
		state.CapacityKWh, state.ReservePct = drivers.Value{}, drivers.Value{}
		state.Period.SavingVsSelfConsumption = drivers.Value{}
		state.Warnings = slices.DeleteFunc(state.Warnings, func(w telemetry.Warning) bool { return w.Code == "plan-failed" })
	}
	state.Warnings = d.warnings.gather(state.Time, state.Warnings, around)
	d.logMode(&state)
	snapshot := telemetry.Snapshot{State: state}
	if !d.host.NoOutlook {
		snapshot.Outlook = d.controller.Outlook()
	}
	d.host.Board.Post(snapshot)
}

// logMode tells at once when the battery changes hands, and of other changes now and then.
func (d *Daemon) logMode(state *telemetry.State) {
	isOwners := func(mode telemetry.Mode) bool { return mode == telemetry.Released || mode == telemetry.Paused }
	uptime := d.host.Clock.Uptime()
	if state.Mode != d.loggedMode && (uptime >= d.nextModeLog || isOwners(state.Mode) || isOwners(d.loggedMode)) {
		d.host.Log.Info(state.Reason, "mode", state.Mode)
		d.loggedMode, d.nextModeLog = state.Mode, uptime+modeLogEvery
	}
}
