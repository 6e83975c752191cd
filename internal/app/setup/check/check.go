// Package check tries an installation before it is left alone: it names the devices, puts
// their readings into words, and looks for the usual mistakes of wiring and configuration.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/adapters/device"
	"peakhold/internal/adapters/device/pool"
	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/home"
)

const (
	sampleCount  = 3
	samplePeriod = time.Second
	// callTimeout allows for a vendor's cloud, and for a meter that speaks every 10 s.
	callTimeout = 30 * time.Second
)

// Installation is what is checked. A device that is not configured is nil.
type Installation struct {
	Config   *config.Config
	Battery  drivers.Battery
	Meter    drivers.Meter
	Services []Service
	// Exercise, when set, allows a short charge and discharge. It keeps the owner's settings meanwhile.
	Exercise *store.Store

	// ClockUnsynchronised says that no time server has set this computer's clock.
	ClockUnsynchronised bool

	Now   func() time.Time
	Sleep func(context.Context, time.Duration) error
	Tell  func(Finding) // hears each finding as it is made
}

// Service is something beside the devices, such as the broker. Try says in a line what it found.
type Service struct {
	Name string
	Try  func(context.Context) (string, error)
}

type check struct {
	Installation
	report  Report
	battery home.Battery // completed by what the device reports
	mistake error
}

// Check tries everything, whatever fails. Its error is a mistake in the configuration that only
// showed on the way, and is among the findings too.
func Check(ctx context.Context, installation Installation) (Report, error) {
	c := &check{Installation: installation, battery: installation.Config.Battery}
	c.configuration()
	c.devices(ctx)
	for _, service := range c.Services {
		if ctx.Err() == nil {
			c.service(ctx, service)
		}
	}
	c.report.OK = !anyFailed(c.report.Findings)
	return c.report, c.mistake
}

func (c *check) add(findings ...Finding) {
	for _, finding := range findings {
		c.report.Findings = append(c.report.Findings, finding)
		c.Tell(finding)
	}
}

func (c *check) blameConfiguration(subject string, err error) {
	c.mistake = err
	c.add(found(Failed, subject, "%v", err))
}

// within bounds one call to a device or service.
func within[T any](ctx context.Context, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return call(ctx)
}

func (c *check) configuration() {
	cfg := c.Config
	c.report.Time = c.Now().In(cfg.Site.Zone).Truncate(time.Second)
	c.add(found(OK, "configuration", "%s; the time at the home is %s", cfg.Path, c.report.Time.Format("15:04 MST on 2 Jan 2006")))
	if c.ClockUnsynchronised && !cfg.Control.TrustClock {
		c.add(found(Warning, "clock", "it is not synchronised, and until it is the daemon leaves the battery to itself: "+
			"give this computer a time server (timedatectl status), or set control.trust_clock if it has a clock of its own"))
	}
	if err := Writable(cfg.StateDir); err != nil {
		c.add(found(Warning, "state", "%v", err))
	}
	if err := cfg.RequireBatteryDevice(); err != nil {
		c.blameConfiguration("battery", err)
	}
}

// Writable fails unless this user may write to the state directory, or make it.
func Writable(stateDir string) error {
	for dir := stateDir; ; dir = filepath.Dir(dir) {
		switch err := unix.Access(dir, unix.W_OK|unix.X_OK); {
		case err == nil:
			return nil
		case !errors.Is(err, os.ErrNotExist) || dir == filepath.Dir(dir):
			return fmt.Errorf("this user cannot write to %s (%w): use sudo for the service's files, or set state_dir",
				stateDir, err)
		}
	}
}

func (c *check) service(ctx context.Context, service Service) {
	if summary, err := within(ctx, service.Try); err != nil {
		c.add(found(Failed, service.Name, "%v", err))
	} else {
		c.add(found(OK, service.Name, "%s", summary))
	}
}

func (c *check) devices(ctx context.Context) {
	if c.Battery != nil {
		catalog.Fit(c.Battery, c.Config.Site, c.Config.Battery)
		var identity drivers.Identity
		c.report.Battery, identity = c.identify(ctx, "battery", c.Battery, c.Config.Devices.Battery)
		if c.report.Battery != nil {
			c.size(identity)
			c.control(ctx)
			c.dropouts()
		}
	}
	if c.Meter != nil {
		c.report.Meter, _ = c.identify(ctx, "meter", c.Meter, c.Config.Devices.Meter)
	}
	if c.report.Battery != nil || c.report.Meter != nil {
		c.readings(ctx)
	}
	if c.Exercise != nil && anyFailed(c.report.Findings) {
		c.add(found(Warning, "exercise", "not tried, and nothing was commanded: mend what failed first"))
	} else if c.Exercise != nil {
		c.exercise(ctx)
	}
}

func (c *check) identify(ctx context.Context, role string, meter drivers.Meter, spec *drivers.Spec) (*Device, drivers.Identity) {
	is, err := within(ctx, meter.Identify)
	if err != nil {
		c.add(found(Failed, role, "%v", err))
		return nil, is
	}
	named := &Device{
		Driver: spec.Driver, Address: spec.Address, Vendor: is.Vendor, Model: is.Model, Serial: is.Serial, Firmware: is.Firmware,
		CapacityKWh: rounded(is.CapacityKWh), ChargeKW: rounded(is.ChargeKW), DischargeKW: rounded(is.DischargeKW),
	}
	c.add(found(OK, role, "%s", named.words()))
	for _, driver := range pool.Drivers(*spec) {
		if driver == "sim" {
			continue
		}
		evidence := device.EvidenceFor(driver)
		named.RestsOn = device.Weaker(cmp.Or(named.RestsOn, evidence.Basis), evidence.Basis)
		c.add(found(OK, "driver", "%s", evidenceWords(driver, evidence, role == "battery")))
	}
	return named, is
}

