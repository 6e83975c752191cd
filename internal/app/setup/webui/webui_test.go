package webui

import (
	"context"
	"fmt"
	"math"
	"net/http/cookiejar"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"peakhold/internal/adapters/web"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/app/setup/discover"
	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/devices"
	"peakhold/sim/homeassistant"
)

const running = `# Our house.
site: {timezone: UTC}  # since the move
battery:
  capacity_kwh: 10
  charge_kw: 5
  discharge_kw: 5
tariff: {preset: srp-e27}
devices:
  battery: {driver: sim}
control: {observe: true, trust_clock: true}
`

var ownersPages = []string{"", "place", "tariff", "prices", "usage", "saving", "report", "battery", "search", "check", "control", "connections"}

const threeHours = "time,load_kw,solar_kw\n2026-07-01T12:00:00Z,4,0\n2026-07-01T13:00:00Z,1,3\n2026-07-01T14:00:00Z,2,0\n"

func TestAVisitorWithoutThePasswordChangesNothing(t *testing.T) {
	r := newRig(t, running, nil)
	before := r.files()
	turnedAway := func() {
		t.Helper()
		for _, page := range ownersPages {
			r.get("setup/"+page).is(200, "/setup/login", "password")
			if got := r.post("setup/"+page, "timezone=Europe/Oslo"); got.page != "/setup/login" && got.status != 405 {
				t.Errorf("a post to %s ends at %s with %d", page, got.page, got.status)
			}
		}
		r.post("api/set/paused", "true").is(403, "", "")
	}
	turnedAway()
	r.post("setup/code", "code=1234&password=a+few+plain+words").is(403, "", "not the code")
	r.logIn()
	r.post("api/set/paused", "true").is(202, "", "")
	r.post("setup/place", "timezone=Europe/Oslo", "Sec-Fetch-Site", "cross-site").is(403, "", "another site")
	r.post("setup/place", "timezone=Europe/Oslo", "Origin", "http://127.0.0.1:9").is(403, "", "another site")
	r.post("setup/place", "timezone=Europe/Oslo", "Host", "other.example").is(421, "", "web.hosts")
	r.post("setup/logout", "").is(200, "/", "log in")
	turnedAway()
	r.post("setup/login", "password=other+plain+words").is(403, "", "not the password")
	if r.files() != before {
		t.Errorf("the files are now:\n%s", r.files())
	}
}

func TestAChangeIsInForceAtOnceAndKeepsComments(t *testing.T) {
	r := newRig(t, running, viaIngress)
	r.post("setup/place", "timezone=Europe/Oslo&fuse=&position=").is(200, "/setup/", "Saved")
	r.get("api/state").is(200, "", `"timezone":"Europe/Oslo"`)
	if want := "== peakhold.yaml\n" + strings.Replace(running, "UTC", "Europe/Oslo", 1); r.files() != want {
		t.Errorf("the files are now:\n%s", r.files())
	}
}

func TestABadChangeChangesNothing(t *testing.T) {
	r := newRig(t, running, viaIngress)
	before := r.files()
	private := filepath.Join(t.TempDir(), "private.yaml")
	must(t, os.WriteFile(private, []byte("tariff: {currency: PRIVATE}"), 0o600))
	for _, tc := range []struct{ page, form, want string }{
		{"place", "timezone=Mars", "Unknown time zone"},
		{"place", "timezone=UTC&position=95,+10", "must be"},
		{"place", "timezone=UTC%0Astate_dir:+/", "one line"},
		{"battery", "driver=sim&reserve=12", `id="reserve-mistake"`},
		{"battery", "driver=sunspec&address=", "missing"},
		{"battery", "driver=sim&meter=p1&meter-address=" + private, "serial port"},
		{"battery", "driver=sim&meter=p1&meter-address=/dev/tty/../.." + private, "serial port"},
		{"battery", "driver=sim&meter=p1&meter-address=serial://" + private, "serial port"},
		{"prices?tariff=" + url.QueryEscape(private), "", "Unknown preset"},
		{"prices?tariff=flanders", "value-buy=", "needed"},
		{"prices", "price-energy[0].buy=cheap", "not a number"},
		{"prices", "spot=file", "listed sources"},
		{"connections", "mqtt=127.0.0.1:9&mqtt-user=me&mqtt-password-file=words&web-token=short", "16 to 256"},
		{"control", "mode=control", "passed a check"},
	} {
		got := r.post("setup/"+tc.page, tc.form)
		got.is(422, "", tc.want)
		if strings.Contains(got.text, "PRIVATE") || r.files() != before {
			t.Fatalf("%s read a file, or left:\n%s", tc.form, r.files())
		}
	}
	r.get("api/state").is(200, "", `"timezone":"UTC"`)
}

