package powerwall

import (
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/sim"
	simulator "peakhold/sim/powerwall"
)

// replay serves recorded replies: those of firmware 21.44 and the Fleet API, but for the replaced ones.
func replay(t *testing.T, replaced map[string]string) *battery {
	pages := map[string][]byte{"Basic": rig.Dump(t, "powerwall/login.json"),
		"token": []byte(`{"access_token":"a","refresh_token":"r"}`)}
	for _, name := range []string{"meters.aggregates", "system_status", "system_status.soe", "system_status.grid_status",
		"status", "operation"} {
		pages[name[strings.LastIndex(name, ".")+1:]] = rig.Dump(t, "powerwall/fw21.44/"+name+".json")
	}
	for _, name := range []string{"products", "site_info", "live_status"} {
		pages[name] = rig.Dump(t, "fleet/"+name+".json")
	}
	for page, name := range replaced {
		pages[page] = rig.Dump(t, name)
	}
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page, local := path.Base(r.URL.Path), !strings.HasPrefix(r.URL.Path, "/api/1/")
		w.Header().Set("Content-Type", "application/json")
		switch {
		case local && page != "Basic" && page != "token" && !strings.HasPrefix(r.Header.Get("Authorization"), "Bearer FAKE"):
			w.WriteHeader(http.StatusForbidden)
		case strings.HasPrefix(string(pages[page]), "HTTP/2 502"):
			w.WriteHeader(http.StatusBadGateway)
		default:
			_, _ = w.Write(pages[page])
		}
	}))
	t.Cleanup(server.Close)
	b, err := open(rig.Spec(t, server.URL, loggedIn+"client_id: test\nfleet_url: "+server.URL), new(rig.Clock).Env())
	rig.Must(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func TestRecordedMeters(t *testing.T) {
	for folder, want := range map[string][4]float64{
		"fw21.44": {0.072, 0.060, 1.144, 752.045955},
		"eu":      {-5.347455, 0.010, 6.099033, 9852.397796},
		"2023":    {0.027, 0.990, 1.840, 6800.365841},
	} {
		reading, err := replay(t, map[string]string{"aggregates": "powerwall/" + folder + "/meters.aggregates.json"}).Read(t.Context())
		rig.Must(t, err)
		for i, got := range []drivers.Value{reading.GridKW, reading.BatteryKW, reading.SolarKW, reading.ImportedKWh} {
			rig.Near(t, folder+" "+[]string{"grid", "battery", "solar", "imported"}[i], got, want[i])
		}
		rig.Near(t, "charge", reading.StateOfCharge, 0.393844)
		if reading.Condition != drivers.Normal {
			t.Errorf("condition = %q", reading.Condition)
		}
	}
}

func TestRecordedSizesAndOperation(t *testing.T) {
	for _, want := range []struct {
		folder, mode         string
		reserve              int
		packKWh, kw, blockKW float64
	}{
		{"fw21.44", "autonomous", 26, 14.061, 5, 3.3},
		{"eu", selfConsumption, 0, 28.078, 9.2, 6.6}, // its third unit is disabled
	} {
		b := replay(t, map[string]string{
			"system_status": "powerwall/" + want.folder + "/system_status.json", "operation": "powerwall/" + want.folder + "/operation.json",
		})
		identity, err := b.Identify(t.Context())
		rig.Must(t, err)
		rig.Near(t, "capacity", identity.CapacityKWh, 0.95*want.packKWh)
		rig.Near(t, "charge", identity.ChargeKW, want.kw)
		rig.Near(t, "discharge", identity.DischargeKW, want.kw)
		rig.Near(t, "block", drivers.Known(b.Capabilities().BlockChargeKW), want.blockKW)
		mode, reserve, err := b.gateway.operation(t.Context())
		if err != nil || mode != want.mode || reserve != want.reserve || !strings.HasPrefix(identity.Firmware, "21.44") {
			t.Errorf("%s: %s, reserve %d, firmware %s, %v", want.folder, mode, reserve, identity.Firmware, err)
		}
	}
	rig.Near(t, "raw 30", appPercent(drivers.Known(30)), 26.315789)
	rig.Near(t, "raw 3", appPercent(drivers.Known(3)), 0)
}

func TestRecordedNameplateStandsInForTheSystemStatus(t *testing.T) {
	sizeless := "powerwall/fw21.44/sitemaster.json"
	identity, err := replay(t, map[string]string{"system_status": sizeless,
		"site_info": "powerwall/fw21.44/site_info.json"}).Identify(t.Context())
	rig.Must(t, err)
	rig.Near(t, "capacity", identity.CapacityKWh, 13.5)
	rig.Near(t, "discharge", identity.DischargeKW, 5)
}

func TestRecordedOutageAndStop(t *testing.T) {
	for _, name := range []string{"islanded", "transition"} {
		reading, err := replay(t, map[string]string{"grid_status": "powerwall/2023/grid_status." + name + ".json"}).Read(t.Context())
		if err != nil || reading.Condition != drivers.OffGrid {
			t.Errorf("%s: condition %q, %v", name, reading.Condition, err)
		}
	}
	_, err := replay(t, map[string]string{"aggregates": "powerwall/fw21.44/stopped.meters.aggregates.http"}).Read(t.Context())
	rig.Fails(t, err, "its controller is stopped")
}

func TestRecordedFleet(t *testing.T) {
	for name, wantLive := range map[string]string{
		"live_status.json":           "95.5% charged, home 6245 W, from solar 1185 W, from the battery 5060 W, from the grid 0 W",
		"live_status.no_energy.json": "46.7% charged, home 780 W, from solar 0 W, from the battery 780 W, from the grid 0 W",
	} {
		b := replay(t, map[string]string{"live_status": "fleet/" + name})
		owner, err := b.OwnerSettings(t.Context())
		rig.Must(t, err)
		if want := `{"mode":"self_consumption","reserve_percent":0,"grid_charging":false}`; string(owner) != want ||
			b.site.SiteID != 123456 {
			t.Errorf("site %d has %s, want 123456 with %s", b.site.SiteID, owner, want)
		}
		if live, err := b.site.live(t.Context()); live.String() != wantLive || live.Storm || err != nil {
			t.Errorf("%s: %v, storm %v, %v", name, live, live.Storm, err)
		}
	}
}

func TestChooseSite(t *testing.T) {
	products := func() []product {
		return []product{{}, {SiteID: 1, Kind: "solar"}, {SiteID: 2, Kind: "battery", Gateway: "A--2"},
			{SiteID: 3, Kind: "battery", Gateway: "A--3"}}
	}
	for _, tc := range []struct {
		chosen int64
		din    string
		want   int64
	}{{0, "A--3", 3}, {2, "", 2}, {0, "", 0}, {0, "A--9", 0}, {1, "A--3", 0}} {
		if got, err := chooseSite(products(), tc.chosen, tc.din); got.SiteID != tc.want || (err != nil) != (tc.want == 0) {
			t.Errorf("%+v: site %d, %v", tc, got.SiteID, err)
		}
	}
	_, err := chooseSite(products()[:3], 0, "A--9")
	rig.Fails(t, err, "set site_id") // the account's only battery is another home's
}

func TestGatewayIsLeftAloneAfterARefusal(t *testing.T) {
	for words, quirks := range map[string]simulator.Quirks{"last five characters": {Password: "other"},
		"control.tick": {GatewayBusy: true}} {
		s := newTestSite(t, 60, evening, "password_file: password")
		s.server.SetQuirks(quirks)
		rig.Fails(t, s.readError(), words)
		s.server.SetQuirks(simulator.Quirks{Password: "sesame"})
		s.Pass(gatewayPause - time.Second)
		rig.Fails(t, s.readError(), words)
		s.Pass(time.Second)
		s.read()
		s.Pass(24 * time.Hour) // the session lapses
		s.read()
	}
}

func TestPowerwall3IsSizedByTheCloud(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	s.server.SetQuirks(simulator.Quirks{Powerwall3: true})
	identity, err := s.battery.Identify(t.Context())
	rig.Must(t, err)
	rig.Near(t, "capacity", identity.CapacityKWh, 13.5)
	s.apply(drivers.Hold)
	s.apply(drivers.Hold)
	rig.Near(t, "grid", s.read().GridKW, 2)
	s.server.SetQuirks(simulator.Quirks{Powerwall3: true, CloudDown: true})
	_, err = s.battery.Identify(t.Context())
	rig.Must(t, err)
}

func TestFaultsOfTheHouse(t *testing.T) {
	s := newTestSite(t, 60, evening, "")
	s.house.SetFaults(sim.Faults{NoValues: true, Tripped: true})
	reading := s.read()
	rig.Near(t, "grid", reading.GridKW, rig.Unknown)
	rig.Near(t, "charge", reading.StateOfCharge, rig.Unknown)
	if reading.Condition != drivers.Fault {
		t.Errorf("condition = %q", reading.Condition)
	}
}

func TestMeterThatTheGatewayHasLost(t *testing.T) {
	now := new(rig.Clock).Now()
	reading := aggregates{
		Site:    aggregate{Watts: drivers.Known(4200), HeardAt: now.Add(-time.Minute)},
		Battery: aggregate{Watts: drivers.Known(-2000), HeardAt: now},
	}.reading()
	rig.Near(t, "grid", reading.GridKW, rig.Unknown)
	rig.Near(t, "battery", reading.BatteryKW, 2)
}

func TestEntryWithoutACloud(t *testing.T) {
	s := newTestSite(t, 60, evening, "")
	s.options = ""
	s.restart()
	s.apply(drivers.Charge) // on loopback it is the simulator's
	s.wantSettings(backupOnly, 20, 1)

	elsewhere := defaultOptions().orSimulator(&url.URL{Host: "192.0.2.1"})
	if elsewhere.hasCloud() {
		t.Errorf("a real gateway got the cloud %s", elsewhere.FleetURL)
	}
	s.battery.fleet, s.battery.control = nil, nil
	rig.Fails(t, s.ownerError(), "set region and client_id")
	rig.Must(t, s.battery.Restore(t.Context(), nil))
}

func TestWrongOptions(t *testing.T) {
	for options, words := range map[string]string{
		"region: us":                   "test.yaml:2: entry.region: write na",
		"via: tesla":                   "teslemetry, tessie or pypowerwall",
		"via: tessie":                  "token_file",
		"via: tessie\nregion: eu":      "needs no Tesla application",
		"via: pypowerwall\nsite_id: 1": "finds the site by itself",
		"token_file: password":         "whose token",
		"charge: backup":               "auto or reserve",
		"region: eu":                   "both region",
		"hold: always":                 "auto, reserve or backup",
		"delay: 2h":                    "up to 1h",
		"commands_per_day: 0":          "1 or more",
		"fingerprint: abc":             "64 hex digits",
		"password: x":                  "password_file",
		"client_id: x\nfleet_url: http://proxy.invalid": "unencrypted",
	} {
		_, err := Open(rig.Spec(t, "127.0.0.1", options), new(rig.Clock).Env())
		rig.Refused(t, err, words)
	}
}

func FuzzReplies(f *testing.F) {
	f.Add([]byte(`{"site":{"instant_power":-0,"last_communication_time":"2021-12-26T13:09:22Z"},"battery":{"instant_power":1e308}}`))
	f.Add([]byte(`{"response":{"code":400,"message":"no"}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var (
			meters aggregates
			reply  envelope
		)
		if json.Unmarshal(data, &meters) == nil && math.IsInf(meters.reading().BatteryKW.Or(0), 0) {
			t.Error("an infinite power")
		}
		if json.Unmarshal(data, &reply) == nil && reply.open(new(siteInfo)) == nil && reply.Error != "" {
			t.Error("a failure passed")
		}
	})
}

func TestSizeWithoutNameplateEnergy(t *testing.T) {
	for text, want := range map[string][2]float64{
		`{"battery_count":2}`: {27, 2},
		`{"battery_count":1,"components":{"gateways":[{},{"nameplate_energy_watts":27000}]}}`: {27, 1},
		`{"components":{"gateways":[{"nameplate_energy_watts":40500}]}}`:                      {40.5, 3},
		`{"nameplate_energy":0}`: {rig.Unknown, 1},
	} {
		var info siteInfo
		rig.Must(t, json.Unmarshal([]byte(text), &info))
		rig.Near(t, "capacity of "+text, info.capacityKWh(), want[0])
		rig.Near(t, "units of "+text, drivers.Known(info.units()), want[1])
	}
}
