package mqtt

import (
	"math"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
)

func openOffline(t testing.TB, options string) *meter {
	m, _, err := open(rig.Spec(t, "127.0.0.1", options), new(rig.Clock).Env(), grid)
	rig.Must(t, err)
	return m
}

func TestPayloads(t *testing.T) {
	const plain, nested = "{topic: t, unit: W}", "{topic: t, path: ENERGY.Power.1, unit: kW, reversed: true}"
	for _, tc := range []struct {
		source, payload string
		retained        bool
		age             time.Duration
		wantKW          float64
		wantError       string
	}{
		{source: plain, payload: " 4200\r\n", age: 30 * time.Second, wantKW: 4.2},
		{source: plain, payload: `"0"`},
		{source: nested, payload: `{"ENERGY":{"Power":[0,"-1.5"]}}`, wantKW: 1.5},
		{source: "{topic: t, path: a, plus: [{path: b}], minus: [{path: c}], unit: W}", payload: `{"a":100,"b":20,"c":3}`,
			wantKW: 0.117},
		{source: "{topic: t, path: a, plus: [{topic: u}], unit: W}", payload: `{"a":100}`,
			wantError: "u: nothing has been published"},
		{source: plain, payload: "4200", age: 31 * time.Second, wantError: "31s old"},
		{source: plain, payload: "6000", retained: true, wantError: "retained"},
		{source: plain, payload: "NaN", wantError: "not a number"},
		{source: plain, payload: "-Inf", wantError: "not a number"},
		{source: plain, payload: "unavailable", wantError: "not a number"},
		{source: plain, payload: "", wantError: "not a number"},
		{source: plain, payload: "1,5", wantError: "not a number"},
		{source: plain, payload: `{"w":1}`, wantError: "set path"},
		{source: plain, payload: strings.Repeat("1", maxPayloadBytes+1), wantError: "over 65536 bytes"},
		{source: nested, payload: `{"ENERGY":{"Power":[0,null]}}`, wantError: "not a number"},
		{source: nested, payload: `{"ENERGY":{"Power":[0,12`, wantError: "not JSON"},
		{source: nested, payload: `{"Energy":1}`, wantError: "nothing at the path"},
	} {
		m, received := openOffline(t, "read: {grid: "+tc.source+"}"), values{}
		for _, from := range m.options.places() {
			if from.Topic == "t" {
				received.take(from, []byte(tc.payload), tc.retained, m.now())
			}
		}
		reading, _, err := received.reading(m.options, m.now().Add(tc.age))
		if tc.wantError != "" {
			rig.Fails(t, err, tc.wantError)
		} else if rig.Near(t, tc.payload, reading.GridKW, tc.wantKW); !reading.At.Equal(m.now()) {
			t.Errorf("%s: dated %v (%v)", tc.payload, reading.At, err)
		}
	}
}

func TestChargeThatIsPublishedOnChange(t *testing.T) {
	m := openOffline(t, "read: {grid: {topic: g, unit: W}, state_of_charge: {topic: s, unit: percent, on_change: true}}")
	for payload, want := range map[string]float64{"64": 0.64, "0": 0, "640": rig.Unknown, "null": rig.Unknown} {
		received := values{}
		received.take(place{Topic: "s"}, []byte(payload), true, m.now().Add(-time.Hour))
		received.take(place{Topic: "g"}, []byte("1"), false, m.now())
		reading, _, err := received.reading(m.options, m.now())
		rig.Must(t, err)
		rig.Near(t, payload, reading.StateOfCharge, want)
	}
}

func TestFill(t *testing.T) {
	const payload = `{"p":{w},"all":[{-w},{abs_w},{kw},{-kw},{abs_kw}]}`
	for kw, want := range map[float64]string{-1.2504: `{"p":-1250,"all":[1250,1250,-1.25,1.25,1.25]}`,
		0: `{"p":0,"all":[0,0,0,0,0]}`} {
		if got := fill(payload, kw); got != want {
			t.Errorf("%v kW: %s, want %s", kw, got, want)
		}
	}
}

func TestWrongEntries(t *testing.T) {
	const (
		read    = "read: {battery: {topic: b, unit: W}, state_of_charge: {topic: s, unit: percent}}\n"
		release = read + "control:\n  release: [{topic: m, payload: auto}]\n  "
	)
	for options, words := range map[string]string{
		"":                                       "needs read.battery",
		"read: {batery: {topic: b, unit: W}}":    "battery",
		"read: {battery: {topic: b}}":            "test.yaml:2: entry.read.battery.unit: write the unit",
		"read: {battery: {topic: a/#, unit: W}}": "without + or #",
		strings.Replace(read, "W}", "W, on_change: true}", 1):         "remove on_change",
		read + "off_grid: {topic: g}":                                 "add equals",
		read + "ca_file: password":                                    "not encrypted",
		read + "control: {power: [{topic: p, payload: '{w}'}]}":       "add release",
		release + "hold: [{topic: p, payload: x}]":                    "either power, or all of",
		release + "power: [{topic: p, payload: '{watts}'}]":           "{watts} is unknown",
		release + "power: [{topic: p, payload: '5'}]":                 "no payload holds the power",
		release + "power: [{topic: p, payload: '{abs_w}'}]":           "same for a charge and a discharge",
		release + "expiry: 1s\n  power: [{topic: p, payload: '{w}'}]": "renewed in time",
	} {
		_, err := Open(rig.Spec(t, "127.0.0.1", options), drivers.Env{})
		rig.Refused(t, err, words)
	}
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte(`{"a":{"b":[1e308]}}`))
	f.Add([]byte("NaN"))
	m := openOffline(f, "read: {grid: {topic: t, path: a.b.0, plus: [{path: a.b.0}], unit: kW}, solar: {topic: t, unit: W}}")
	f.Fuzz(func(t *testing.T, payload []byte) {
		received := values{}
		for _, from := range m.options.places() {
			received.take(from, payload, false, m.now())
		}
		reading, _, err := received.reading(m.options, m.now())
		if math.IsInf(reading.GridKW.Or(0), 0) || err != nil && reading.GridKW.IsKnown() {
			t.Errorf("%+v with error %v", reading, err)
		}
	})
}