func TestAChangeThatTheDaemonRefusesIsNotSaved(t *testing.T) {
	history := filepath.Join(t.TempDir(), "usage.csv")
	must(t, os.WriteFile(history, []byte(threeHours), 0o600))
	r := newRig(t, strings.Replace(running, "observe: true", "history: "+history, 1), viaIngress)
	before := r.files()
	must(t, os.Remove(history))
	r.post("setup/connections", "web-token=correct-horse-battery").is(422, "", "control.history")
	if r.files() != before {
		t.Errorf("the files are now:\n%s", r.files())
	}
	r.get("healthz").is(200, "", "")
}

func TestSecretsAreNeverSentBackAndTheTokenWorks(t *testing.T) {
	const secret = "correct-horse-battery"
	r := newRig(t, running, nil)
	r.logIn()
	pages := []reply{
		r.post("setup/connections", "mqtt=http://127.0.0.1:9&mqtt-user=me&mqtt-password-file="+secret),
		r.post("setup/connections", "mqtt="+testenv.FreeAddress(t)+"&mqtt-user=me&mqtt-password-file="+secret+"&web-token="+secret),
		r.get(""),
	}
	for _, page := range ownersPages {
		pages = append(pages, r.get("setup/"+page))
	}
	pages[0].is(422, "", "")
	r.get("setup/connections").is(200, "", "One is stored")
	for _, got := range pages {
		if strings.Contains(got.text, secret) {
			t.Errorf("%s shows the secret", got.page)
		}
	}
	r.post("setup/logout", "")
	r.post("api/set/paused", "true", "Authorization", "Bearer "+secret).is(202, "", "")
	r.post("setup/place", "timezone=Europe/Oslo", "Authorization", "Bearer "+secret).is(200, "/setup/login", "")
}

func TestEveryLinkStaysUnderAProxysPrefix(t *testing.T) {
	r := newRig(t, running, viaIngress)
	r.upload("setup/usage", "usage.csv", []byte(threeHours)).is(200, "/setup/usage", "Highest load")
	r.settled("setup/saving").is(200, "", "Full report")
	r.get("setup").is(200, "/setup/", "Settings")
	link := regexp.MustCompile(`(?:href|src|action)="([^"]*)"`)
	for _, page := range append([]string{".."}, ownersPages...) {
		from, _ := url.Parse(r.base + "setup/")
		from, _ = from.Parse(page)
		for _, match := range link.FindAllStringSubmatch(r.get(strings.TrimPrefix(from.String(), r.base)).text, -1) {
			to, err := from.Parse(match[1])
			must(t, err)
			if path, isUnder := strings.CutPrefix(to.String(), r.base); !isUnder || r.get(path).status == 404 {
				t.Errorf("%s links to %s", from.Path, match[1])
			}
		}
	}
}

func TestUploadsAreLimited(t *testing.T) {
	r := newRig(t, running, viaIngress)
	r.upload("setup/usage", "usage.csv", make([]byte, maxUploadBytes)).is(413, "", "zip")
	r.post("setup/place", "timezone="+strings.Repeat("x", maxFormBytes)).is(413, "", "")
	r.upload("setup/usage", "<b>.csv", []byte("no table")).is(422, "/setup/usage", "&lt;b&gt;.csv")
}

