package service

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/coreos/go-systemd/v22/journal"

	"peakhold/internal/telemetry"
)

// notify does nothing outside systemd.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

// watchdog is fed by the loop itself and by nothing else, so a loop that hangs gets the daemon
// killed and the battery released.
type watchdog struct {
	enabled bool
	every   time.Duration
	fedAt   time.Time
}

func newWatchdog() *watchdog {
	if timeout, _ := systemd.SdWatchdogEnabled(false); timeout > 0 {
		return &watchdog{enabled: true, every: min(timeout/4, heartbeatEvery)}
	}
	return &watchdog{every: heartbeatEvery}
}

// feed also gives `systemctl status` its line.
func (w *watchdog) feed(board *telemetry.Board) {
	if time.Since(w.fedAt) < w.every/2 {
		return
	}
	w.fedAt = time.Now()
	if w.enabled {
		notify(systemd.SdNotifyWatchdog)
	}
	if latest, _ := board.Latest(); latest != nil {
		status := latest.State.Reason
		for _, warning := range latest.State.Warnings {
			status += fmt.Sprintf(" [%s]", warning.Code)
		}
		notify("STATUS=" + status)
	}
}

// NewLog writes one line for each event. Under systemd a line has its priority and no time.
func NewLog(stderr io.Writer, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if toJournal, _ := journal.StderrIsJournalStream(); toJournal {
		stderr = prioritised{stderr}
		options.ReplaceAttr = func(_ []string, attr slog.Attr) slog.Attr {
			if attr.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return attr
		}
	}
	return slog.New(slog.NewTextHandler(stderr, options))
}

// prioritised marks lines as sd-daemon(3) describes, for `journalctl -p warning`.
type prioritised struct{ out io.Writer }

func (p prioritised) Write(line []byte) (int, error) {
	priority := journal.PriInfo
	if bytes.HasPrefix(line, []byte("level=WARN")) {
		priority = journal.PriWarning
	} else if bytes.HasPrefix(line, []byte("level=ERROR")) {
		priority = journal.PriErr
	}
	_, err := fmt.Fprintf(p.out, "<%d>%s", priority, line)
	return len(line), err
}
