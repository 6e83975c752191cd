package statement

import (
	"context"
	"html"
	"iter"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/app/daemon"
	"peakhold/internal/ledger"
	"peakhold/internal/record"
)

const maxCharge = `{interval: 60m, price_per_kw: 10}`

// home has recorded from 1 March to noon on 10 April 2027. It draws 1 kW, and its battery rests at 5 of 10 kWh.
type home struct {
	daemon.Records
	quarters []record.Interval
}

func newHome(t *testing.T, charges string) *home {
	t.Helper()
	cfg, err := config.Parse("home.yaml", []byte(`
site: {timezone: America/Phoenix}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5, charge_efficiency: 1, discharge_efficiency: 1}
tariff: {currency: USD, fixed_per_month: 20, energy: [{buy: 0.1}], demand: [`+charges+`]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	h := &home{}
	h.Settings = ledger.Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff}
	h.Memory.Through = h.at(4, 10, 12).Add(time.Minute)
	for at := h.at(3, 1, 0); at.Before(h.at(4, 10, 12)); at = at.Add(record.IntervalLength) {
		h.quarters = append(h.quarters, quarter(at, 1, 0, 5))
	}
	h.Intervals = func(from time.Time) iter.Seq[record.Interval] {
		return slices.Values(slices.DeleteFunc(slices.Clone(h.quarters), func(q record.Interval) bool { return q.Start.Before(from) }))
	}
	return h
}

func (h *home) at(month time.Month, day, hour int) time.Time {
	return time.Date(2027, month, day, hour, 0, 0, 0, h.Site.Zone)
}

func quarter(at time.Time, netKW, batteryKW, storedKWh float64) record.Interval {
	return record.Interval{
		Start: at, ImportKWh: drivers.Known((netKW + batteryKW) / 4), ExportKWh: drivers.Known(0),
		NetKW: drivers.Known(netKW), SolarKW: drivers.Known(0.5), EnergyKWh: drivers.Known(storedKWh),
	}
}

// setHour replaces the four quarter-hours of an hour, and returns them.
func (h *home) setHour(start time.Time, netKW, batteryKW, storedKWh float64) []record.Interval {
	first := slices.IndexFunc(h.quarters, func(q record.Interval) bool { return q.Start.Equal(start) })
	hour := h.quarters[first : first+4]
	for i := range hour {
		hour[i] = quarter(hour[i].Start, netKW, batteryKW, storedKWh)
	}
	return hour
}

func (h *home) handler() http.Handler {
	return Handler(func(context.Context) (daemon.Records, error) { return h.Records, nil })
}

var markup = regexp.MustCompile(`(?s)<figure.*?</figure>|<[^>]*>`)

func (h *home) expect(t *testing.T, query string, status int, wants ...string) {
	t.Helper()
	reply := httptest.NewRecorder()
	h.handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/?"+query, nil))
	text := strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(reply.Body.String(), " "))), " ")
	if reply.Code != status || strings.Contains(reply.Body.String(), "NaN") {
		t.Errorf("status %d, want %d and no NaN:\n%s", reply.Code, status, text)
	}
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}

// eveningPeak gives March a load of 7 kW for one hour, of which the battery covers 3.
func eveningPeak(t *testing.T) *home {
	h := newHome(t, maxCharge)
	h.setHour(h.at(3, 10, 18), 7, -3, 2)
	return h
}

func TestAPastPeriodWorkedOutByHand(t *testing.T) {
	// March has 744 hours. With peakhold it imports 747 kWh at a peak of 4 kW, and without a battery
	// 750 kWh at 7 kW. Self-consumption spends the first 5 kWh at once, and is then idle.
	eveningPeak(t).expect(t, "period=2027-03-15", http.StatusOK,
		"Statement for March 2027 The bill $134.70",
		"Without a battery $165.00 You saved $30.30", "With self-consumption $164.50 You saved $29.80",
		"Wed 10 Mar, 18:00–19:00 4.00 kW The battery covered 3.00 kW, and had energy left.",
		"Load 7.50 kW Solar 0.50 kW", "Stored 5.0 to 2.0 kWh", "747 kWh at $0.100 $74.70", "Total $134.70")
}

func TestTheRunningPeriodIsTheDefault(t *testing.T) {
	// 228 hours at 1 kW.
	eveningPeak(t).expect(t, "", http.StatusOK, "April 2027 The bill so far $52.80 To 12:00 on 10 April", "The same", "The peak can still rise")
}

func TestWhyThePeakWasSet(t *testing.T) {
	for want, arrange := range map[string]func(h *home, at time.Time){
		"charging at 3.00 kW. Without that, the import would have been 1.00 kW": func(h *home, at time.Time) { h.setHour(at, 1, 3, 8) },
		"discharging at its full power":                                         func(h *home, at time.Time) { h.setHour(at, 9, -5, 0) },
		"ran out: it was empty":                                                 func(h *home, at time.Time) { h.setHour(at, 7, -3, 0) },
		"already down to its reserve": func(h *home, at time.Time) {
			h.Battery.ReserveKWh = 5
			h.setHour(at, 4, 0, 5)
		},
		"used later: it was empty by 21:15": func(h *home, at time.Time) {
			h.setHour(at, 7, -3, 2)
			h.setHour(at.Add(3*time.Hour), 3, -2, 0)
		},
		"Estimated 4.00 kW The home's load was not recorded": func(h *home, at time.Time) {
			hour := h.setHour(at, 4, 0, 5)
			hour[1].NetKW, hour[1].EnergyKWh, hour[1].Estimated = drivers.Value{}, drivers.Value{}, true
		},
		"Wed 10 Mar 6.20 kW You entered this figure.": func(h *home, at time.Time) {
			book := ledger.New(h.Settings)
			book.Resume(h.Memory, slices.Values(h.quarters))
			book.SetPeak(0, at, 6.2)
			h.Memory = book.Memory()
		},
	} {
		t.Run(want, func(t *testing.T) {
			h := newHome(t, maxCharge)
			arrange(h, h.at(3, 10, 18))
			h.expect(t, "period=2027-03-01", http.StatusOK, want)
		})
	}
}

func TestEveryCountedDayIsListed(t *testing.T) {
	h := newHome(t, `{interval: 60m, peak: top-daily, count: 3, price_per_kw: 10, floor_kw: 5}`)
	for day, netKW := range map[int]float64{3: 2, 12: 4, 20: 3} {
		h.setHour(h.at(3, day, 7), netKW, 0, 5)
	}
	h.expect(t, "period=2027-03-01", http.StatusOK, "Fri 12 Mar, 07:00–08:00 4.00 kW", "Sat 20 Mar, 07:00–08:00 3.00 kW",
		"Wed 3 Mar, 07:00–08:00 2.00 kW", "The home measured 3.00 kW, but the billed figure is set by the floor")
}

func TestTheUtilitysFigures(t *testing.T) {
	h := eveningPeak(t)
	for query, wants := range map[string][]string{
		"total=$134.90&kwh=747+kWh&peak0=4,0": {"$134.70 That agrees.", "747 kWh That agrees.", "4.00 kW That agrees."},
		"total=154,70&peak0=6":                {"charged $20.00 more. The difference in the peak explains that.", "peak is 2.00 kW higher"},
		"total=120&kwh=747":                   {"charged $14.70 less. The energy agrees"},
		"kwh=1,047&peak0=4.000":               {"counted 300 kWh more. Check that the bill covers the same dates", "4.00 kW That agrees."},
		"total=<b>lots&peak0=-1&kwh=1e99":     {"$134.70 That is not a number.", "cannot be negative", "747 kWh That is not a number."},
	} {
		h.expect(t, "period=2027-03-01&"+query, http.StatusOK, wants...)
	}
	h.expect(t, "peak0=2.5", http.StatusOK, "run peakhold peak --set 2.5")

	h.quarters = slices.Delete(h.quarters, 96, 4*96)
	h.expect(t, "period=2027-03-01&kwh=747", http.StatusOK, "no readings for 3 days of this period", "72 kWh more. peakhold has no readings for 3 days")
}

func TestParseFigure(t *testing.T) {
	for text, want := range map[string]float64{"1.234,56 €": 1234.56, "NOK 1 234": 1234, "-$12.50": -12.5, "1,234": 1234, "": math.NaN(), "1-2": math.NaN()} {
		if got := parseFigure(text, 1000); got != want && !(math.IsNaN(got) && math.IsNaN(want)) {
			t.Errorf("%q is %v, want %v", text, got, want)
		}
	}
}

func TestPeriodsWithoutAStatement(t *testing.T) {
	h := newHome(t, maxCharge)
	h.expect(t, "period=2027-05-01", http.StatusNotFound, "no statement for that date", "April 2027 March 2027")
	h.expect(t, "period=soon", http.StatusNotFound, "no statement for that date")
	h.quarters = h.quarters[:96]
	h.expect(t, "", http.StatusOK, "no readings for April 2027")
	h.quarters = nil
	h.expect(t, "", http.StatusOK, "no statement yet")

	reply := httptest.NewRecorder()
	stopped := Handler(func(context.Context) (daemon.Records, error) { return daemon.Records{}, context.DeadlineExceeded })
	stopped.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/", nil))
	if reply.Code != http.StatusServiceUnavailable {
		t.Errorf("without a daemon the status is %d", reply.Code)
	}
}
