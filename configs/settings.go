// Package configs is the way in for other programs. It makes a controller's settings from the text of a
// configuration, the same that the daemon reads. The folder also holds example configurations.
package configs

import (
	"peakhold/controller"
	"peakhold/drivers"
	"peakhold/internal/app/config"
)

// Settings reads the sections site, battery, tariff and control of a configuration, for a battery that can do what
// device says. The battery's size and power must be given. A relative path in the text starts at the working directory.
// An error names the line, the cause and the cure.
func Settings(yaml []byte, device drivers.Capabilities) (controller.Settings, error) {
	cfg, err := config.Parse("configuration", yaml, config.Options{})
	if err == nil {
		err = cfg.RequireBattery()
	}
	if err != nil {
		return controller.Settings{}, err
	}
	return controller.Settings{
		Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, Device: device,
		Tick: cfg.Control.Tick, MaxAge: cfg.Control.MaxAge, Observe: cfg.Control.Observe,
	}, nil
}
