package main

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/devices"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// peakholdIn returns a call of the program whose state directory is in dir.
func peakholdIn(dir string, args ...string) *exec.Cmd {
	cmd := exec.Command("peakhold", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "STATE_DIRECTORY="+filepath.Join(dir, "state"))
	return cmd
}

// openInBrowser runs a command that serves pages until the test ends, and opens them.
func openInBrowser(t *testing.T, dir string, args ...string) (b *webtest.Browser, url string) {
	t.Helper()
	address := testenv.FreeAddress(t)
	server := peakholdIn(dir, append(args, "--listen", address)...)
	server.Stderr = t.Output()
	must(t, server.Start())
	t.Cleanup(func() {
		must(t, server.Process.Signal(syscall.SIGTERM))
		must(t, server.Wait())
	})
	url = "http://" + address + "/"
	testenv.Eventually(t, "the pages are served", func() bool {
		reply, err := http.Get(url + "healthz")
		return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
	})
	b = webtest.NewBrowser(t)
	b.Do(chromedp.Navigate(url))
	return b, url
}

func expectOnlyOwnRequests(t *testing.T, b *webtest.Browser, own string) {
	t.Helper()
	urls, _ := b.Traffic()
	for _, url := range urls {
		if !strings.HasPrefix(url, own) && !strings.HasPrefix(url, "data:") { // the browser's own icons
			t.Errorf("a page asks for %s", url)
		}
	}
}

// unnamedColumns is a week of usage whose headings do not say which column is the load.
func unnamedColumns() []byte {
	text := []byte("Time,Channel A,Channel B\n")
	for hour := range 7 * 24 {
		at := time.Date(2026, 3, 2, hour, 0, 0, 0, time.UTC)
		text = fmt.Appendf(text, "%s,%d,%.2f\n", at.Format("2006-01-02 15:04"), 228+hour%5, 2+math.Sin(float64(hour-13)*math.Pi/12))
	}
	return text
}

