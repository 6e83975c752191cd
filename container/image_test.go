//go:build image

package container

import (
	"crypto/x509"
	"encoding/json"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/homeassistant"
)

// store is a folder for buildah's images.
type store struct {
	t   *testing.T
	dir string
}

func (s store) command(args ...string) *exec.Cmd {
	own := []string{"--root", filepath.Join(s.dir, "store"), "--runroot", filepath.Join(s.dir, "run"), "--storage-driver", "vfs"}
	cmd := exec.Command(testenv.Program(s.t, "buildah"), append(own, args...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "BUILDAH_ISOLATION=chroot"), s.t.Output()
	return cmd
}

func (s store) run(args ...string) string {
	s.t.Helper()
	output, err := s.command(args...).Output()
	must(s.t, err)
	return strings.TrimSpace(string(output))
}

// instance is a container that is not running, with its image's settings and its files.
type instance struct {
	root  string
	image struct {
		Architecture string
		Config       struct {
			User, WorkingDir     string
			Env, Entrypoint, Cmd []string
		}
	}
}

func (s store) instantiate(image string) (c instance) {
	name := s.run("from", "--quiet", image)
	c.root = s.run("mount", name)
	must(s.t, json.Unmarshal([]byte(s.run("inspect", "--format", "{{printf \"%s\" .Config}}", name)), &c.image))
	return c
}

// start runs the image's own command within its files alone, and as its user. Only the addresses
// are replaced, so that the test stays on loopback.
func (c instance) start(t *testing.T, listen string, env ...string) *exec.Cmd {
	config := c.image.Config
	args := slices.Clone(config.Cmd)
	for flag, value := range map[string]string{"--listen": listen, "--ingress-proxy": "127.0.0.1"} {
		if i := slices.Index(args, flag); i >= 0 {
			args[i+1] = value
		}
	}
	id := map[string]uint32{"0:0": 0, "65532:65532": 65532}[config.User]
	cmd := exec.Command(config.Entrypoint[0], args...)
	cmd.Dir, cmd.Env, cmd.Stderr = config.WorkingDir, append(env, config.Env...), t.Output()
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: c.root, Credential: &syscall.Credential{Uid: id, Gid: id}}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return cmd
}

// get asks as ingress does, with the browser's own Host. It returns "" for anything but a page.
func get(listen, path string) string {
	request, _ := http.NewRequest(http.MethodGet, "http://"+listen+path, nil)
	if path != "/healthz" {
		request.Host = "home.example:8123"
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return ""
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	if reply.StatusCode != http.StatusOK {
		return ""
	}
	return string(body)
}

func stop(t *testing.T, daemon *exec.Cmd) {
	must(t, daemon.Process.Signal(syscall.SIGTERM))
	must(t, daemon.Wait())
}

func TestTheImages(t *testing.T) {
	s := store{t, t.TempDir()}
	for _, architecture := range []string{"amd64", "arm64"} {
		c := s.instantiate("docker-archive:../dist/peakhold-image-" + architecture + ".tar")
		program := []string{filepath.Join(c.root, c.image.Config.Entrypoint[0]), "version"}
		if architecture == "arm64" {
			program = slices.Insert(program, 0, testenv.Program(t, "qemu-aarch64"))
		}
		version, err := exec.Command(program[0], program[1:]...).Output()
		if c.image.Architecture != architecture || !strings.Contains(string(version), "linux/"+architecture) {
			t.Errorf("the image for %s is labelled %s, and says %q, %v", architecture, c.image.Architecture, version, err)
		}
		authorities, _ := os.ReadFile(filepath.Join(c.root, "etc/ssl/certs/ca-certificates.crt"))
		if !x509.NewCertPool().AppendCertsFromPEM(authorities) {
			t.Errorf("the image for %s trusts no certificate", architecture)
		}
		if architecture == "amd64" {
			listen := testenv.FreeAddress(t)
			daemon := c.start(t, listen)
			testenv.Eventually(t, "it waits for set-up", func() bool { return strings.Contains(get(listen, "/healthz"), "setup") })
			stop(t, daemon)
		}
	}
}

// Energy is nearly free now and dear in every other hour, so the battery charges at once.
const addOnConfig = `
site: {timezone: UTC}
tariff: {currency: EUR, energy: [{hours: ["NOW"], buy: 0.01}, {buy: 1}]}
devices: {battery: {driver: homeassistant, profile: sigenergy}}
control: {trust_clock: true}
`

func TestTheAddOn(t *testing.T) {
	s := store{t, t.TempDir()}
	s.run("build", "--quiet", "--pull-never", "--build-arg=BUILD_ARCH=amd64", "--tag=addon", "../dist/addon/peakhold")
	c := s.instantiate("localhost/addon")

	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	battery := sim.Sized(home.Battery{CapacityKWh: 10})
	house := sim.NewHouse(sim.Setup{Site: site, Battery: battery, Load: sim.Constant{LoadKW: 2}, Now: time.Now})
	server, err := homeassistant.Serve(house, "127.0.0.1:0")
	must(t, err)
	defer server.Close()
	broker, listen := testenv.FreeAddress(t), testenv.FreeAddress(t)
	testenv.Broker(t, broker)
	server.(*homeassistant.Server).SetQuirks(homeassistant.Quirks{Broker: broker, Past: sim.Constant{LoadKW: 2}})
	env := []string{"SUPERVISOR_API=" + server.Spec().Address, "SUPERVISOR_TOKEN=" + homeassistant.Token}

	daemon := c.start(t, listen, env...)
	testenv.Eventually(t, "ingress shows set-up", func() bool { return strings.Contains(get(listen, "/"), "<form") })
	stop(t, daemon)

	hour := time.Now().UTC().Truncate(time.Hour)
	cheap := hour.Format("15:04") + "-" + hour.Add(2*time.Hour).Format("15:04")
	configuration := strings.Replace(addOnConfig, "NOW", cheap, 1)
	must(t, os.WriteFile(filepath.Join(c.root, "config/peakhold.yaml"), []byte(configuration), 0o600))
	daemon = c.start(t, listen, env...)
	testenv.Eventually(t, "the battery is commanded", func() bool { return house.State().Order.Forces() })
	if state := get(listen, "/api/state"); !strings.Contains(state, "energy_kwh") {
		t.Errorf("through ingress the state is %q", state)
	}
	host, port, _ := net.SplitHostPort(broker)
	status, err := exec.Command("mosquitto_sub", "-h", host, "-p", port, "-t", "peakhold/status", "-C", "1", "-W", "60").Output()
	if string(status) != "online\n" {
		t.Errorf("on the Supervisor's broker the status is %q, %v", status, err)
	}
	stop(t, daemon)
	if house.State().Order.Forces() {
		t.Error("the battery was not released")
	}
	_, err = os.Stat(filepath.Join(c.root, "data/homeassistant-history.csv"))
	must(t, err)
}
