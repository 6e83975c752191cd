package mqtt

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"peakhold/drivers"
	"peakhold/internal/testkit/conformance"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
)

// In these entries, @ stands for the topics' prefix.
const (
	readEntry = `
read:
  grid: {topic: @/state, path: feed_in_w, unit: W, reversed: true}
  battery: {topic: @/state, path: discharge_w, unit: W, reversed: true}
  solar: {topic: @/state, path: pv.kw, unit: kW}
  state_of_charge: {topic: @/state, path: soc, unit: percent}
  imported: {topic: @/state, path: import_wh, unit: Wh}
  exported: {topic: @/state, path: export_wh, unit: Wh}
off_grid: {topic: @/state, path: island, equals: true}
unavailable: {topic: @/status, equals: offline}
control:
  release: [{topic: @/set/mode, payload: auto}]
  released: {topic: @/state, path: mode, equals: auto}
  cover_load: [{topic: @/set/mode, payload: self-use}]
  hold: [{topic: @/set/mode, payload: hold}]
`
	wattsEntry = readEntry + `  expiry: 2m
  power: [{topic: @/set/discharge_w, payload: "{-w}"}, {topic: @/set/mode, payload: manual}]
  limit_discharge: [{topic: @/set/discharge_w, payload: "{abs_w}"}, {topic: @/set/mode, payload: limited}]
`
	modesEntry = readEntry + `  charge: [{topic: @/set/mode, payload: charge}]
  charge_block_kw: 3
`
)

func TestConformance(t *testing.T) {
	address := testenv.FreeAddress(t)
	testenv.Broker(t, address, "allow_anonymous true", "set_tcp_nodelay true")
	for name, kind := range map[string]struct {
		entry  string
		expiry time.Duration
	}{"watts": {wattsEntry, 2 * time.Minute}, "modes": {modesEntry, 0}} {
		t.Run(name, func(t *testing.T) {
			var devices sync.Map // by prefix
			conformance.Run(t, conformance.Subject{
				Serve: func(house *sim.House) (sim.Server, error) {
					d := &simulatedInverter{house: house, address: address, prefix: fmt.Sprintf("%p", house),
						entry: kind.entry, expiry: kind.expiry}
					devices.Store(d.prefix, d)
					return d, d.connect()
				},
				Open: func(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
					opened, err := Open(spec, env)
					if err != nil {
						return nil, err
					}
					b := opened.(*battery)
					prefix, _, _ := strings.Cut(b.options.Unavailable.Place.Topic, "/")
					device, _ := devices.Load(prefix)
					return lockstep{b, device.(*simulatedInverter)}, nil
				},
			})
		})
	}
}

// simulatedInverter is a house behind MQTT topics. It shares nothing with the driver but the broker.
type simulatedInverter struct {
	house                  *sim.House
	address, prefix, entry string
	expiry                 time.Duration
	client                 paho.Client
	flushed                map[paho.Client]chan struct{}

	mu         sync.Mutex
	mode       string
	dischargeW float64
	offline    bool
}

func finish(token paho.Token) error {
	token.Wait()
	return token.Error()
}

func (d *simulatedInverter) connect() error {
	d.flushed = map[paho.Client]chan struct{}{}
	d.mode, d.client = "auto", paho.NewClient(paho.NewClientOptions().AddBroker(d.address))
	if err := finish(d.client.Connect()); err != nil {
		return err
	}
	return finish(d.client.Subscribe(d.prefix+"/set/#", 1, func(_ paho.Client, m paho.Message) {
		d.obey(strings.TrimPrefix(m.Topic(), d.prefix+"/set/"), string(m.Payload()))
		if string(m.Payload()) == "auto" {
			d.publish() // the driver waits for this
		}
	}))
}

func (d *simulatedInverter) obey(setting, value string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if faults := d.house.Faults(); faults.Silent || faults.IgnoreCommands {
		return
	}
	if setting == "discharge_w" {
		d.dischargeW, _ = strconv.ParseFloat(value, 64)
		return
	}
	limited := sim.SelfConsume()
	limited.LowKW = -d.dischargeW / 1000
	order := map[string]sim.Order{
		"auto": sim.SelfConsume(), "self-use": sim.SelfConsume(), "hold": sim.Hold(), "charge": sim.Charge(3),
		"manual": sim.SetPoint(-d.dischargeW / 1000), "limited": limited,
	}[value]
	order.Expiry = d.expiry
	d.mode = value
	d.house.Command(order)
}