func TestFromNothingToControlInABrowser(t *testing.T) {
	t.Parallel()
	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	house := sim.NewHouse(sim.Setup{Site: site, Battery: sim.Sized(home.Battery{}), Load: sim.Constant{LoadKW: 3}, Now: time.Now})
	inverter, err := devices.Serve("sunspec", house, "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = inverter.Close() })
	dir := t.TempDir()
	path := filepath.Join(dir, "peakhold.yaml")
	code, err := peakholdIn(dir, "setup-code", "--config", path).Output() // as the installation does
	must(t, err)
	b, url := openInBrowser(t, dir, "run", "--setup", "--config", path)

	b.Fill("code", strings.TrimSpace(string(code)))
	b.Fill("password", "a few plain words")
	b.Inspect("01-code")
	b.Press("Continue")
	b.Fill("timezone", "Europe/Brusels")
	b.Fill("fuse", "40 A")
	b.Press("Continue")
	b.AwaitText("#timezone-mistake", "Europe/Brusels")
	b.Inspect("02-place")
	b.Fill("timezone", "Europe/Brussels")
	b.Press("Continue")
	b.AwaitText("h1", "Your tariff")
	b.Inspect("03-tariffs")
	b.Press("Another tariff")
	b.Press("Spot prices")
	b.Fill("spot", "entsoe")
	b.Inspect("03-own-tariff")
	b.Press("Choose another tariff")
	b.Press("Flanders, capaciteitstarief (")
	b.Fill("value-buy", "0,30")
	b.Inspect("04-prices")
	b.Press("Continue")

	b.AwaitText("h1", "Your usage")
	b.Inspect("05-usage")
	b.Drop("meter.csv", unnamedColumns())
	b.Fill("column-2", "load")
	b.Fill("unit", "kW")
	b.Inspect("06-columns")
	b.Press("Read it this way")
	b.AwaitText("#facts", "336 kWh")
	b.Press("Battery")

	b.Fill("driver", "huawei")
	b.AwaitText(".caution[data-values=huawei]", "only one Modbus connection")
	b.Await(`!document.querySelector("[data-values=solaredge], #gateway-password-file").checkVisibility()`)
	b.Inspect("07-battery")
	b.Press("Find it on my network")
	b.AwaitText("h1", "Find your devices")
	b.Inspect("08-search")
	b.Press("Type the address instead")
	b.Fill("driver", "sunspec")
	b.Fill("address", inverter.Spec().Address)
	b.Press("Continue")
	b.Press("Run the check")
	b.AwaitText(".readings", "3.00 kW")
	b.Inspect("09-check")
	b.Press("Try charging and discharging")
	b.AwaitText(".findings", "back under its own settings")
	b.Press("Continue")
	b.AwaitText("h1", "Watch, or control?")
	b.Inspect("10-start")
	b.Await(`document.querySelector("[value=observe]").checked && (document.getElementById("trust-clock")?.click(), true)`)
	b.Press("Start peakhold")

	b.AwaitText("#now", "Nothing is written")
	b.AwaitText("#today", "Planned")
	b.Inspect("11-dashboard")
	if house.State().Order.Forces() {
		t.Error("the battery was commanded while peakhold only watched")
	}

	// The owner notes something in the file, and then hands over control in the settings.
	text, err := os.ReadFile(path)
	must(t, err)
	noted := strings.Replace(string(text), "\ncontrol:\n", "\ncontrol:  # watched since March\n", 1)
	must(t, os.WriteFile(path, []byte(noted), 0o644))
	b.Press("Settings")
	b.AwaitText(".list", "Only watching")
	b.Inspect("12-settings")
	b.Press("Watch or control")
	b.Await(`(e => (e?.click(), e?.checked))(document.querySelector("[value=control]"))`)
	b.Press("Save")
	b.Await(`(e => e && (e.value = 100))(document.querySelector("[name=percent]"))`) // a full reserve takes a command at any hour
	b.Press("Keep")
	b.AwaitText("#reserve", "Keeping 100")
	testenv.Eventually(t, "the battery is commanded", func() bool { return house.State().Order.Forces() })

	text, err = os.ReadFile(path)
	must(t, err)
	if want := strings.Replace(noted, "  observe: true ", "  observe: false ", 1); string(text) != want || !strings.Contains(want, "March") {
		t.Errorf("the file is now:\n%s\nwant:\n%s", text, want)
	}
	for _, line := range []string{"import_limit_kw: 9.2", "buy: 0.3", "history: usage.csv"} {
		if !strings.Contains(string(text), "  "+line) {
			t.Errorf("the file lacks %s:\n%s", line, text)
		}
	}

	// A check hands the battery back, and control resumes after it.
	b.Press("Settings")
	b.Press("Check")
	b.Press("Check again")
	testenv.Eventually(t, "the battery is handed back", func() bool { return !house.State().Order.Forces() })
	testenv.Eventually(t, "control resumes", func() bool { return house.State().Order.Forces() })
	b.Press("All settings")
	b.Press("Connections")
	b.Fill("mqtt", "127.0.0.1")
	b.Inspect("13-connections")
	b.Press("All settings")
	b.Press("Log out")
	b.AwaitText(".controls", "log in")
	b.Press("Settings")
	b.AwaitText("h1", "Log in")
	b.Inspect("14-login")
	// The misspelt zone was refused, and the password manager remarks on a form with several secrets.
	b.ExpectQuietConsole("status of 422", "[DOM] Multiple forms")
	expectOnlyOwnRequests(t, b, url)
}

func TestABrowserReadsTheSavingThatBacktestPrints(t *testing.T) {
	t.Parallel()
	export, dir := testenv.Data(t, "exports", "sdge-green-button.csv"), t.TempDir()
	content, err := os.ReadFile(export)
	must(t, err)
	b, url := openInBrowser(t, dir, "report", "--serve")

	b.Fill("timezone", "America/Phoenix")
	b.Press("Continue")
	b.Press("SRP E-27")
	b.AwaitText("h1", "SRP E-27")
	b.Inspect("20-prices")
	b.Press("Continue")
	b.AwaitText("h1", "Your usage")
	b.Drop("usage.csv", content)
	b.AwaitText("#facts", "30 days")
	b.Inspect("21-usage")
	b.Press("See my saving")
	b.Fill("battery", "powerwall-2")
	b.Press("Compare it")

	output, err := peakholdIn(dir, "backtest", "--history", export, "--tariff", "srp-e27", "--battery", "powerwall-2", "--json").Output()
	must(t, err)
	var printed struct {
		Results []struct {
			Policy string
			Total  float64
		}
	}
	must(t, json.Unmarshal(output, &printed))
	totals := map[string]float64{}
	for _, result := range printed.Results {
		totals[result.Policy] = result.Total
	}
	b.Await(`document.querySelector(".own") && !document.querySelector("[data-live]")`)
	b.Inspect("22-saving")
	shown := webtest.Run(b, chromedp.Evaluate[string](`document.querySelector(".own .saving").textContent`))
	if want := svgchart.Currency("USD").Money(totals["none"]-totals["stochastic"], 2); shown != want {
		t.Errorf("the page shows %s, and backtest %s", shown, want)
	}
	b.Await(`document.querySelectorAll(".sizes .saving").length == 4`)
	b.Press("Full report")
	b.Await(`document.querySelector(".plot") && getComputedStyle(document.querySelector(".card")).borderRadius != "0px"`)
	b.ExpectQuietConsole()
	expectOnlyOwnRequests(t, b, url)
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it wrote %v", left)
	}
}
