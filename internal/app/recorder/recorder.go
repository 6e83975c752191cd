// Package recorder takes a home's history from Home Assistant's recorder, in place of a file.
package recorder

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"github.com/google/renameio/v2"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/history"
	"peakhold/internal/planning/forecast"
)

const driver = "homeassistant"

// IsAddress reports whether a history's name is the address of a Home Assistant, and not a file.
func IsAddress(name string) bool {
	return strings.HasPrefix(name, "http://") || strings.HasPrefix(name, "https://")
}

// At is an entry for the Home Assistant at an address. The token's file may be empty.
func At(address, tokenFile string) drivers.Spec {
	return drivers.Spec{Driver: driver, Address: address, Options: func(into any) error {
		options, err := yamlfile.Parse("--token-file", fmt.Appendf(nil, "token_file: %q", tokenFile))
		if err != nil {
			return err
		}
		return options.Decode(into)
	}}
}

// Configured returns the entry under `devices` that goes through Home Assistant, or nil.
func Configured(cfg *config.Config) *drivers.Spec {
	for _, spec := range []*drivers.Spec{cfg.Devices.Battery, cfg.Devices.Meter} {
		if spec != nil && spec.Driver == driver {
			return spec
		}
	}
	return nil
}

// Load reads as far back as the model remembers, with the checks and the summary of any other history.
func Load(ctx context.Context, spec drivers.Spec, options historyfile.Options) (*history.Series, *historyfile.Summary, error) {
	now := time.Now()
	return load(ctx, spec, now.Add(-forecast.Memory), now, options)
}

func load(ctx context.Context, spec drivers.Spec, from, to time.Time, options historyfile.Options) (
	*history.Series, *historyfile.Summary, error,
) {
	var table bytes.Buffer
	warnings, err := homeassistant.WriteHistory(ctx, spec, from, to, &table)
	if err != nil {
		return nil, nil, err
	}
	upload := historyfile.Upload{Name: "Home Assistant's statistics", Data: table.Bytes()}
	series, summary, err := historyfile.LoadUploads([]historyfile.Upload{upload}, options)
	if err != nil {
		return nil, nil, err
	}
	summary.Warnings = append(summary.Warnings, warnings...)
	return series, summary, nil
}

const (
	// copyName is the daemon's copy of the statistics, in the state directory.
	copyName = "homeassistant-history.csv"
	// firstMonths is a year, so that the model has seen the coming season, and a month more.
	firstMonths = 13
	// copyTimeout bounds how long a start waits for Home Assistant.
	copyTimeout = 30 * time.Second
)

// FirstMonths returns the history for a daemon that reads through Home Assistant, or nil if there is
// none. The statistics are copied once: from then on the daemon has its own, finer record.
// A failure is logged and no more, since the daemon can also learn from nothing.
func FirstMonths(ctx context.Context, cfg *config.Config, now time.Time, log *slog.Logger) *history.Series {
	spec := Configured(cfg)
	if spec == nil || !wantsHistory(*spec) {
		return nil
	}
	defer debug.FreeOSMemory() // reading takes far more than control does
	path, options := filepath.Join(cfg.StateDir, copyName), historyfile.Options{Zone: cfg.Site.Zone}
	series, summary, err := historyfile.Load([]string{path}, options)
	if err != nil {
		ctx, cancel := context.WithTimeout(ctx, copyTimeout)
		defer cancel()
		if series, summary, err = load(ctx, *spec, now.AddDate(0, -firstMonths, 0), now, options); err != nil {
			log.Warn("the model starts without Home Assistant's statistics; the next start or reload tries again", "error", err)
			return nil
		}
		if err := save(path, series); err != nil {
			log.Warn("Home Assistant's statistics could not be copied, so the next start reads them again", "error", err)
		}
	}
	log.Info("read Home Assistant's statistics", "copy", path, "rows", series.Len(), "warnings", summary.Warnings)
	return series
}

func save(path string, series *history.Series) error {
	var table bytes.Buffer
	if err := historyfile.Write(&table, series, nil); err != nil {
		return err
	}
	return renameio.WriteFile(path, table.Bytes(), 0o600)
}

// wantsHistory reads the entry's key `history`. The driver has checked the entry already.
func wantsHistory(spec drivers.Spec) bool {
	var entry yamlfile.Node
	wanted := true
	if spec.Options != nil && spec.Options(&entry) == nil {
		_ = entry.At("history").Decode(&wanted)
	}
	return wanted
}