func (d *simulatedInverter) publish() {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.house.Measure()
	if d.offline != s.Faults.Silent { // as its last will and its birth message would
		d.offline = s.Faults.Silent
		d.client.Publish(d.prefix+"/status", 0, false, map[bool]string{true: "offline", false: "online"}[d.offline])
	}
	if d.offline {
		return
	}
	measured := func(value float64) any {
		if s.Faults.NoValues {
			return "unavailable"
		}
		return value
	}
	state, _ := json.Marshal(map[string]any{
		"feed_in_w": measured(-1000 * s.GridKW), "discharge_w": measured(-1000 * s.BatteryKW),
		"pv": map[string]any{"kw": measured(s.ProducedKW())}, "soc": measured(100 * s.StateOfCharge),
		"import_wh": measured(1000 * s.ImportedKWh), "export_wh": measured(1000 * s.ExportedKWh),
		"island": s.Faults.OffGrid, "mode": d.mode,
	})
	d.client.Publish(d.prefix+"/state", 0, false, state)
}

// flush returns once a client has handled all that the broker had for it, and all that the inverter has published.
func (d *simulatedInverter) flush(client paho.Client) error {
	topic, arrived := fmt.Sprintf("%s/flush/%p", d.prefix, client), d.flushed[client]
	if arrived == nil {
		arrived = make(chan struct{}, 1)
		d.flushed[client] = arrived
		if err := finish(client.Subscribe(topic, 0, func(paho.Client, paho.Message) { arrived <- struct{}{} })); err != nil {
			return err
		}
	}
	d.client.Publish(topic, 0, false, "")
	select {
	case <-arrived:
		return nil
	case <-time.After(time.Minute):
		return errors.New("the broker passed nothing on")
	}
}

func (d *simulatedInverter) Spec() drivers.Spec {
	return conformance.WithOptions(drivers.Spec{Driver: "mqtt", Address: d.address}, strings.ReplaceAll(d.entry, "@", d.prefix))
}

func (d *simulatedInverter) Settings() map[string]float64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return map[string]float64{"mode " + d.mode: 1}
}

func (d *simulatedInverter) FlashWrites() int { return 0 }

func (d *simulatedInverter) Close() error {
	disconnect(d.client)
	return nil
}

// lockstep keeps the broker in step with the suite's clock, which jumps. Before the real driver looks,
// the inverter's present state has arrived. After a command, the inverter has acted on what was sent.
type lockstep struct {
	*battery
	device *simulatedInverter
}

func (l lockstep) catchUp(ctx context.Context) error {
	if err := l.listen(ctx); err != nil {
		return err
	}
	l.device.publish()
	return l.device.flush(l.listener)
}

func (l lockstep) Identify(ctx context.Context) (drivers.Identity, error) {
	if err := l.catchUp(ctx); err != nil {
		return drivers.Identity{}, err
	}
	return l.battery.Identify(ctx)
}

func (l lockstep) Read(ctx context.Context) (drivers.Reading, error) {
	if err := l.catchUp(ctx); err != nil {
		return drivers.Reading{}, err
	}
	return l.battery.Read(ctx)
}

func (l lockstep) Apply(ctx context.Context, command drivers.Command) error {
	if !l.identified {
		if _, err := l.Identify(ctx); err != nil {
			return err
		}
	}
	return errors.Join(l.battery.Apply(ctx, command), l.device.flush(l.device.client))
}

func (l lockstep) Restore(ctx context.Context, owner drivers.Settings) error {
	if err := l.catchUp(ctx); err != nil {
		return err
	}
	timeout := time.Minute
	if l.device.house.Faults().IgnoreCommands {
		timeout = 300 * time.Millisecond // the wait for a confirmation that never comes is on the real clock
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return errors.Join(l.battery.Restore(ctx, owner), l.device.flush(l.device.client))
}
