package powerwall

import (
	"encoding/json"
	"maps"
	"math"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/home"
	"peakhold/sim"
	simulator "peakhold/sim/powerwall"
)

// testSite is a driver and a simulated Powerwall of 13.5 kWh, whose owner keeps 20 % in reserve.
type testSite struct {
	*testing.T
	rig.Clock
	env     drivers.Env
	house   *sim.House
	server  *simulator.Server
	options string
	battery *battery
}

func newTestSite(t *testing.T, chargePercent float64, load sim.Constant, options string) *testSite {
	s := serveTestSite(t, simulator.Serve, chargePercent, load)
	s.options = "fleet_url: " + s.server.Spec().Address + "\nclient_id: test\n" + options
	s.restart()
	return s
}

// serveTestSite starts a site with no driver yet.
func serveTestSite(t *testing.T, serve func(*sim.House, string) (sim.Server, error), chargePercent float64,
	load sim.Constant) *testSite {
	s := &testSite{T: t}
	s.env = s.Env()
	s.house = sim.NewHouse(sim.Setup{
		Site: home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}, Load: load, Now: s.Now,
		Battery: sim.Sized(home.Battery{CapacityKWh: 13.5, ReserveKWh: 2.7, InitialKWh: 0.135 * chargePercent}),
	})
	server, err := serve(s.house, "127.0.0.1:0")
	rig.Must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	s.server = server.(*simulator.Server)
	return s
}

const loggedIn = "refresh_token: simulator\n"

func (s *testSite) spec() drivers.Spec { return rig.Spec(s, s.server.Spec().Address, s.options) }

// restart replaces the driver as a new process would. Only the vault lasts.
func (s *testSite) restart() {
	b, err := open(s.spec(), s.env)
	rig.Must(s, err)
	s.Cleanup(func() { _ = b.Close() })
	s.battery = b
}

func (s *testSite) owner() drivers.Settings {
	s.Helper()
	owner, err := s.battery.OwnerSettings(s.Context())
	rig.Must(s, err)
	return owner
}

func (s *testSite) ownerError() error {
	_, err := s.battery.OwnerSettings(s.Context())
	return err
}

func (s *testSite) apply(mode drivers.Mode) {
	s.Helper()
	rig.Must(s, s.battery.Apply(s.Context(), drivers.Command{Mode: mode}))
}

// read lets the question to the cloud that a reading may start come to its end.
func (s *testSite) read() drivers.Reading {
	s.Helper()
	reading, err := s.battery.Read(s.Context())
	rig.Must(s, err)
	s.battery.storm.asking.Wait()
	return reading
}

func (s *testSite) readError() error {
	_, err := s.battery.Read(s.Context())
	return err
}

// The simulator's numbers for the modes.
const selfPowered, timeBased, backupOnly = 0, 1, 2

func (s *testSite) wantSettings(mode, reserve, gridCharging float64) {
	s.Helper()
	want := map[string]float64{"mode": mode, "reserve_percent": reserve, "grid_charging": gridCharging}
	if got := s.server.Settings(); !maps.Equal(got, want) {
		s.Errorf("settings = %v, want %v", got, want)
	}
}

func (s *testSite) storedGrant() (stored grant) {
	s.Helper()
	data, err := s.env.Vault.Get(s.battery.fleet.tokens.vaultName())
	rig.Must(s, err)
	rig.Must(s, json.Unmarshal(data, &stored))
	return stored
}
