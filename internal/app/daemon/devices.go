package daemon

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/device"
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
	session, err := device.NewSession(devices.Battery, devices.Name, stored, still)
	if err != nil {
		return false, err
	}
	session.SuspectStray(sweep)
	restored = session.Status().Owed
	if !restored && !sweep {
		return false, nil
	}
	// A driver may reach by another road a battery that it cannot identify now.
	battery := device.NewSource(devices.Battery, 0, still)
	unidentified := battery.Identify(ctx)
	if err := session.Identified(battery.Status().Identity); err != nil {
		return false, err
	}
	if err := session.Restore(ctx); err != nil {
		return false, cmp.Or(unidentified, err)
	}
	_ = session.Forget() // a record that stays only repeats the restore at the next start
	return restored, nil
}