func (c *check) size(identity drivers.Identity) {
	battery, err := c.Config.BatteryWith(identity)
	if err != nil {
		c.blameConfiguration("size", err)
		return
	}
	c.battery = battery
	c.add(found(OK, "size", "%.1f kWh, charging at up to %s and discharging at up to %s",
		battery.CapacityKWh, power(battery.ChargeKW), power(battery.DischargeKW)))
	if reported := identity.CapacityKWh.Or(0); reported > 0 && !about(battery.CapacityKWh/reported, 1) {
		c.add(found(Warning, "size", "the battery reports %.1f kWh: correct battery.capacity_kwh, "+
			"or remove it to go by the battery", reported))
	}
}

// control reads the owner's settings, which tests the path of a command without sending one.
func (c *check) control(ctx context.Context) {
	owner, err := within(ctx, c.Battery.OwnerSettings)
	switch {
	case err != nil && c.Config.Control.Observe:
		c.add(found(Warning, "control", "enough for control.observe, but it could not be commanded: %v", err))
	case err != nil:
		c.add(found(Failed, "control", "%v", err))
	case c.Config.Control.Observe:
		c.add(found(OK, "control", "%s. control.observe is on, so none will be sent", controlWords(c.Battery.Capabilities())))
	default:
		c.add(found(OK, "control", "%s", controlWords(c.Battery.Capabilities())))
	}
	if battery, ok := c.Battery.(interface {
		OwnerReserve(drivers.Settings) drivers.Value
	}); ok && err == nil {
		if share := battery.OwnerReserve(owner).Or(0); share > 0 {
			c.battery.ReserveKWh = max(c.battery.ReserveKWh, share*c.battery.CapacityKWh)
			c.add(found(OK, "reserve", "the battery is set to keep %.0f%% for outages", 100*share))
		}
	}
}

// dropouts reports the members of a pool that the daemon would do without.
func (c *check) dropouts() {
	several, ok := c.Battery.(*pool.Pool)
	if !ok {
		return
	}
	if err := several.Dropouts(); err != nil {
		c.add(found(Failed, "battery", "%v", err))
	}
}

// takeSample reads the devices that were identified, and joins them as the daemon does.
func (c *check) takeSample(ctx context.Context) (sample, error) {
	var battery, meter drivers.Reading
	var batteryErr, meterErr error
	if c.report.Battery != nil {
		battery, batteryErr = c.fresh(ctx, "battery", c.Battery)
	}
	if c.Meter == nil {
		return sample{site: battery}, batteryErr
	}
	if c.report.Meter != nil {
		meter, meterErr = c.fresh(ctx, "meter", c.Meter)
	}
	return sample{device.Merge(battery, meter, c.Now(), math.MaxInt64), battery.GridKW}, errors.Join(batteryErr, meterErr)
}

func (c *check) fresh(ctx context.Context, role string, device drivers.Meter) (drivers.Reading, error) {
	reading, err := within(ctx, device.Read)
	if age := c.Now().Sub(reading.At); err == nil && age > c.Config.Control.MaxAge {
		err = fmt.Errorf("its newest reading is %v old: have it report more often, or raise control.max_age",
			age.Round(time.Second))
	}
	if err != nil {
		return drivers.Reading{}, fmt.Errorf("the %s: %w", role, err)
	}
	return reading, nil
}

var conditionWords = map[drivers.Condition]string{
	drivers.OffGrid: "the home is off the grid",
	drivers.Storm:   "the battery is preparing for a storm, or another controller is in charge of it",
	drivers.Fault:   "the battery reports a fault",
}

func (c *check) readings(ctx context.Context) {
	var samples []sample
	for len(samples) < sampleCount {
		s, err := c.takeSample(ctx)
		c.report.note(s.site, c.battery.CapacityKWh)
		samples = append(samples, s)
		if err == nil && len(samples) < sampleCount {
			err = c.Sleep(ctx, samplePeriod)
		}
		if err != nil {
			c.add(found(Failed, "readings", "%v", err))
			return
		}
	}
	last := samples[len(samples)-1].site
	if words := readingWords(last); words != "" {
		if c.Exercise == nil && math.Abs(last.GridKW.Or(clearKW)) < clearKW {
			words += "\n(so near zero a reversed meter would not show; --exercise finds that out)"
		}
		c.add(found(OK, "readings", "%s", words))
	}
	if kw, known := last.UtilityPeakKW.Get(); known {
		c.add(found(OK, "peak", "the utility's meter has %.3f kW, from %s",
			kw, last.UtilityPeakAt.In(c.Config.Site.Zone).Format("2 Jan 15:04")))
	}
	if last.Condition != drivers.Normal {
		c.add(found(Warning, "condition", "%s, so peakhold would command nothing now", conditionWords[last.Condition]))
	}
	if c.Meter == nil || c.report.Meter != nil { // a meter that failed has been reported
		c.add(missing(last, c.report.Battery != nil)...)
	}
	c.add(diagnose(samples, c.Config.Site, c.battery)...)
}
