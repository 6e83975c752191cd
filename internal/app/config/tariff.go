package config

import (
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff"
)

func (c *Config) readTariff(section yamlfile.Node, flag string) (err error) {
	switch {
	case flag != "":
		c.Tariff, err = tariff.Named(flag, c.Site.Zone)
	case section.Exists():
		c.Tariff, err = tariff.Load(section, c.Site.Zone, c.Dir())
	case c.Path == "":
		err = usererr.Errorf("no tariff: give --tariff or --config")
	default:
		err = section.Errorf("missing: add a section such as \"tariff: {preset: aps-r3}\"; 'peakhold tariff list' names the presets")
	}
	if err != nil {
		return err
	}
	c.Site.Zone = c.Tariff.Zone() // a preset's own, when the call names none
	c.Warnings = append(c.Warnings, c.Tariff.Warnings()...)
	return nil
}
