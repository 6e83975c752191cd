package pricefeed

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"peakhold/internal/base/secret"
	"peakhold/internal/testkit/feedtest"
)

func TestTibbersErrorsAreReportedBesideItsData(t *testing.T) {
	const nullPrices = `{"data": {"viewer": {"homes": [{"id": "a", "currentSubscription": {"priceInfo": null}}]}}}`
	const failed = `{"message": "price service down"`
	withErrors := func(reply, errors string) string { return `{"errors": [` + errors + `], ` + reply[1:] }
	for _, tc := range []struct {
		name, body string
		prices     int
		warning    string
	}{
		{"no prices", withErrors(nullPrices, failed+"}"), 0, "price service down"},
		{"none for tomorrow", withErrors(tibberHomes("1"), failed+`, "path": ["viewer", "homes", 1, "x"]}`), 2, "price service down"},
		{"a refused token second", withErrors(nullPrices, failed+`}, {"extensions": {"code": "UNAUTHENTICATED"}}`), 0, "token_file"},
		{"no prices and no error", nullPrices, 0, "check prices.home"},
		{"another home's error", withErrors(tibberHomes("1"), failed+`, "path": ["viewer", "homes", 0, "x"]}`), 2, ""},
	} {
		w := newWorld("2027-10-31T00:50")
		p := w.startPrices(t, feedtest.Serve(t, feedtest.Reply(http.StatusOK, tc.body)), "NOK", tibber)
		p.step(t.Context())
		told := feedtest.Told(p.Warnings())
		wrong := strings.Contains(told, "prices.area") || tc.warning == "" && strings.Contains(told, warnPricesFailing)
		if len(w.prices) != tc.prices || !strings.Contains(told, tc.warning) || wrong {
			t.Errorf("%s: %d prices; %s", tc.name, len(w.prices), told)
		}
	}
}

func TestRetryAfterHoldsForEveryRequestAndAcrossRestarts(t *testing.T) {
	for name, allowed := range map[string]int{"today's request": 0, "the past week's": 1} {
		w := newWorld("2027-01-10T13:00") // tomorrow's prices are due, so it would soon ask again
		var local *feedtest.Server
		local = feedtest.Serve(t, func(out http.ResponseWriter, r *http.Request) {
			if len(local.Asked()) > allowed {
				feedtest.Busy("36000")(out, r)
			} else {
				auction(w, 20)(out, r)
			}
		})
		first := w.startPrices(t, local, "EUR", austria)
		w.PassUntil("2027-01-10T15:00", func() { first.step(t.Context()) })
		w.Now = feedtest.At("2027-01-10T12:30") // a Pi comes up with an earlier time
		restart := func() { w.startPrices(t, local, "EUR", austria).step(t.Context()) }
		restart()
		w.Now = feedtest.At("2027-01-10T22:50")
		w.PassUntil("2027-01-10T23:00", restart)
		during := len(local.Asked())
		restart()
		if during != allowed+1 || len(local.Asked()) != during+1 {
			t.Errorf("%s: %d requests until the pause ends, and %d after", name, during, len(local.Asked()))
		}
	}
}

func TestARefusedTokenIsTriedOnceADayUntilItChanges(t *testing.T) {
	for settings, refusal := range map[string]http.HandlerFunc{
		belgium: feedtest.Reply(http.StatusUnauthorized, ""),
		tibber:  feedtest.Reply(http.StatusOK, `{"errors": [{"extensions": {"code": "UNAUTHENTICATED"}}]}`),
	} {
		w, local := newWorld("2027-01-10T00:00"), feedtest.Serve(t, refusal)
		var p *Feed
		for _, until := range []string{"2027-01-10T00:30", "2027-01-11T00:00", "2027-01-12T00:00"} {
			p = w.startPrices(t, local, "EUR", settings)
			w.PassUntil(until, func() { p.step(t.Context()) })
			if told := feedtest.Told(p.Warnings()); !strings.Contains(told, "prices.token_file") {
				t.Errorf("%s at %s: %s", settings, until, told)
			}
		}
		inTwoDays := len(local.Asked())
		renewed := p.settings
		renewed.service.Token = secret.New("another")
		p = New(renewed, w.Env(), nil)
		p.start()
		p.step(t.Context())
		if inTwoDays != 3 || len(local.Asked()) != 4 {
			t.Errorf("%s: %d requests in two days, and %d with a new token", settings, inTwoDays, len(local.Asked()))
		}
	}
}

func TestAnOutageIsNotBlamedOnTheOwner(t *testing.T) {
	for _, tc := range []struct {
		settings string
		status   int
	}{{belgium, 404}, {belgium, 503}, {austria, 404}, {"source: nordpool, area: FI", 404}} {
		local := feedtest.Serve(t, feedtest.Reply(tc.status, "404 page not found"))
		p := newWorld("2027-01-10T08:00").startPrices(t, local, "EUR", tc.settings)
		p.step(t.Context())
		told := feedtest.Told(p.Warnings())
		if strings.Contains(told, "area") || !strings.Contains(told, "outage") || !strings.Contains(told, "prices.fallback") {
			t.Errorf("%s with %d: %s", tc.settings, tc.status, told)
		}
	}

	// ENTSO-E has also answered "no data" for days, to an area that had worked.
	w, local := newWorld("2027-10-31T00:00"), feedtest.Serve(t, feedtest.Reply(http.StatusOK, entsoeDay(sparse, "10")))
	p := w.startPrices(t, local, "EUR", belgium)
	p.step(t.Context())
	local.SwitchTo(feedtest.Reply(http.StatusOK, noData))
	w.Now = feedtest.At("2027-11-02T00:00")
	p.step(t.Context())
	if told := feedtest.Told(p.Warnings()); strings.Contains(told, "area") || !strings.Contains(told, "outage") {
		t.Error(told)
	}
}

