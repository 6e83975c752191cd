package recording

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
	"peakhold/internal/base/traffic"
	"peakhold/internal/base/usererr"
	"peakhold/internal/testkit/conformance"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// clock moves when a driver sleeps, and when it is told to.
type clock struct{ passed atomic.Int64 }

func (c *clock) reach(seconds float64) { c.passed.Store(max(c.passed.Load(), int64(seconds*1e9))) }

func (c *clock) env() drivers.Env {
	return drivers.Env{
		Now: func() time.Time { return time.Unix(1.8e9, c.passed.Load()) },
		Sleep: func(ctx context.Context, d time.Duration) error {
			c.passed.Add(int64(d))
			return ctx.Err()
		},
	}
}

// throughFile saves a recorder's recording and reads it again. It also returns the file's text.
func throughFile(t *testing.T, recorder *Recorder) (Device, string) {
	t.Helper()
	recording, err := recorder.Recording()
	must(t, err)
	path := filepath.Join(t.TempDir(), "recording.json")
	must(t, recording.Save(path))
	recording, err = Load(path)
	must(t, err)
	text, err := os.ReadFile(path)
	must(t, err)
	return recording.Devices[0], string(text)
}

// exercise records a simulated battery that is read, charged and handed back. It also returns what the file shows a reader.
func exercise(t *testing.T, name string) (device Device, shown, serial string) {
	r := conformance.New(t, conformance.Subject{Serve: conformance.Simulated(name, conformance.Loopback),
		Open: catalog.OpenBattery}, sim.Constant{LoadKW: 2})
	if !Covers(r.Server.Spec().Driver) {
		t.Skip("it speaks neither Modbus nor HTTP")
	}
	recorder := NewRecorder(r.Env.Now)
	r.Driver = recorder.Battery(r.Server.Spec(), r.Driver)
	owner, command := r.Begin(), drivers.Command{Mode: drivers.Charge}
	if r.Driver.Capabilities().TakesPower {
		command = conformance.Power(1)
	}
	r.Keep(command, 20*time.Second, nil)
	r.Must(r.Driver.Restore(t.Context(), owner))
	r.Wait(time.Minute)
	r.Read()
	device, shown = throughFile(t, recorder)
	for _, e := range device.exchanges() {
		if e.Modbus != nil {
			shown += textOf(e.Modbus.Words)
		}
	}
	return device, shown, recorder.devices[0].identity.Serial
}

func textOf(words []uint16) string {
	var data []byte
	for _, word := range words {
		data = binary.BigEndian.AppendUint16(data, word)
	}
	return string(data)
}

func wantHidden(t *testing.T, shown string, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if secret != "" && strings.Contains(shown, secret) {
			t.Errorf("the recording shows %q", secret)
		}
	}
}

func TestEverySimulatedDeviceIsRecordedAndReplayed(t *testing.T) {
	for _, name := range devices.Names() {
		t.Run(name, func(t *testing.T) {
			device, shown, serial := exercise(t, name)
			wantHidden(t, shown, serial, "127.0.0.1", "2252099638651575", "Simulated home", "simulator")
			if !device.Commanded() || !slices.ContainsFunc(device.exchanges(), isWrite) {
				t.Error("it holds no write")
			}
			if !strings.Contains(shown, `{"modbus":{`) && !strings.Contains(shown, `{"http":{`) {
				t.Error("an exchange takes more than a line")
			}
			must(t, verify(t.Context(), device))
		})
	}
}

func TestVerifyNoticesAChangedDriver(t *testing.T) {
	device, _, _ := exercise(t, "sunspec")
	nth := func(method string) *Call {
		return &device.Calls[slices.IndexFunc(device.Calls, func(c Call) bool { return c.Method == method })]
	}
	nth(read).Result["battery_kw"] = 2.0
	conformance.Fails(t, verify(t.Context(), device), "battery_kw is -2", "was 2")
	for i := range device.Calls {
		device.Calls[i].Result = nil
	}
	nth(restore).Method = read
	conformance.Fails(t, verify(t.Context(), device), "never sent")
	nth(apply).PowerKW = 2
	conformance.Fails(t, verify(t.Context(), device), "the recording waits for")
}