func serveInverter(t *testing.T, name string) (address string) {
	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	house := sim.NewHouse(sim.Setup{Site: site, Battery: sim.Sized(home.Battery{}), Load: sim.Constant{LoadKW: 1}, Now: time.Now})
	server, err := devices.Serve(name, house, "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	return server.Spec().Address
}

func TestDevicesAreSoughtOnlyWhenAsked(t *testing.T) {
	address := serveInverter(t, "sungrow")
	var searches atomic.Int32
	r := newRig(t, running, func(options *Options, settings *web.Settings) {
		viaIngress(options, settings)
		options.Network = func() (discover.Network, error) {
			searches.Add(1)
			inverter := netip.MustParseAddrPort(strings.TrimPrefix(address, "tcp://"))
			return discover.Network{Modbus: []netip.AddrPort{inverter}, MDNS: inverter, Wait: time.Second}, nil
		}
	})
	r.get("setup/search").is(200, "", "only one Modbus connection")
	if searches.Load() != 0 {
		t.Error("looking at the page started a search")
	}
	r.post("setup/search", "")
	r.settled("setup/search").is(200, "", "sungrow · "+address)
	picked := r.get("setup/battery?found=" + url.QueryEscape(address))
	picked.is(200, "", `value="sungrow" selected`)
	picked.is(200, "", `value="`+address+`"`)
}

func TestControlFollowsAPassedCheckOfTheSameDevices(t *testing.T) {
	var findings atomic.Pointer[check.Finding]
	r := newRig(t, running, func(options *Options, settings *web.Settings) {
		viaIngress(options, settings)
		options.Check = func(_ context.Context, _ *loader.Config, _ bool, tell func(check.Finding)) (check.Report, error) {
			tell(*findings.Load())
			return check.Report{OK: findings.Load().Status != check.Failed}, nil
		}
	})
	tryControl := func(subject string, status check.Status) reply {
		findings.Store(&check.Finding{Subject: subject, Status: status})
		r.post("setup/check", "")
		r.settled("setup/check")
		return r.post("setup/control", "mode=control")
	}
	tryControl("readings", check.Failed).is(422, "", "passed a check")
	tryControl("control", check.Warning).is(422, "", "passed a check")
	tryControl("control", check.OK).is(200, "/", "")
	r.get("api/state").is(200, "", `"observing":false`)

	r.post("setup/battery", "driver=sunspec&address="+serveInverter(t, "sunspec")).is(200, "/setup/", "only watches")
	r.post("setup/control", "mode=control").is(422, "", "passed a check")
	r.get("api/state").is(200, "", `"observing":true`)
}

func TestATariffOfOnesOwn(t *testing.T) {
	r := newRig(t, "", viaIngress)
	r.get("").is(200, "/setup/place", "")
	r.post("setup/place", "timezone=Europe/Berlin")
	prices := "currency=eur&interval=30m&hours=16:00+-+19:00&days=weekdays&value-buy=0,3&value-peak=12&value-sell="
	r.post("setup/prices?tariff=own", prices).is(200, "/setup/usage", "")
	r.post("setup/prices", prices+"&spot=entsoe&spot-area=DE-LU").is(422, "/setup/prices", "needs your token")
	r.upload("setup/usage", "usage.csv", []byte(threeHours))
	r.settled("setup/saving").is(422, "", "needs the price of an exported kWh")
	r.post("setup/prices", prices+"0,1")
	// 6 kWh bought and 2 sold, and 2 kW from 16:00 at home.
	r.settled("setup/saving").is(200, "", fmt.Sprintf("comes to €%.2f", 6*0.3-2*0.1+2*12))
	if r.files() != "" {
		t.Errorf("set-up wrote before its end:\n%s", r.files())
	}
}

func TestARateRecordShowsItsPrices(t *testing.T) {
	const hours = "[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]"
	schedule := "[" + strings.Repeat(hours+",", 11) + hours + "]"
	record := fmt.Sprintf(`{"name": "Plain", "utility": "Town", "energyratestructure": [[{"rate": 0.1234}]],
		"energyweekdayschedule": %[1]s, "energyweekendschedule": %[1]s}`, schedule)
	r := newRig(t, running, viaIngress)
	r.upload("setup/tariff", "rate.json", []byte("{")).is(422, "", "record")
	r.upload("setup/tariff", "rate.json", []byte(record)).is(200, "/setup/prices", `value="0.1234"`)
	r.post("setup/prices?tariff=record", "").is(200, "/setup/", "Plain")
	r.get("api/state").is(200, "", `"buy_price":0.1234`)
}

func TestHomeAssistantsEntitiesAreFound(t *testing.T) {
	address := serveInverter(t, "homeassistant")
	r := newRig(t, running, viaIngress)
	before, form := r.files(), "driver=homeassistant&address="+address+"&device-token-file="
	r.post("setup/battery", form+"wrong").is(422, "", "refused")
	if r.files() != before {
		t.Errorf("a wrong token left:\n%s", r.files())
	}
	r.post("setup/battery", form+homeassistant.Token).is(200, "/setup/", "The profile")
	testenv.Eventually(t, "the home is read", func() bool { return strings.Contains(r.get("api/state").text, `"load_kw":1,`) })
}

func TestAnAddOnNeedsNoFileAddressOrToken(t *testing.T) {
	t.Setenv("SUPERVISOR_API", serveInverter(t, "homeassistant"))
	t.Setenv("SUPERVISOR_TOKEN", homeassistant.Token)
	r := newRig(t, "", viaIngress)
	r.post("setup/place", "timezone=UTC")
	r.post("setup/prices?tariff=srp-e27", "").is(200, "/setup/usage", "Use the history in Home Assistant")
	r.post("setup/usage", "recorder=").is(200, "/setup/usage", "Highest load")
	r.get("setup/battery").is(200, "", `value="homeassistant" selected`)
	r.post("setup/battery", "driver=homeassistant&address=&device-token-file=&battery=10/5").is(200, "/setup/check", "The profile")
	r.post("setup/control", "mode=observe").is(200, "/", "")
	if files := r.files(); !strings.Contains(files, "== usage.csv") || !strings.Contains(files, "  profile: ") {
		t.Errorf("set-up wrote:\n%.3000s", files)
	}
}

func TestASpotTariffIsReplayedWithItsSourcesPrices(t *testing.T) {
	prices := filepath.Join(t.TempDir(), "prices.csv")
	must(t, os.WriteFile(prices, []byte("time,price\n2026-07-01T12:00:00Z,0.5\n2026-07-01T13:00:00Z,0\n2026-07-01T14:00:00Z,0.25\n"), 0o600))
	spot := "tariff: {currency: USD, spot: on, energy: [{buy: 0}]}\nprices: {source: file, file: " + prices + "}"
	r := newRig(t, strings.Replace(running, "tariff: {preset: srp-e27}", spot, 1), viaIngress)
	r.upload("setup/usage", "usage.csv", []byte(threeHours))
	r.settled("setup/saving").is(200, "", fmt.Sprintf("comes to $%.2f", 4*0.5+2*0.25))
}

func TestADoubleClickOnTheFirstPageStillLogsIn(t *testing.T) {
	r := newRig(t, "", nil)
	code, err := r.account.Code()
	must(t, err)
	for range 2 {
		r.client.Jar, _ = cookiejar.New(nil) // the browser drops the first reply
		r.post("setup/code", "password=a+few+plain+words&code="+code).is(200, "/setup/place", "")
	}
	r.post("setup/code", "password=other+plain+words&code="+code).is(403, "", "not the code")
}