func TestTheFallbackFillsOnlyWhatIsMissing(t *testing.T) {
	for name, outage := range map[string]http.HandlerFunc{
		"a failure": feedtest.Reply(http.StatusNotFound, ""), "an empty answer": feedtest.Reply(http.StatusOK, `{"data": []}`),
	} {
		w := newWorld("2027-01-10T08:00")
		first, second := feedtest.Serve(t, auction(w, 14)), feedtest.Serve(t, auction(w, 14))
		// The main source's prices are a thousandth of the date, and the fallback's are doubled.
		fallback := fmt.Sprintf(", fallback: {source: awattar, area: DE, url: %q}", second.URL)
		p := w.startPrices(t, first, "EUR", austria+fallback)
		p.fallback.exchangeRate = 2
		step := func() { p.step(t.Context()) }
		lastDays := func() string { return listed(w.prices[len(w.prices)-2*96:]) }

		w.PassUntil("2027-01-11T08:00", step)
		if len(second.Asked()) > 0 {
			t.Errorf("%s: the fallback is asked without need", name)
		}
		first.SwitchTo(outage)
		w.PassUntil("2027-01-11T18:00", step)
		told := feedtest.Told(p.Warnings())
		if lastDays() != "23:00 0.011×96, 23:00 0.024×96" || strings.Contains(told, warnPricesOverdue) ||
			name == "a failure" && !strings.Contains(told, "come from awattar meanwhile") {
			t.Errorf("during %s: %s; %s", name, lastDays(), told)
		}
		first.SwitchTo(auction(w, 14))
		w.PassUntil("2027-01-11T22:50", step)
		if lastDays() != "23:00 0.011×96, 23:00 0.012×96" || len(p.Warnings()) > 0 || len(second.Asked()) != 1 {
			t.Errorf("after %s: %s, %d requests; %s", name, lastDays(), len(second.Asked()), feedtest.Told(p.Warnings()))
		}
	}
}

func TestAFailingFallbackIsNamed(t *testing.T) {
	w := newWorld("2027-01-10T08:00")
	first, second := feedtest.Serve(t, auction(w, 14)), feedtest.Serve(t, feedtest.Reply(http.StatusBadRequest, ""))
	p := w.startPrices(t, first, "EUR", fmt.Sprintf("%s, fallback: {source: nordpool, area: XX, url: %q}", austria, second.URL))
	if _, err := Check(t.Context(), p.settings, w.Now); !strings.Contains(fmt.Sprint(err), "prices.fallback.area") {
		t.Errorf("the check says %v", err)
	}
	first.SwitchTo(feedtest.Reply(http.StatusBadGateway, ""))
	p.step(t.Context())
	if told := feedtest.Told(p.Warnings()); !strings.Contains(told, "The fallback nordpool fails too: HTTP 400") {
		t.Error(told)
	}
}

func TestOnlyDisputedPricesAreLeftOut(t *testing.T) {
	rival := strings.TrimPrefix(entsoeDay(sparse, "10", "77", "30"), "<Publication_MarketDocument>")
	body := strings.Replace(entsoeDay(sparse, "10", "20", "30"), "</Publication_MarketDocument>", rival, 1)
	w := newWorld("2027-10-31T00:00")
	p := w.startPrices(t, feedtest.Serve(t, feedtest.Reply(http.StatusOK, body)), "EUR", belgium)
	p.step(t.Context())
	if got, told := listed(w.prices), feedtest.Told(p.Warnings()); got != "22:00 0.01×10, 03:00 0.03×80" || !strings.Contains(told, "20 and 77") {
		t.Errorf("from a service: %s; %s", got, told)
	}

	p = w.startPrices(t, nil, "EUR", "source: mqtt, topic: home/prices")
	p.Receive([]byte(rows("00:00 1", "01:00 2", "01:00 5", "02:00 3")))
	p.step(t.Context())
	if got, told := listed(w.prices), feedtest.Told(p.Warnings()); got != "00:00 1×4, 02:00 3×4" || !strings.Contains(told, "2 and 5") {
		t.Errorf("from a list: %s; %s", got, told)
	}
}

func TestEnergyChartsIsAskedInItsOwnSpellingByANamedVersion(t *testing.T) {
	agent := regexp.MustCompile(`^peakhold/\S+ \(\w+; \w+\)$`)
	for typed, want := range map[string]string{
		"it-north": "IT-North", "IT-CENTRE-SOUTH": "IT-Centre-South", "It-Sacoac": "IT-SACOAC", "de-lu": "DE-LU",
	} {
		local := feedtest.Serve(t, func(_ http.ResponseWriter, r *http.Request) {
			if r.FormValue("bzn") != want || !agent.MatchString(r.UserAgent()) {
				t.Errorf("%s: %s asks for %s", typed, r.UserAgent(), r.FormValue("bzn"))
			}
		})
		newWorld("2027-01-10T08:00").startPrices(t, local, "EUR", "source: energy-charts, area: "+typed).step(t.Context())
		if len(local.Asked()) != 1 {
			t.Errorf("%s: %d requests", typed, len(local.Asked()))
		}
	}
}
