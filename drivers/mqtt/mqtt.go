// Package mqtt reads any meter or battery that publishes to an MQTT broker, and commands a battery
// with messages that the configuration spells out.
package mqtt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/internal/base/yamlfile"
)

const refusedSubscription = 0x80

type meter struct {
	options  options
	required []string
	broker   broker
	now      func() time.Time
	listener paho.Client

	mu      sync.Mutex
	values  values
	arrived chan struct{} // holds a token when values has changed
}

// OpenMeter checks a meter's entry in the configuration. It does not connect.
func OpenMeter(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	m, entry, err := open(spec, env, grid)
	if err != nil {
		return nil, err
	}
	if m.options.Control != nil {
		return nil, entry.At("control").Errorf("a meter takes no commands: move this to devices.battery")
	}
	return m, nil
}

func open(spec drivers.Spec, env drivers.Env, required ...string) (*meter, yamlfile.Node, error) {
	opt := options{MaxAge: 30 * time.Second}
	entry, err := setup.Options(spec, &opt)
	if err != nil {
		return nil, entry, err
	}
	if err := opt.check(entry, required); err != nil {
		return nil, entry, err
	}
	broker, err := newBroker(spec, opt)
	return &meter{options: opt, required: required, broker: broker, now: env.Now, arrived: make(chan struct{}, 1)}, entry, err
}

// Identify takes a device for the right one once it has published everything that is required.
func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	err := m.until(ctx, func(v values) error {
		_, gaps, err := v.reading(m.options, m.now())
		for _, name := range m.required {
			err = errors.Join(err, gaps[name])
		}
		return err
	})
	if err != nil {
		return drivers.Identity{}, err
	}
	return drivers.Identity{Vendor: "MQTT", Model: "device on " + m.options.Read[m.options.heartbeat()].Place.Topic}, nil
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	if err := m.listen(ctx); err != nil {
		return drivers.Reading{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	reading, _, err := m.values.reading(m.options, m.now())
	return reading, err
}

// until waits up to max_age for lacks to return nil, and otherwise returns its last error.
func (m *meter) until(ctx context.Context, lacks func(values) error) error {
	if err := m.listen(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, m.options.MaxAge)
	defer cancel()
	for {
		m.mu.Lock()
		err := lacks(m.values)
		m.mu.Unlock()
		if err == nil {
			return nil
		}
		select {
		case <-m.arrived:
		case <-ctx.Done():
			return err
		}
	}
}

// listen connects and subscribes, unless that is done. What an earlier connection heard is dropped.
func (m *meter) listen(ctx context.Context) error {
	if isOpen(m.listener) {
		return nil
	}
	fresh, places, topics := values{}, m.options.places(), map[string]byte{}
	for _, from := range places {
		topics[from.Topic] = 0
	}
	client, err := m.broker.connect(ctx, m.broker.options("-r"))
	if err != nil {
		return err
	}
	subscription := client.SubscribeMultiple(topics,
		func(_ paho.Client, message paho.Message) { m.receive(fresh, places, message) })
	err = m.broker.await(ctx, subscription)
	if err == nil {
		for topic, code := range subscription.(*paho.SubscribeToken).Result() {
			if code == refusedSubscription {
				err = fmt.Errorf("the broker does not let this user read %s; check its access list", topic)
			}
		}
	}
	if err != nil {
		disconnect(client)
		return err
	}
	m.listener, m.values = client, fresh
	return nil
}

func (m *meter) receive(into values, places []place, message paho.Message) {
	now := m.now()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, from := range places {
		if from.Topic == message.Topic() {
			into.take(from, message.Payload(), message.Retained(), now)
		}
	}
	select {
	case m.arrived <- struct{}{}:
	default:
	}
}

func (m *meter) Close() error {
	disconnect(m.listener)
	m.listener = nil
	return nil
}