func TestReplayStaysBeforeACommandThatWasNotGiven(t *testing.T) {
	device, _, _ := exercise(t, "sunspec")
	server, err := Serve(device, conformance.Loopback)
	must(t, err)
	defer server.Close()
	battery, err := catalog.OpenBattery(server.Spec(), new(clock).env())
	must(t, err)
	defer battery.Close()
	for range 20 {
		conformance.Near(t, "battery", conformance.Read(t, battery).BatteryKW, -2, 0.01)
	}
	owner, err := battery.OwnerSettings(t.Context())
	must(t, err)
	must(t, battery.Apply(t.Context(), conformance.Power(-3.3))) // which was never recorded
	must(t, battery.Restore(t.Context(), owner))
}

func TestRealRepliesLoseWhatIsPersonal(t *testing.T) {
	dump := func(name string) []byte {
		data, err := os.ReadFile(testenv.Data(t, "devices", "dumps", name))
		must(t, err)
		return data
	}
	pages := map[string]string{"/api/1/products": "fleet/products.json",
		"/api/1/energy_sites/123456/site_info": "fleet/site_info.json"}
	for _, name := range []string{"meters/aggregates", "system_status", "system_status/soe", "system_status/grid_status",
		"status"} {
		pages["/api/"+name] = "powerwall/fw21.44/" + strings.ReplaceAll(name, "/", ".") + ".json"
	}
	gateway := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch page := pages[r.URL.Path]; {
		case r.URL.Path == "/api/login/Basic":
			fmt.Fprint(w, `{"token":"gatewaysession"}`)
		case r.Header.Get("Authorization") == "":
			w.WriteHeader(http.StatusForbidden)
		case page == "":
			http.NotFound(w, r)
		default:
			_, _ = w.Write(dump(page))
		}
	}))
	defer gateway.Close()
	spec := conformance.WithOptions(drivers.Spec{Driver: "powerwall", Address: gateway.URL, Dir: t.TempDir()},
		"{via: tessie, token_file: secret, password_file: secret, site_id: 123456, fleet_url: '"+gateway.URL+"'}")
	must(t, os.WriteFile(filepath.Join(spec.Dir, "secret"), []byte("opensesame"), 0o600))
	env := new(clock).env()
	battery, err := catalog.OpenBattery(spec, env)
	must(t, err)
	defer battery.Close()
	recorder := NewRecorder(env.Now)
	battery = recorder.Battery(spec, battery)
	identity, err := battery.Identify(t.Context())
	must(t, err)
	conformance.Read(t, battery)
	_, err = battery.OwnerSettings(t.Context())
	must(t, err)
	device, shown := throughFile(t, recorder)
	wantHidden(t, shown, identity.Serial, "opensesame", "gatewaysession", "123456/", ":123456", "latitude", "Energy Site",
		"LRWXF7EK4KC700000")
	must(t, verify(t.Context(), device))
}

func TestMetersAndMapsAreRecorded(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, map[string]string{
			"/shelly":            `{"name":"Hansen","id":"shellypro3em-abcdefabcdef","mac":"ABCDEFABCDEF","gen":2,"app":"Pro3EM","ver":"1.4.4"}`,
			"/rpc/EM1.GetStatus": `{"id":1,"act_power":-812.5}`,
			"/api":               `{"product_type":"HWE-P1","product_name":"P1 Meter","serial":"abcdefabcdef","firmware_version":"5.18"}`,
			"/api/v1/data":       `{"wifi_ssid":"Hansen","unique_id":"4530303433303036","active_power_w":-543,"total_power_import_kwh":13779.338}`,
		}[r.URL.Path])
	}))
	defer web.Close()
	inverter := conformance.New(t, conformance.Subject{Serve: conformance.Simulated("victron", conformance.Loopback),
		Open: catalog.OpenBattery}, sim.Constant{LoadKW: 7})
	dir, unit := t.TempDir(), uint8(100)
	must(t, os.WriteFile(filepath.Join(dir, "map.yaml"), []byte(ownMap), 0o600))
	for _, spec := range []drivers.Spec{
		conformance.WithOptions(drivers.Spec{Driver: "shelly", Address: web.URL}, "{channel: 1, reversed: true}"),
		{Driver: "homewizard", Address: strings.TrimPrefix(web.URL, "http://")},
		conformance.WithOptions(drivers.Spec{Driver: "modbus", Address: inverter.Server.Spec().Address, Unit: &unit, Dir: dir},
			"{map: map.yaml}"),
	} {
		meter, err := catalog.OpenMeter(spec, inverter.Env)
		must(t, err)
		recorder := NewRecorder(inverter.Env.Now)
		meter = recorder.Meter(spec, meter)
		_, err = meter.Identify(t.Context())
		must(t, err)
		if reading := conformance.Read(t, meter); reading.GridKW.Or(0) == 0 {
			t.Errorf("%s read no power", spec.Driver)
		}
		must(t, meter.Close())
		device, shown := throughFile(t, recorder)
		wantHidden(t, strings.ToLower(shown), "hansen", "abcdef", "45303034", "map.yaml")
		must(t, verify(t.Context(), device))
	}
}

