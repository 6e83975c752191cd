package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/powerwall"
)

const lockedPowerwallConfig = `
site: {timezone: UTC}
battery: {reserve_kwh: 6}
tariff: {currency: USD, energy: [{buy: 0.2}]}
devices: {battery: {driver: powerwall, address: %[1]q, via: teslemetry, fleet_url: %[1]q, hold: backup %[2]s}}
control: {trust_clock: true}
web: {listen: "127.0.0.1:0"}
state_dir: state
`

// systemd gives credentials to ExecStart, and none to ExecStopPost.
func TestReleaseAfterACrashNeedsNoCredentials(t *testing.T) {
	for name, keys := range map[string]string{
		"by its usual name": "",
		"by its path":       ", token_file: /run/credentials/peakhold.service/powerwall-token",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			battery := home.Battery{
				CapacityKWh: 13.5, InitialKWh: 4, ChargeKW: 5, DischargeKW: 5, ChargeEfficiency: 1, DischargeEfficiency: 1, RetentionPerHour: 1,
			}
			house := sim.NewHouse(sim.Setup{Site: home.Site{Zone: time.UTC}, Battery: battery, Load: sim.Constant{LoadKW: 2}, Now: time.Now})
			server, err := powerwall.Serve(house, "127.0.0.1:0")
			check(err)
			defer server.Close()
			server.(*powerwall.Server).SetQuirks(powerwall.Quirks{Token: "ABCDE"})
			owners := server.Settings()

			credentials, path := t.TempDir(), filepath.Join(t.TempDir(), "home.yaml")
			check(os.WriteFile(filepath.Join(credentials, "powerwall-token"), []byte("ABCDE\n"), 0o600))
			check(os.WriteFile(filepath.Join(credentials, "prices-token"), []byte("unrelated"), 0o600))
			check(os.WriteFile(path, fmt.Appendf(nil, lockedPowerwallConfig, server.Spec().Address, keys), 0o600))
			daemon := exec.CommandContext(t.Context(), "peakhold", "run", "--config", path)
			daemon.Env = append(os.Environ(), "CREDENTIALS_DIRECTORY="+credentials)
			check(daemon.Start())
			testenv.Eventually(t, "the battery is commanded", func() bool { return !maps.Equal(server.Settings(), owners) })
			check(daemon.Process.Kill())
			_ = daemon.Wait()
			check(os.RemoveAll(credentials))

			release := exec.Command("peakhold", "release", "--config", path)
			release.Env = append(os.Environ(), "SERVICE_RESULT=signal")
			said, _ := release.CombinedOutput()
			if !strings.Contains(string(said), "back on your own settings") || !maps.Equal(server.Settings(), owners) {
				t.Errorf("settings %v, want %v: %s", server.Settings(), owners, said)
			}
			if copies, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "state", "credentials", "*")); len(copies) != 1 {
				t.Errorf("copies of %v are kept, want the battery's alone", copies)
			}
		})
	}
}
