package daemon

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"peakhold/internal/telemetry"
)

// warningKind is a warning that the daemon raises. docs/owner/troubleshooting.md lists each.
type warningKind struct{ code, message, cure string }

var (
	batteryUnreachable = warningKind{"battery-unreachable", "The battery cannot be read: %v.",
		"Check its power and network link; `peakhold check` says more."}
	batteryDroppedOut = warningKind{"battery-dropped-out", "peakhold is working without one of your batteries: %v.",
		"Check its power, network link and display; `peakhold check` says more."}
	meterUnreachable = warningKind{"meter-unreachable", "The meter cannot be read: %v.",
		"Check its power and network link; `peakhold check` says more."}
	batteryUnsized = warningKind{"battery-unsized", "The battery is not commanded: %v.",
		"Correct the battery section of the configuration, and reload."}
	commandFailed = warningKind{"command-failed", "The battery did not take a command: %v.",
		"Check that it allows outside control; `peakhold check` says more."}
	restorePending = warningKind{"restore-pending", "The battery is not yet back on your own settings: %v.",
		"Restore its link, or set its mode and reserve in its own app."}
	settingsUnsaved = warningKind{"settings-unsaved", "Your battery's settings could not be put on disk: %v.",
		"Free space in state_dir, or replace the card. Until then only commands that lapse by themselves are sent."}
	settingsOrphaned = warningKind{"settings-orphaned", "A battery was never handed back: %v.",
		"If it is still in use, set its mode and reserve in its own app."}
	diskUnwritable = warningKind{"disk-unwritable", "The state cannot be saved, and waits in memory: %v.",
		"Free space in state_dir, or replace the card if it has turned read-only."}
	stateDamaged = warningKind{"state-damaged", "Part of the saved state was damaged, and peakhold carried on without it: %v.",
		"Check the period's peak with `peakhold peak`. If this recurs, replace the card."}
)

// noticeFor is how long a warning about a single event stays.
const noticeFor = 24 * time.Hour

// warnings gathers the daemon's own warnings and those of its parts, and logs each once as it comes
// and once as it goes.
type warnings struct {
	log    *slog.Logger
	uptime func() time.Duration
	raised []raised
	shown  []telemetry.Warning
}

type raised struct {
	telemetry.Warning
	until time.Duration // 0 while the cause lasts
}

// set raises a warning with its cause, or clears it when there is none.
func (w *warnings) set(kind warningKind, cause error) {
	if cause == nil && len(w.raised) == 0 {
		return
	}
	w.raised = slices.DeleteFunc(w.raised, func(r raised) bool { return r.Code == kind.code })
	if cause != nil {
		message := fmt.Sprintf(kind.message, cause)
		w.raised = append(w.raised, raised{Warning: telemetry.Warning{Code: kind.code, Message: message, Cure: kind.cure}})
	}
}

// notice raises a warning that clears after noticeFor.
func (w *warnings) notice(kind warningKind, cause error) {
	w.set(kind, cause)
	w.raised[len(w.raised)-1].until = w.uptime() + noticeFor
}

// gather returns all that hold now. The list is never nil, and never changes afterwards.
func (w *warnings) gather(now time.Time, others ...[]telemetry.Warning) []telemetry.Warning {
	w.raised = slices.DeleteFunc(w.raised, func(r raised) bool { return r.until != 0 && r.until <= w.uptime() })
	current := []telemetry.Warning{}
	for _, r := range w.raised {
		current = append(current, r.Warning)
	}
	current = append(current, slices.Concat(others...)...)
	for i := range current {
		warning := &current[i]
		if before := indexOf(w.shown, warning.Code); before < 0 {
			w.log.Warn(warning.Message, "warning", warning.Code, "cure", warning.Cure)
		} else if warning.Since.IsZero() {
			warning.Since = w.shown[before].Since
		}
		if warning.Since.IsZero() || warning.Since.After(now) {
			warning.Since = now
		}
	}
	for _, old := range w.shown {
		if indexOf(current, old.Code) < 0 {
			w.log.Info("cleared", "warning", old.Code)
		}
	}
	w.shown = current
	return current
}

func indexOf(list []telemetry.Warning, code string) int {
	return slices.IndexFunc(list, func(w telemetry.Warning) bool { return w.Code == code })
}
