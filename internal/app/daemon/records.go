package daemon

import (
	"iter"
	"time"

	"peakhold/internal/ledger"
	"peakhold/internal/record"
)

// Records are what any period's bill can be rebuilt from. They may be read on any goroutine.
type Records struct {
	ledger.Settings
	Memory ledger.Memory
	// Intervals yields the stored quarter-hours from a time on.
	Intervals func(from time.Time) iter.Seq[record.Interval]
	Observing bool
}

// Records takes no time: it reads nothing from the disk.
func (d *Daemon) Records() Records {
	return Records{
		Settings:  ledger.Settings{Site: d.settings.Site, Battery: d.fitted.battery, Tariff: d.settings.Tariff},
		Memory:    d.controller.Memory().Ledger,
		Intervals: d.host.Store.Intervals,
		Observing: d.settings.Observe,
	}
}
