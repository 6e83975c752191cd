// Package homeassistant reads a battery or a meter from Home Assistant's entities, and commands a
// battery through its services. Profiles hold the entities and commands of popular integrations.
package homeassistant

import (
	"cmp"
	"context"
	"errors"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
	"peakhold/internal/base/yamlfile"
)

type meter struct {
	options  options
	required []string // the keys under `read` that must have a value
	server   wsapi.Server
	env      drivers.Env

	session *session // nil while there is no connection
	// refusal is why the last connection failed, if another try at once would do harm.
	refusal   error
	refusedAt time.Time
}

// OpenMeter checks a meter's entry in the configuration. It does not connect.
func OpenMeter(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	m, entry, err := open(spec, env, grid)
	if err != nil {
		return nil, err
	}
	if entry.At("control").Exists() {
		return nil, entry.At("control").Errorf("a meter takes no commands: move this to devices.battery")
	}
	return m, nil
}

// Open checks a battery's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	m, entry, err := open(spec, env, batteryPower, stateOfCharge)
	if err == nil && m.options.Control != nil {
		err = m.options.Control.check(entry.At("control"))
	}
	if err != nil {
		return nil, err
	}
	return &battery{meter: m, control: m.options.Control, unconfirmed: map[reference]bool{}}, nil
}

func open(spec drivers.Spec, env drivers.Env, required ...string) (*meter, yamlfile.Node, error) {
	opt, entry, err := readOptions(spec)
	if err != nil {
		return nil, entry, err
	}
	if err := opt.check(entry, required); err != nil {
		return nil, entry, err
	}
	server, err := opt.Login.server(spec)
	return &meter{options: opt, required: required, server: server, env: env}, entry, err
}

// Identify takes the device for the right one when every required entity has a value in a fitting unit.
func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	if err := m.sync(ctx); err != nil {
		return drivers.Identity{}, err
	}
	for _, name := range m.required {
		if _, err := m.quantity(name); err != nil {
			m.lookAgain(err)
			return drivers.Identity{}, err
		}
	}
	if err := m.checkNamedEntities(); err != nil {
		m.lookAgain(err)
		return drivers.Identity{}, err
	}
	return drivers.Identity{
		Vendor: "Home Assistant", Model: cmp.Or(m.options.Profile, "entities"), Serial: m.session.installation,
		Firmware:    m.session.client.Version,
		CapacityKWh: m.rating(capacity), ChargeKW: m.rating(ratedCharge), DischargeKW: m.rating(ratedDischarge),
	}, nil
}

// checkNamedEntities fails on an id that does not exist, about which Home Assistant says nothing.
// A misspelt sensor for outages would otherwise go unnoticed until there is one.
func (m *meter) checkNamedEntities() error {
	for _, ref := range m.options.references() {
		_, err := m.session.available(ref)
		if !m.session.lacks(ref) && errors.As(err, new(configurationError)) {
			return err
		}
	}
	return nil
}

// rating is unknown where an integration shows 0 for want of a value.
func (m *meter) rating(name string) drivers.Value {
	if value := m.value(name); value.Or(0) > 0 {
		return value
	}
	return drivers.Value{}
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	if err := m.sync(ctx); err != nil {
		return drivers.Reading{}, err
	}
	reading, err := m.reading(ctx)
	m.lookAgain(err)
	return reading, err
}

func (m *meter) Close() error {
	m.disconnect()
	return nil
}
