package config

import (
	"time"

	"peakhold/internal/base/yamlfile"
)

const (
	defaultTick   = 2 * time.Second
	shortestTick  = 10 * time.Millisecond
	longestTick   = 5 * time.Minute // a third of the shortest demand interval
	defaultMaxAge = 30 * time.Second
	longestMaxAge = 15 * time.Minute
)

// Control is the `control` section.
type Control struct {
	Tick       time.Duration `yaml:"tick"`
	MaxAge     time.Duration `yaml:"max_age"` // an older reading is unknown
	Observe    bool          `yaml:"observe"`
	TrustClock bool          `yaml:"trust_clock"`
	History    string        `yaml:"history"` // a file to learn from at the start; may be empty
}

func (c *Config) readControl(section yamlfile.Node) (err error) {
	control := Control{Tick: defaultTick}
	if err := section.Decode(&control); err != nil {
		return err
	}
	if control.Tick < shortestTick || control.Tick > longestTick {
		return section.At("tick").Errorf("is %v, and must be from %v to %.0fm; %v suits most devices",
			control.Tick, shortestTick, longestTick.Minutes(), defaultTick)
	}
	if maxAge := section.At("max_age"); !maxAge.Exists() {
		control.MaxAge = max(defaultMaxAge, 3*control.Tick)
	} else if control.MaxAge < control.Tick || control.MaxAge > longestMaxAge {
		return maxAge.Errorf("is %v, and must be from one tick (%v) to %.0fm", control.MaxAge, control.Tick, longestMaxAge.Minutes())
	}
	if control.History, err = c.readPath(section.At("history")); err != nil {
		return err
	}
	c.Control = control
	return nil
}
