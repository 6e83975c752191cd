package config

import (
	"fmt"
	"math"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
)

type siteKeys struct {
	Timezone      string   `yaml:"timezone"`
	ImportLimitKW *float64 `yaml:"import_limit_kw"`
	ExportLimitKW *float64 `yaml:"export_limit_kw"`
	Latitude      *float64 `yaml:"latitude"`
	Longitude     *float64 `yaml:"longitude"`
}

func (c *Config) readSite(section yamlfile.Node, options Options) error {
	var keys siteKeys
	if err := section.Decode(&keys); err != nil {
		return err
	}
	if err := checkBounds(section,
		bound{"import_limit_kw", keys.ImportLimitKW, power},
		bound{"export_limit_kw", keys.ExportLimitKW, powerOrZero},
		bound{"latitude", keys.Latitude, between(-90, 90, "degrees north")},
		bound{"longitude", keys.Longitude, between(-180, 180, "degrees east")},
	); err != nil {
		return err
	}
	c.Site.ImportLimitKW = valueOr(keys.ImportLimitKW, math.Inf(1))
	c.Site.ExportLimitKW = valueOr(keys.ExportLimitKW, math.Inf(1))
	switch {
	case keys.Latitude != nil && keys.Longitude != nil:
		c.Site.Position = &home.Position{Latitude: *keys.Latitude, Longitude: *keys.Longitude}
	case keys.Latitude != nil:
		return section.At("latitude").Errorf("needs site.longitude beside it")
	case keys.Longitude != nil:
		return section.At("longitude").Errorf("needs site.latitude beside it")
	}
	return c.chooseZone(section.At("timezone"), keys.Timezone, options)
}

func (c *Config) chooseZone(key yamlfile.Node, name string, options Options) (err error) {
	switch {
	case options.Timezone != "":
		if c.Site.Zone, err = LoadZone(options.Timezone); err != nil {
			return usererr.Errorf("--timezone: %w", err)
		}
	case name != "":
		if c.Site.Zone, err = LoadZone(name); err != nil {
			return key.Errorf("%w", err)
		}
	case c.Path != "":
		return key.Errorf("missing: name the zone of the tariff's hours, such as America/Phoenix or Europe/Oslo")
	default:
		return nil // the tariff may know
	}
	if isAbbreviationWithoutSummerTime(c.Site.Zone) {
		c.Warnings = append(c.Warnings, fmt.Sprintf(
			"The time zone %s never changes to summer time. If your clocks do, name a city, such as America/New_York.",
			c.Site.Zone))
	}
	return nil
}

func isAbbreviationWithoutSummerTime(zone *time.Location) bool {
	switch zone.String() {
	case "EST", "MST", "GMT":
		return true
	}
	return false
}
