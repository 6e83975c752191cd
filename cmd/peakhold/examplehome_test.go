package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"peakhold/drivers"
	"peakhold/internal/adapters/store"
	"peakhold/internal/record"
	"peakhold/internal/testkit/testenv"
)

const exampleConfig = `site: {timezone: America/Phoenix}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {preset: srp-e27}
devices: {battery: {driver: sunspec, address: "tcp://%s"}}
control: {trust_clock: true}
web: {listen: "127.0.0.1:0"}
state_dir: state
`

// exampleHome is the folder that one example runs in.
type exampleHome struct {
	*testing.T
	dir      string
	inverter string // the address in its configuration
	env      []string
}

func newExampleHome(t *testing.T) *exampleHome {
	h := &exampleHome{T: t, dir: t.TempDir(), inverter: testenv.FreeAddress(t)}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("the example asks for %s", r.Host)
		w.WriteHeader(http.StatusBadGateway)
	}))
	t.Cleanup(proxy.Close)
	h.env = append(os.Environ(), "HOME="+h.dir, "STATE_DIRECTORY="+filepath.Join(h.dir, "state"),
		"HTTP_PROXY="+proxy.URL, "HTTPS_PROXY="+proxy.URL, "NO_PROXY=", "no_proxy=")

	// Two days of the sample home, with its exports, keep the replays short.
	header, rows, _ := strings.Cut(h.fromRepository("examples/usage.csv"), "\n")
	days := rows[strings.Index(rows, "2026-07-13"):strings.Index(rows, "2026-07-15")]
	for _, name := range []string{"usage.csv", "examples/usage.csv", "tesla-days/day.csv"} {
		h.write(name, header+"\n"+days)
	}
	for _, name := range []string{"peakhold.yaml", "home.yaml"} {
		h.write(name, fmt.Sprintf(exampleConfig, h.inverter))
	}
	h.write("configs/simulated.yaml", h.fromRepository("configs/simulated.yaml"))
	h.write("ha-token", "simulator\n")
	h.write("log.csv", "Time,Inverter AC,Meter\n2026-07-13 12:00,3.2,900\n2026-07-13 12:15,3.1,1200\n")
	h.write("rate.json", `{"name": "Made up", "energyratestructure": [[{"rate": 0.1}]], "flatdemandstructure": [[{"rate": 10}]],
		"flatdemandmonths": `+zeros(12)+`, "energyweekdayschedule": `+yearOfZeros()+`, "energyweekendschedule": `+yearOfZeros()+`}`)
	return h
}

func zeros(count int) string { return "[0" + strings.Repeat(",0", count-1) + "]" }
func yearOfZeros() string    { return "[" + zeros(24) + strings.Repeat(","+zeros(24), 11) + "]" }

