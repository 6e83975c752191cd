package daemon

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/device/pool"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
)

// Devices are the drivers of one configuration.
type Devices struct {
	Battery drivers.Battery
	Name    store.Device  // of the battery
	Meter   drivers.Meter // nil where the battery's driver reads the grid
}

// OpenDevices opens the configured drivers, and reaches no device.
func OpenDevices(cfg *config.Config, env drivers.Env) (devices Devices, err error) {
	if err := cfg.RequireBatteryDevice(); err != nil {
		return Devices{}, err
	}
	devices.Name = store.DeviceKey(*cfg.Devices.Battery)
	if devices.Battery, err = pool.Open(*cfg.Devices.Battery, env, catalog.OpenBattery); err != nil {
		return Devices{}, fmt.Errorf("devices.battery: %w", err)
	}
	if cfg.Site.Zone != nil {
		catalog.Fit(devices.Battery, cfg.Site, cfg.Battery)
	}
	if cfg.Devices.Meter != nil {
		if devices.Meter, err = catalog.OpenMeter(*cfg.Devices.Meter, env); err != nil {
			_ = devices.Battery.Close()
			return Devices{}, fmt.Errorf("devices.meter: %w", err)
		}
	}
	return devices, nil
}

// StateDir keeps a trial with the driver `sim` apart, so that its peaks never count for the real home.
func StateDir(cfg *config.Config) string {
	if battery := cfg.Devices.Battery; battery != nil && battery.Driver == "sim" {
		return filepath.Join(cfg.StateDir, "simulated")
	}
	return cfg.StateDir
}

// Close closes the drivers.
func (d Devices) Close() {
	_ = d.Battery.Close()
	if d.Meter != nil {
		_ = d.Meter.Close()
	}
}

// HandBack restores the settings that a dead daemon left on record, and reports whether there were
// any. With none and sweep set, it ends whatever command is forced.
func HandBack(ctx context.Context, stored *store.Store, devices Devices, sweep bool) (restored bool, err error) {
	still := func() time.Duration { return 0 }
	c := custody{
		battery: devices.Battery, name: devices.Name, store: stored, uptime: still,
		warn: &warnings{log: slog.New(slog.DiscardHandler), uptime: still},
	}
	if err := c.recall(); err != nil {
		return false, err
	}
	if c.sweep = sweep; !c.owed && !sweep {
		return false, nil
	}
	// A driver may reach by another road a battery that it cannot identify now.
	battery := source{device: devices.Battery}
	unidentified := battery.identify(ctx)
	if c.name.Serial = battery.identity.Serial; c.owed && !c.owner.Device.Is(c.name) {
		return false, c.orphan()
	}
	restored = c.owed
	if err := c.restore(ctx); err != nil {
		return false, cmp.Or(unidentified, err)
	}
	_ = c.forget(0) // a record that stays only repeats the restore at the next start
	return restored, nil
}
