// Package admin lets a command reach the ledger, whether the daemon runs or not. A running daemon
// holds the store, and answers on a socket in the state directory that only its user may open.
package admin

import (
	"context"
	"errors"
	"iter"
	"time"

	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// Peaks are the billing period's peaks so far, under each demand charge.
type Peaks struct {
	Start      time.Time               `json:"start"`
	End        time.Time               `json:"end"`
	Incomplete bool                    `json:"incomplete"`
	Currency   string                  `json:"currency"`
	Charges    []telemetry.ChargePeaks `json:"charges"`
}

// Correction is a day's peak as the owner gives it, in place of the measured one.
type Correction struct {
	Charge int       `json:"charge"` // its place among the tariff's demand charges
	At     time.Time `json:"at"`
	KW     float64   `json:"kw"`
}

// Ledger is what `peak` and `export` need.
type Ledger interface {
	Peaks(ctx context.Context) (Peaks, error)
	SetPeak(ctx context.Context, correction Correction) error
	Intervals(ctx context.Context, from time.Time) iter.Seq2[record.Interval, error]
}

// Daemon is a running daemon, which can also hand the battery back.
type Daemon interface {
	Ledger
	// Release pauses the daemon and hands the battery back. It returns when the pause lapses.
	Release(ctx context.Context) (until time.Time, err error)
	// Resume ends a pause.
	Resume(ctx context.Context) error
}

// Reach returns the running daemon if there is one, and else its store.
func Reach(ctx context.Context, cfg *config.Config) Ledger {
	if running, ok := Dial(ctx, daemon.StateDir(cfg)); ok {
		return running
	}
	return stopped{cfg}
}

// PeaksOn reads the peaks from what a daemon has posted.
func PeaksOn(board *telemetry.Board) (Peaks, error) {
	snapshot, _ := board.Latest()
	if snapshot == nil || snapshot.Outlook == nil || snapshot.State.Period.Start.IsZero() {
		return Peaks{}, errors.New(
			"the daemon does not know the billing period yet: it is starting, or waits for the clock to be synchronised")
	}
	period := snapshot.State.Period
	return Peaks{period.Start, period.End, period.Incomplete, snapshot.State.Currency, snapshot.Outlook.Peaks}, nil
}
