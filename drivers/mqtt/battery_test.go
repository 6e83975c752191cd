package mqtt

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/testkit/testenv"
)

const inverterEntry = `read:
  battery: {topic: inverter/state, path: discharge_w, unit: W, reversed: true}
  state_of_charge: {topic: inverter/state, path: soc, unit: percent}
off_grid: {topic: inverter/state, path: grid, equals: [false, lost]}
unavailable: {topic: inverter/status, equals: offline}
control:
  power: [{topic: set/mode, payload: charge}, {topic: set/watts, payload: "{w}"}]
  discharge: [{topic: set/mode, payload: discharge}, {topic: set/watts, payload: "{abs_w}"}]
  release: [{topic: set/mode, payload: auto}]
  released: {topic: inverter/mode, equals: auto}`

// inverter is the device's end of the broker.
type inverter struct {
	*testing.T
	client   paho.Client
	commands chan string
}

func newInverter(t *testing.T, address string) inverter {
	i := inverter{t, paho.NewClient(paho.NewClientOptions().AddBroker(address).SetAutoReconnect(false)), make(chan string, 16)}
	i.wait(i.client.Connect())
	t.Cleanup(func() { disconnect(i.client) })
	i.wait(i.client.Subscribe("set/#", 1, func(_ paho.Client,
		m paho.Message) {
		i.commands <- m.Topic() + "=" + string(m.Payload())
	}))
	return i
}

func (i inverter) wait(token paho.Token) {
	token.Wait()
	rig.Must(i, token.Error())
}

func (i inverter) say(topic, payload string) { i.wait(i.client.Publish(topic, 1, true, payload)) }

func (i inverter) hears(want ...string) {
	i.Helper()
	for _, text := range want {
		select {
		case got := <-i.commands:
			if got != text {
				i.Fatalf("heard %s, want %s", got, text)
			}
		case <-time.After(time.Minute):
			i.Fatalf("never heard %s", text)
		}
	}
}

// report publishes a state until the driver has it.
func (i inverter) report(b drivers.Battery, state string, wantKW float64) (reading drivers.Reading) {
	testenv.Eventually(i, "the driver reads "+state, func() bool {
		i.say("inverter/state", state)
		reading, _ = b.Read(i.Context())
		return reading.BatteryKW == drivers.Known(wantKW)
	})
	return reading
}

func openBattery(t *testing.T, address string) drivers.Battery {
	b, err := Open(rig.Spec(t, address, inverterEntry), new(rig.Clock).Env())
	rig.Must(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// failsWith repeats a call that waits in vain, with a short time-out, until its error is the final one.
func failsWith(t *testing.T, words string, call func(context.Context) error) {
	t.Helper()
	testenv.Eventually(t, "the error says "+words, func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		err := call(ctx)
		return err != nil && strings.Contains(err.Error(), words)
	})
}

func TestBatteryOverABroker(t *testing.T) {
	address := testenv.FreeAddress(t)
	stop := testenv.Broker(t, address)
	device, b := newInverter(t, address), openBattery(t, address)
	device.say("inverter/state", `{"discharge_w":6000,"soc":50}`)
	failsWith(t, "only a retained message", func(ctx context.Context) error {
		return b.Apply(ctx,
			drivers.Command{Mode: drivers.Power, PowerKW: 9})
	})

	rig.Near(t, "charge", device.report(b, `{"discharge_w":-2000,"soc":64,"grid":true}`, 2).StateOfCharge, 0.64)
	owner, err := b.OwnerSettings(t.Context())
	rig.Must(t, err)
	rig.Must(t, b.Apply(t.Context(), drivers.Command{Mode: drivers.Power, PowerKW: 1.5}))
	rig.Must(t, b.Apply(t.Context(), drivers.Command{Mode: drivers.Power, PowerKW: -0.25}))
	device.hears("set/mode=charge", "set/watts=1500", "set/mode=discharge", "set/watts=250")
	rig.Fails(t, b.Apply(t.Context(), drivers.Command{Mode: drivers.Hold}), "no messages")

	device.say("inverter/mode", "discharge")
	failsWith(t, `shows "discharge"`, func(ctx context.Context) error { return b.Restore(ctx, owner) })
	device.say("inverter/mode", "AUTO")
	rig.Must(t, b.Restore(t.Context(), owner))
	device.hears("set/mode=auto")

	stop()
	failsWith(t, "check the address", func(ctx context.Context) error { _, err := b.Read(ctx); return err })
	testenv.Broker(t, address)
	device = newInverter(t, address)
	if got := device.report(b, `{"discharge_w":1000,"soc":64,"grid":false}`, -1).Condition; got != drivers.OffGrid {
		t.Errorf("condition = %q", got)
	}
	device.say("inverter/status", "offline")
	failsWith(t, "unavailable", func(ctx context.Context) error { _, err := b.Read(ctx); return err })
}

// cable relays to the broker until it is cut.
func cable(t *testing.T, broker string) (address string, cut func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	ctx, cut := context.WithCancel(t.Context())
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", broker); err == nil {
				context.AfterFunc(ctx, func() { _, _ = near.Close(), far.Close() })
				go func() { _, _ = io.Copy(near, far) }()
				go func() { _, _ = io.Copy(far, near) }()
			}
		}
	}()
	return listener.Addr().String(), cut
}

