package recording

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"go.yaml.in/yaml/v3"

	"peakhold/drivers"
	"peakhold/internal/base/traffic"
	"peakhold/internal/base/yamlfile"
)

// unrecordable are the drivers that make no Modbus or HTTP request of their own.
var unrecordable = []string{"homeassistant", "mqtt", "p1", "pool", "sim"}

// Covers reports whether a driver's device can be recorded.
func Covers(driver string) bool { return !slices.Contains(unrecordable, driver) }

// Recorder records the drivers that it has wrapped. What it holds in memory has the secrets in it.
type Recorder struct {
	now     func() time.Time
	devices []*meter
}

// NewRecorder returns a Recorder that dates the calls by a clock.
func NewRecorder(now func() time.Time) *Recorder { return &Recorder{now: now} }

// Meter returns a driver that records what device does.
func (r *Recorder) Meter(spec drivers.Spec, device drivers.Meter) drivers.Meter {
	return r.wrap(Meter, spec, device)
}

// Battery returns a driver that records what device does.
func (r *Recorder) Battery(spec drivers.Spec, device drivers.Battery) drivers.Battery {
	return &battery{r.wrap(Battery, spec, device), device}
}

func (r *Recorder) wrap(role string, spec drivers.Spec, device drivers.Meter) *meter {
	m := &meter{Meter: device, role: role, spec: spec, now: r.now, start: r.now()}
	r.devices = append(r.devices, m)
	return m
}

// Recording returns what was recorded, fit to be published. A device that never answered is left out.
func (r *Recorder) Recording() (Recording, error) {
	var identities []drivers.Identity
	for _, m := range r.devices {
		identities = append(identities, m.identity)
	}
	redactor, recording := newRedactor(identities), Recording{Format: format}
	for _, m := range r.devices {
		options, err := publicOptions(m.spec)
		if err != nil {
			return Recording{}, fmt.Errorf("devices.%s: %w", m.role, err)
		}
		d := Device{Role: m.role, Driver: m.spec.Driver, Unit: m.spec.Unit, Options: options}
		for _, call := range m.calls {
			d.Calls = append(d.Calls, redactor.call(call))
		}
		if exchanges := d.exchanges(); len(exchanges) > 0 {
			d.Scheme = schemeOf(m.spec, options, exchanges[0])
			recording.Devices = append(recording.Devices, d)
		}
	}
	return recording, nil
}

func schemeOf(spec drivers.Spec, options string, first traffic.Exchange) string {
	scheme, _, written := strings.Cut(strings.ToLower(spec.Address), "://")
	switch {
	case first.Modbus != nil:
		return "tcp"
	case written:
		return scheme
	case spec.Driver == "powerwall" && !strings.Contains(options, "pypowerwall"):
		return "https"
	}
	return "http"
}

// linkKeys say how this owner reaches the device, which is of no use in a replay.
var linkKeys = []string{"driver", "address", "unit", "baud", "parity", "stop_bits", "fingerprint", "region"}

// publicOptions are the entry's keys that bear on what the driver asks. A register map is put in place of its file's name.
func publicOptions(spec drivers.Spec) (string, error) {
	options := map[string]any{}
	if spec.Options != nil {
		if err := spec.Options(&options); err != nil {
			return "", err
		}
	}
	for key, value := range options {
		if isPersonal(key) || slices.Contains(linkKeys, key) || key == "via" && value != "pypowerwall" {
			delete(options, key)
		}
	}
	if file, isFile := options["map"].(string); isFile {
		node, err := yamlfile.Read(yamlfile.InDir(spec.Dir, file))
		var registers any
		if err == nil {
			err = node.Decode(&registers)
		}
		if err != nil {
			return "", err
		}
		options["map"] = registers
	}
	if len(options) == 0 {
		return "", nil
	}
	text, err := yaml.Marshal(options)
	return string(text), err
}

type meter struct {
	drivers.Meter
	role  string
	spec  drivers.Spec
	now   func() time.Time
	start time.Time

	identity drivers.Identity
	calls    []Call
}

// record notes a call with the exchanges that work makes.
func (m *meter) record(ctx context.Context, call Call, work func(context.Context) (Result, error)) error {
	var mu sync.Mutex
	var exchanges []traffic.Exchange
	call.Seconds = math.Round(1000*m.now().Sub(m.start).Seconds()) / 1000
	result, err := work(traffic.Observe(ctx, func(e traffic.Exchange) {
		mu.Lock()
		defer mu.Unlock()
		exchanges = append(exchanges, e)
	}))
	mu.Lock()
	defer mu.Unlock()
	call.Exchanges, call.Failed = slices.Clone(exchanges), err != nil
	if err == nil {
		call.Result = result
	}
	m.calls = append(m.calls, call)
	return err
}

func (m *meter) Identify(ctx context.Context) (identity drivers.Identity, err error) {
	err = m.record(ctx, Call{Method: identify}, func(ctx context.Context) (Result, error) {
		identity, err = m.Meter.Identify(ctx)
		return identityResult(identity), err
	})
	if err == nil {
		m.identity = identity
	}
	return identity, err
}

func (m *meter) Read(ctx context.Context) (reading drivers.Reading, err error) {
	err = m.record(ctx, Call{Method: read}, func(ctx context.Context) (Result, error) {
		reading, err = m.Meter.Read(ctx)
		return readingResult(reading), err
	})
	return reading, err
}

type battery struct {
	*meter
	device drivers.Battery
}

func (b *battery) Capabilities() drivers.Capabilities { return b.device.Capabilities() }

func (b *battery) OwnerSettings(ctx context.Context) (settings drivers.Settings, err error) {
	err = b.record(ctx, Call{Method: ownerSettings}, func(ctx context.Context) (Result, error) {
		settings, err = b.device.OwnerSettings(ctx)
		return nil, err
	})
	return settings, err
}

// OwnerReserve passes the question on, if the driver can answer it.
func (b *battery) OwnerReserve(settings drivers.Settings) drivers.Value {
	device, ok := b.device.(interface {
		OwnerReserve(drivers.Settings) drivers.Value
	})
	if !ok {
		return drivers.Value{}
	}
	return device.OwnerReserve(settings)
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	call := Call{Method: apply, Mode: command.Mode, PowerKW: command.PowerKW}
	return b.record(ctx, call, func(ctx context.Context) (Result, error) { return nil, b.device.Apply(ctx, command) })
}

func (b *battery) Restore(ctx context.Context, owner drivers.Settings) error {
	return b.record(ctx, Call{Method: restore}, func(ctx context.Context) (Result, error) {
		return nil, b.device.Restore(ctx, owner)
	})
}