func (h *exampleHome) check(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

func (h *exampleHome) fromRepository(name string) string {
	text, err := os.ReadFile(filepath.Join(testenv.Root(h.T), name))
	h.check(err)
	return string(text)
}

func (h *exampleHome) write(name, text string) {
	path := filepath.Join(h.dir, name)
	h.check(os.MkdirAll(filepath.Dir(path), 0o700))
	h.check(os.WriteFile(path, []byte(text), 0o600))
}

var (
	homeAssistantURL = regexp.MustCompile(`http://[\w.-]+:8123`)
	brokerURL        = regexp.MustCompile(`tcp://[\w.-]+:1883`)
	listenFlag       = regexp.MustCompile(`--listen \S*:\d+`)
	anyHost          = regexp.MustCompile(`://[^/:\s]+|\b\d+\.\d+\.\d+\.\d+\b`)
	namesItsAddress  = regexp.MustCompile(`127\.0\.0\.1:\d+|/dev/\S+`)
)

// run runs the arguments of one example.
func (h *exampleHome) run(args string) {
	command, _, _ := strings.Cut(args, " ")
	args = h.onLoopback(command, strings.ReplaceAll(args, "/etc/peakhold", h.dir))
	for _, host := range anyHost.FindAllString(args, -1) {
		if !strings.HasSuffix(host, "127.0.0.1") {
			h.Fatalf("%s names %s: give it a simulator in onLoopback", args, host)
		}
	}
	h.prepare(command, args)
	switch {
	case serves(command, args):
		h.serve(args)()
	case command == "login":
		if out, err := h.shell(args).CombinedOutput(); err == nil || !bytes.Contains(out, []byte("has no device with driver")) {
			h.Errorf("%v\n%s", err, out)
		}
	case command == "init":
		call := h.shell("init --config new.yaml " + strings.TrimPrefix(args, "init"))
		call.Stdin = strings.NewReader("srp-e27\n" + strings.Repeat("\n", 50))
		h.finish(call)
	default:
		h.finish(h.shell(args))
	}
}

func serves(command, args string) bool {
	return slices.Contains([]string{"sim", "run", "demo"}, command) || strings.Contains(args, "--serve")
}

// onLoopback replaces an example's addresses, and starts what should answer at them.
func (h *exampleHome) onLoopback(command, args string) string {
	if homeAssistantURL.MatchString(args) {
		address := testenv.FreeAddress(h.T)
		h.Cleanup(h.serve("sim --device homeassistant --listen " + address))
		args = homeAssistantURL.ReplaceAllString(args, "http://"+address)
		if command == "backtest" { // The simulator has a year of statistics.
			args += " --from " + time.Now().AddDate(0, 0, -3).Format(time.DateOnly)
		}
	}
	if brokerURL.MatchString(args) {
		address := testenv.FreeAddress(h.T)
		testenv.Broker(h.T, address)
		args = brokerURL.ReplaceAllString(args, "tcp://"+address)
	}
	args = listenFlag.ReplaceAllString(args, "--listen "+testenv.FreeAddress(h.T))
	if serves(command, args) && !strings.Contains(args, "--listen") && (command != "run" || strings.Contains(args, "--setup")) {
		args += " --listen " + testenv.FreeAddress(h.T)
	}
	return strings.ReplaceAll(args, "127.0.0.1:5020", h.inverter)
}

// prepare makes what only some examples need.
func (h *exampleHome) prepare(command, args string) {
	_, recording, replays := strings.Cut(args, "--replay ")
	if replays || slices.Contains([]string{"check", "run", "release"}, command) {
		h.Cleanup(h.serve("sim --load-kw 2 --listen " + h.inverter))
	}
	if replays {
		h.finish(h.shell("check --record " + strings.Fields(recording)[0]))
	}
	if command == "peak" || command == "export" {
		stored, err := store.Open(filepath.Join(h.dir, "state"), store.Options{NoSync: true})
		h.check(err)
		quarter := record.Interval{
			Start:     time.Date(2026, 7, 13, 22, 0, 0, 0, time.UTC),
			ImportKWh: drivers.Known(1), ExportKWh: drivers.Known(0), NetKW: drivers.Known(4),
		}
		h.check(errors.Join(stored.Note(store.Checkpoint{}, []record.Interval{quarter}), stored.Close()))
	}
	if strings.Contains(args, "log.xlsx") {
		book := excelize.NewFile()
		for i, row := range [][]any{{"Time", "Meter"}, {"2026-07-13 12:00", 900}, {"2026-07-13 12:15", 1200}} {
			h.check(book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
		}
		h.check(book.SaveAs(filepath.Join(h.dir, "log.xlsx")))
	}
}

func (h *exampleHome) shell(args string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	h.Cleanup(cancel)
	call := exec.CommandContext(ctx, "sh", "-c", "exec peakhold "+args)
	call.Dir, call.Env = h.dir, h.env
	return call
}

func (h *exampleHome) finish(call *exec.Cmd) {
	h.Helper()
	if out, err := call.CombinedOutput(); err != nil {
		h.Fatalf("%s: %v\n%s", call.Args[2], err, out)
	}
}

// serve starts a command, and waits until it names its address. The function that it returns interrupts it.
func (h *exampleHome) serve(args string) (stop func()) {
	call, out := h.shell(args), &watchedOutput{serving: make(chan struct{})}
	call.Stdout, call.Stderr = out, out
	h.check(call.Start())
	ended := make(chan error, 1)
	go func() { ended <- call.Wait() }()
	select {
	case <-out.serving:
	case err := <-ended:
		if !namesItsAddress.Match(out.text) || err != nil {
			h.Fatalf("%s ended (%v) before it served:\n%s", args, err, out.text)
		}
		return func() {}
	}
	return func() {
		_ = call.Process.Signal(os.Interrupt) // A short demo may have ended by itself.
		if err := <-ended; err != nil {
			h.Errorf("%s: %v\n%s", args, err, out.text)
		}
	}
}

// watchedOutput keeps a command's output, and closes serving when that names an address.
type watchedOutput struct {
	text    []byte
	serving chan struct{}
	once    sync.Once
}

func (w *watchedOutput) Write(p []byte) (int, error) {
	w.text = append(w.text, p...)
	if namesItsAddress.Match(w.text) {
		w.once.Do(func() { close(w.serving) })
	}
	return len(p), nil
}
