package powerwall

import (
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/sim"
	simulator "peakhold/sim/powerwall"
)

func newProxiedSite(t *testing.T, options string) *testSite {
	s := serveTestSite(t, simulator.ServeProxy, 60, evening)
	s.server.SetQuirks(simulator.Quirks{Token: "sesame"})
	s.options = options
	s.restart()
	return s
}

const throughProxy = "via: pypowerwall\ntoken_file: password"

func TestServiceNeedsOnlyItsToken(t *testing.T) {
	for service, server := range map[string]string{"teslemetry": "api.teslemetry.com", "tessie": "api.tessie.com"} {
		if at, err := (options{Via: service}).endpoints(); err != nil || at.fleet.String() != "https://"+server {
			t.Errorf("%s is sought at %v (%v)", service, at.fleet, err)
		}
		s := serveTestSite(t, simulator.ServePowerwall3, 60, evening)
		s.options = "token_file: password\nvia: " + service + "\nfleet_url: " + s.server.Spec().Address
		s.restart()
		s.server.SetQuirks(simulator.Quirks{Powerwall3: true, Token: "other"})
		rig.Fails(t, s.ownerError(), "new access token in your "+service)
		s.server.SetQuirks(simulator.Quirks{Powerwall3: true, Token: "sesame", Unsubscribed: true})
		rig.Fails(t, s.ownerError(), service+" subscription")
		s.server.SetQuirks(simulator.Quirks{Powerwall3: true, Token: "sesame"})
		owner := s.owner()
		s.apply(drivers.Charge)
		s.wantSettings(backupOnly, 20, 1)
		s.restart()
		rig.Must(t, s.battery.Restore(t.Context(), owner))
		s.wantSettings(timeBased, 20, 1)
		rig.Refused(t, Login(t.Context(), s.spec(), s.env, nil, ""), "nothing to log in to")
	}
}

func TestPowerwall3IsReadWithoutTheInternet(t *testing.T) {
	s := newTestSite(t, 60, evening, loggedIn)
	for _, cloudDown := range []bool{false, true} {
		s.server.SetQuirks(simulator.Quirks{Powerwall3: true, CloudDown: cloudDown})
		s.restart()
		identity, err := s.battery.Identify(t.Context())
		if err != nil || identity.Model != "Powerwall 3" {
			t.Fatalf("identified as %+v, %v", identity, err)
		}
		rig.Near(t, "capacity", identity.CapacityKWh, 13.5)
		rig.Near(t, "battery", s.read().BatteryKW, -2)
	}
}

func TestProxyIsReadOnItsOwnTerms(t *testing.T) {
	s := newProxiedSite(t, "")
	s.house.Command(sim.Hold())
	identity, err := s.battery.Identify(t.Context())
	rig.Must(t, err)
	rig.Near(t, "capacity", identity.CapacityKWh, 13.5)
	s.Pass(5 * time.Second)
	reading := s.read()
	rig.Near(t, "state of charge, converted once", reading.StateOfCharge, 0.6)
	rig.Near(t, "a counter that the proxy gives as 0", reading.ImportedKWh, rig.Unknown)
	if reading.Condition != drivers.Normal {
		t.Errorf("with no units counted, the condition is %q", reading.Condition)
	}
	rig.Fails(t, s.ownerError(), "set via")
}

func TestProxysRepeatedReplyKeepsItsAge(t *testing.T) {
	s := newProxiedSite(t, "")
	first := s.read().At
	s.Pass(4 * time.Second)
	if at := s.read().At; !at.Equal(first) {
		t.Errorf("a reply from the cache is dated %v later", at.Sub(first))
	}
	s.Pass(2 * time.Second)
	if at := s.read().At; !at.Equal(s.Now()) {
		t.Errorf("a new reply is dated %v ago", s.Now().Sub(at))
	}
	s.server.SetQuirks(simulator.Quirks{Stopped: true})
	rig.Fails(t, s.readError(), "see its log")
}

func TestProxysRefusals(t *testing.T) {
	for words, quirks := range map[string]simulator.Quirks{
		"file that token_file names": {Token: "other"},
		"PW_CONTROL_SECRET set":      {NoControl: true},
		"link to the Powerwall":      {CloudDown: true}, // and the reserve reads 0
	} {
		s := newProxiedSite(t, throughProxy)
		s.server.SetQuirks(quirks)
		rig.Fails(t, s.ownerError(), words)
		if writes := s.server.FlashWrites(); writes > 0 {
			t.Errorf("%d writes", writes)
		}
	}
}

func TestProxysCacheUndoesNoStep(t *testing.T) {
	s := newProxiedSite(t, throughProxy)
	owner := s.owner()
	s.apply(drivers.Hold)
	s.wantSettings(selfPowered, 60, 0)
	rig.Must(t, s.battery.Restore(t.Context(), owner)) // while the cache still shows the owner's settings
	s.wantSettings(timeBased, 20, 1)
}

func TestProxyWithItsCloudDownKeepsBackupMode(t *testing.T) {
	s := newProxiedSite(t, throughProxy)
	s.owner()
	s.server.SetQuirks(simulator.Quirks{CloudDown: true})
	rig.Fails(t, s.battery.Apply(t.Context(), drivers.Command{Mode: drivers.Charge}), "Failed to set mode")
	s.server.SetQuirks(simulator.Quirks{})
	s.apply(drivers.Charge)
	s.wantSettings(backupOnly, 20, 1)
}