func TestBrokerReleasesOnlyForAProcessThatCommanded(t *testing.T) {
	address := testenv.FreeAddress(t)
	testenv.Broker(t, address)
	device := newInverter(t, address)
	for _, commands := range []bool{false, true} {
		through, cut := cable(t, address)
		b := openBattery(t, through)
		device.report(b, `{"discharge_w":0,"soc":50}`, 0)
		if commands {
			rig.Must(t, b.Apply(t.Context(), drivers.Command{Mode: drivers.Power, PowerKW: 3}))
		}
		cut()
	}
	device.hears("set/mode=charge", "set/watts=3000", "set/mode=auto")
}

func TestOwnModesBesideAPower(t *testing.T) {
	const coverLoad, hold = "\n  cover_load: [{topic: a, payload: b}]", "\n  hold: [{topic: a, payload: c}]"
	const limit = "\n  limit_discharge: [{topic: a, payload: '{abs_w}'}]"
	for _, lacking := range []string{coverLoad, hold, limit, hold + limit} {
		_, err := Open(rig.Spec(t, "127.0.0.1", inverterEntry+lacking), new(rig.Clock).Env())
		rig.Refused(t, err, "both cover_load and hold")
	}
	b, err := Open(rig.Spec(t, "127.0.0.1", inverterEntry+coverLoad+hold), new(rig.Clock).Env())
	rig.Must(t, err)
	if can := b.Capabilities(); !can.FollowsLoad || can.LimitsDischarge {
		t.Errorf("capabilities = %+v", can)
	}
}

func TestBrokerThatWantsAPassword(t *testing.T) {
	address := testenv.FreeAddress(t)
	testenv.Broker(t, address, "allow_anonymous false")
	_, err := openBattery(t, address).Identify(t.Context())
	rig.Fails(t, err, "check username and password_file")
}

func TestBrokerWithItsOwnAuthority(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // its certificate names 127.0.0.1
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	rig.Must(t, err)
	write := func(name, prefix, kind string, content []byte) string {
		path := filepath.Join(t.TempDir(), name)
		rig.Must(t, os.WriteFile(path, append([]byte(prefix), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content})...),
			0o600))
		return path
	}
	address, certificate := testenv.FreeAddress(t), donor.Certificate().Raw
	testenv.Broker(t, address, "allow_anonymous true", "certfile "+write("cert", "", "CERTIFICATE", certificate),
		"keyfile "+write("key", "", "PRIVATE KEY", key))
	for option, words := range map[string]string{"": "set ca_file",
		"ca_file: " + write("ca", "\uFEFF", "CERTIFICATE", certificate): "nothing has been published"} {
		b, err := Open(rig.Spec(t, "ssl://"+address, inverterEntry+"\n"+option), new(rig.Clock).Env())
		rig.Must(t, err)
		_, err = b.Read(t.Context())
		rig.Fails(t, err, words)
		rig.Must(t, b.Close())
	}
}