const ownMap = `{registers: {power: {address: 820, type: int16, scale: 0.001}}, read: {grid_kw: power}}`

func TestRedactionOfJSON(t *testing.T) {
	const personal = `{"wifi_ssid":"Hansen","PackageSerialNumber":"TGabc","contact":"kari@example.org","gw":"192.168.1.1","note":"Storgata 1",
		"hw":"aa:bb:cc:dd:ee:ff","site":{"geolocation":{"x":59.91},"siteName":"Bjørkås","meter_id":7359992,"instant_power":1234567},
		"blocks":{"TG120321001ABC":1},"tokens":["first","second"],"real_mode":"backup","id":0,"at":"2021-12-26T13:09:22.123456789-08:00"}`
	shown := newRedactor(nil).http(traffic.HTTP{Reply: personal, Request: "token=opensesame&value=20"})
	wantHidden(t, shown.Reply+shown.Request, "Hansen", "TGabc", "kari", "192.168", "Storgata", "aa:bb", "59.91", "rk",
		"7359992", "TG1203", "first", "opensesame")
	for _, kept := range []string{`"instant_power":1234567`, `"real_mode":"backup"`, `"id":0`, "22.123456789-08:00", "value=20"} {
		if !strings.Contains(shown.Reply+shown.Request, kept) {
			t.Errorf("%s is not in %+v", kept, shown)
		}
	}
	if page := newRedactor(nil).http(traffic.HTTP{Reply: "<html>Hansen</html>"}); page.Reply != "" {
		t.Errorf("a page that is not JSON was kept: %s", page.Reply)
	}
}

func TestRedactionOfRegisters(t *testing.T) {
	const texts = "SE10000H\x00\x00" + "7E1A2B3C\x00\x00" + "abcdef\x00\x00" // a model, a part's serial number, and the device's
	words := []uint16{0x0131, 0x2D01, 0xFFFF, 0x8000, 2500}                  // a serial number as a number, and measurements
	for pair := range slices.Chunk([]byte(texts), 2) {
		words = append(words, binary.BigEndian.Uint16(pair))
	}
	redactor := newRedactor([]drivers.Identity{{Model: "SE10000H", Serial: "abcdef"}, {Serial: "20000001"}})
	shown := redactor.modbus(traffic.Modbus{Words: words}).Words
	wantHidden(t, textOf(shown), "7E1A2B3C", "abcdef", textOf(words[:2]))
	if len(shown) != len(words) || !slices.Equal(shown[2:10], words[2:10]) {
		t.Errorf("%v became %v", words, shown)
	}
}

func TestFilesThatAreNoRecording(t *testing.T) {
	const start = `{"peakhold_recording":1,"devices":[{"role":"meter","driver":"sunspec","scheme":"tcp","calls":[{"exchanges":[`
	for text, words := range map[string]string{
		"":                         "not a whole recording",
		"site: {}":                 "check --record",
		`{"a":1}`:                  "lists no device",
		`{"peakhold_recording":2}`: "newer peakhold",
		start:                      "unexpected EOF",
		start + `{}]}]}]}`:         "exchange 1 of the meter is damaged",
		start + `{"modbus":{"count":2,"words":[1]}}]}]}]}`: "damaged",
	} {
		path := filepath.Join(t.TempDir(), "file")
		must(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := Load(path)
		if conformance.Fails(t, err, words); !usererr.Is(err) {
			t.Errorf("%v is not a usage error", err)
		}
	}
}
