package catalog

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/home"
	"peakhold/sim"
)

// simulated is the driver `sim`: a house inside the process.
type simulated struct {
	*sim.Driver
	now     func() time.Time
	options struct {
		LoadKW   *float64 `yaml:"load_kw"`
		SolarKWp float64  `yaml:"solar_kwp"`
		Seed     uint64   `yaml:"seed"`
	}
}

func openSim(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	s := &simulated{now: env.Now}
	s.options.SolarKWp, s.options.Seed = sim.DefaultSolarKWp, 1
	if spec.Options != nil {
		if err := spec.Options(&s.options); err != nil {
			return nil, err
		}
	}
	if spec.Address != "" {
		return nil, usererr.Errorf("driver sim runs inside peakhold and has no address: remove it, or reach `peakhold sim` with driver sunspec")
	}
	for _, kw := range []*float64{s.options.LoadKW, &s.options.SolarKWp} {
		if kw != nil && (!drivers.Known(*kw).IsKnown() || *kw < 0) {
			return nil, usererr.Errorf("driver sim: load_kw and solar_kwp must be 0 or more, not %v", *kw)
		}
	}
	s.build(home.Site{Zone: time.Local, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}, home.Battery{})
	return s, nil
}

// Fit gives the driver `sim` the configured site and battery, and leaves any other driver alone.
// Call it before the first use.
func Fit(device drivers.Meter, site home.Site, battery home.Battery) {
	if s, ok := device.(*simulated); ok {
		s.build(site, battery)
	}
}

func (s *simulated) build(site home.Site, battery home.Battery) {
	var load sim.Load = sim.NewSynthetic(site, s.options.Seed, s.options.SolarKWp)
	if s.options.LoadKW != nil {
		load = sim.Constant{LoadKW: *s.options.LoadKW}
	}
	house := sim.NewHouse(sim.Setup{Site: site, Battery: sim.Sized(battery), Load: load, Now: s.now})
	s.Driver = sim.NewDriver(house, sim.SetPointCapabilities(house))
}
