package pricefeed

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/internal/adapters/feed"
	"peakhold/internal/testkit/feedtest"
)

const (
	agile   = "source: octopus, area: C, product: AGILE-24-10-01"
	tibber  = "source: tibber, token_file: token"
	belgium = "source: entsoe, area: be, token_file: token"

	noData = `<Acknowledgement_MarketDocument><Reason><code>999</code><text>No matching data found</text></Reason></Acknowledgement_MarketDocument>`
)

// entsoeDay is a document for the day on which the clocks go back in 2027.
func entsoeDay(extra string, prices ...string) string {
	var points string
	for i, price := range prices {
		points += fmt.Sprintf("<Point><position>%d</position><price.amount>%s</price.amount></Point>", 1+10*i, price)
	}
	return `<Publication_MarketDocument><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>
		<price_Measure_Unit.name>MWH</price_Measure_Unit.name>` + extra + `<Period>
		<timeInterval><start>2027-10-30T22:00Z</start><end>2027-10-31T23:00Z</end></timeInterval>
		<resolution>PT15M</resolution>` + points + `</Period></TimeSeries></Publication_MarketDocument>`
}

func tibberHomes(totals ...string) string {
	homes := `{"id": "old", "currentSubscription": null}`
	for i, total := range totals {
		homes += fmt.Sprintf(`, {"id": "id%d", "appNickname": "Home %[1]d", "currentSubscription": {"priceInfo": {"today": [
			{"total": %s, "startsAt": "2027-10-31T02:45:00.000+02:00", "currency": "NOK"},
			{"total": -0.5, "startsAt": "2027-10-31T02:00:00.000+01:00", "currency": "NOK"}], "tomorrow": []}}}`, i, total)
	}
	return `{"data": {"viewer": {"homes": [` + homes + `]}}}`
}

const (
	sparse    = "<curveType>A03</curveType>"
	nordicDay = `[
		{"SEK_per_kWh": 1, "time_start": "2027-10-31T02:45:00+02:00", "time_end": "2027-10-31T03:00:00+01:00"},
		{"SEK_per_kWh": 2, "time_start": "2027-10-31T02:00:00+01:00", "time_end": "2027-10-31T02:15:00+01:00"}]`
	nordPoolDay = `{"currency": "NOK", "multiAreaEntries": [
		{"deliveryStart": "2027-10-31T00:00:00Z", "deliveryEnd": "2027-10-31T00:15:00Z", "entryPerArea": {"NO1": 850}},
		{"deliveryStart": "2027-10-31T00:15:00Z", "deliveryEnd": "2027-10-31T00:30:00Z", "entryPerArea": {"NO1": null}}]}`
	chartsDay   = `{"unix_seconds": [1824940800, 1824941700, 1824942600], "price": [10, null, 30]}`
	awattarDay  = `{"data": [{"start_timestamp": 1824940800000, "end_timestamp": 1824944400000, "marketprice": -5, "unit": "Eur/MWh"}]}`
	octopusRate = `{"valid_from": "2027-10-31T0%d:00:00Z", "valid_to": "2027-10-31T0%[1]d:30:00Z", "value_inc_vat": %d, "payment_method": %s}`
)

func TestReplies(t *testing.T) {
	const second = "<classificationSequence_AttributeInstanceComponent.position>2</classificationSequence_AttributeInstanceComponent.position>"
	const charts, oslo = "source: energy-charts, area: AT", "source: nordpool, area: NO1"
	for _, tc := range []struct {
		name, currency, settings string
		status                   int
		body, prices, failure    string
	}{
		{"a day of 25 hours", "EUR", belgium, 200, entsoeDay(sparse, "10", "-20"), "22:00 0.01×10, 00:30 -0.02×90", ""},
		{"a full curve with holes", "EUR", belgium, 200, entsoeDay("", "10", "20"), "22:00 0.01×1, 00:30 0.02×1", ""},
		{"another currency", "NOK", belgium + ", exchange_rate: 11.5", 200, entsoeDay(sparse, "100"), "22:00 1.15×100", ""},
		{"the hour's mean", "EUR", belgium + ", hourly: true", 200, entsoeDay(sparse, "10", "20"), "22:00 0.01×8, 00:00 0.015×4, 01:00 0.02×88", ""},
		{"the second auction alone", "EUR", belgium, 200, entsoeDay(sparse+second, "10"), "", ""},
		{"no data, as a success", "EUR", belgium, 200, noData, "", ""},
		{"no data, as a failure", "EUR", belgium, 400, noData, "", ""},
		{"an empty price", "EUR", belgium, 200, entsoeDay(sparse, "10", ""), "", "cannot read point 11"},
		{"not a number", "EUR", belgium, 200, entsoeDay(sparse, "NaN"), "", "beyond belief"},
		{"a sentinel", "EUR", belgium, 200, entsoeDay(sparse, "10", "99999"), "", "beyond belief"},
		{"a login page", "EUR", belgium, 200, "<html>Log in</html>", "", "not a price document"},
		{"a bad token", "EUR", belgium, 401, "", "", "prices.token_file"},
		{"no token", "EUR", "source: entsoe, area: BE", 200, noData, "", "there is no token"},
		{"too large", "EUR", belgium, 200, strings.Repeat(" ", feed.MaxReplyBytes+1), "", "larger than 2 MiB"},
		{"kroner with a null", "NOK", oslo, 200, nordPoolDay, "00:00 0.85×1", ""},
		{"no body", "NOK", oslo, 204, "", "", ""},
		{"the wrong currency", "SEK", oslo, 200, nordPoolDay, "", `in "NOK", not SEK`},
		{"the wrong area", "NOK", "source: nordpool, area: NO2", 200, nordPoolDay, "", "no area NO2"},
		{"a null is no zero", "EUR", charts, 200, chartsDay, "00:00 0.01×1, 00:30 0.03×1", ""},
		{"not found is not yet", "EUR", charts, 404, "", "", ""},
		{"uneven lists", "EUR", charts, 200, `{"unix_seconds": [1824940800], "price": []}`, "", "1 times but 0 prices"},
		{"other JSON", "EUR", charts, 200, `{"status": "ok"}`, "", "has no unix_seconds"},
		{"cut short", "EUR", charts, 200, chartsDay[:40], "", "not the expected JSON"},
		{"a changed unit", "EUR", "source: awattar, area: DE", 200, strings.Replace(awattarDay, "Eur/MWh", "ct/kWh", 1), "", "not EUR/MWh"},
		{"a wrong end as the clocks go back", "SEK", "source: elprisetjustnu, area: SE3", 200, nordicDay, "00:45 1×1, 01:00 2×1", ""},
		{"one home with a contract", "NOK", tibber, 200, tibberHomes("1"), "00:45 1×1, 01:00 -0.5×1", ""},
		{"two homes that differ", "NOK", tibber, 200, tibberHomes("1", "2"), "", `prices.home to one of "Home 0" (id0), "Home 1" (id1)`},
		{"a chosen home", "NOK", tibber + ", home: home 1", 200, tibberHomes("1", "2"), "00:45 2×1, 01:00 -0.5×1", ""},
		{"no contract", "NOK", tibber, 200, tibberHomes(), "", "has a contract"},
		{"a token refused in the body", "NOK", tibber, 400, `{"errors": [{"extensions": {"code": "UNAUTHENTICATED"}}]}`, "", "prices.token_file"},
		{"a product that has gone", "GBP", agile, 404, `{"detail": "Not found."}`, "", `404 Not Found: "Not found."`},
	} {
		t.Run(tc.name, func(t *testing.T) {
			w := newWorld("2027-10-31T00:00")
			p := w.startPrices(t, feedtest.Serve(t, feedtest.Reply(tc.status, tc.body)), tc.currency, tc.settings)
			p.step(t.Context())
			warnings := feedtest.Told(p.Warnings())
			if got := listed(w.prices); got != tc.prices {
				t.Errorf("prices %q, want %q", got, tc.prices)
			}
			if strings.Contains(warnings, warnPricesFailing) != (tc.failure != "") || !strings.Contains(warnings, tc.failure) {
				t.Errorf("warned %q, want %q", warnings, tc.failure)
			}
		})
	}
}

// At 23:30 UTC the market's day, which has 25 hours, has already begun.
func TestRequests(t *testing.T) {
	for _, tc := range []struct{ currency, settings, want string }{
		{"EUR", belgium, "/?contract_MarketAgreement.type=A01&documentType=A44&in_Domain=10YBE----------2&out_Domain=10YBE----------2" +
			"&periodEnd=202711012300&periodStart=202710302200&securityToken=s3cret%2Ftoken%2B1"},
		{"NOK", "source: nordpool, area: no1", "/DayAheadPrices?currency=NOK&date=2027-10-31&deliveryArea=NO1&market=DayAhead"},
		{"EUR", "source: energy-charts, area: IT-North", "/price?bzn=IT-North&end=2027-11-02&start=2027-10-31"},
		{"EUR", "source: awattar, area: at", "/marketdata?end=1825110000000&start=1824933600000"},
		{"NOK", "source: hvakosterstrommen, area: NO3", "/prices/2027/10-31_NO3.json"},
		{"GBP", agile, "/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/" +
			"?page_size=1500&period_from=2027-10-30T22%3A00%3A00Z&period_to=2027-11-01T23%3A00%3A00Z"},
	} {
		local := feedtest.Serve(t, feedtest.Reply(http.StatusBadGateway, ""))
		newWorld("2027-10-30T23:30").startPrices(t, local, tc.currency, tc.settings).step(t.Context())
		if asked := local.Asked(); len(asked) != 1 || asked[0] != tc.want {
			t.Errorf("asked %q, want %q", asked, tc.want)
		}
	}
}

func TestTibberIsAskedWithItsToken(t *testing.T) {
	w := newWorld("2027-10-31T00:00")
	local := feedtest.Serve(t, func(out http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		query := gjson.GetBytes(body, "query").Str
		if r.Method == http.MethodPost && r.Header.Get("Authorization") == "Bearer "+testToken &&
			strings.Contains(query, "QUARTER_HOURLY") && strings.Count(query, "{") == strings.Count(query, "}") {
			fmt.Fprint(out, tibberHomes("1"))
		}
	})
	p := w.startPrices(t, local, "NOK", tibber)
	if p.step(t.Context()); len(w.prices) != 2 {
		t.Error(feedtest.Told(p.Warnings()))
	}
}

func TestOctopusPages(t *testing.T) {
	elsewhere := feedtest.Serve(t, feedtest.Reply(http.StatusOK, `{"results": []}`))
	for _, tc := range []struct{ name, afterSecond, prices, failure string }{
		{"two pages", "null", "00:00 0.1×2, 01:00 0.2×2", ""},
		{"a loop", `"?page=2"`, "", "more than 20 pages"},
		{"another server", fmt.Sprintf("%q", elsewhere.URL), "", "another host"},
	} {
		w := newWorld("2027-10-31T00:00")
		local := feedtest.Serve(t, func(out http.ResponseWriter, r *http.Request) {
			if r.FormValue("page") == "" {
				fmt.Fprintf(out, `{"next": "http://%s/?page=2", "results": [%s]}`, r.Host, fmt.Sprintf(octopusRate, 1, 20, "null"))
				return
			}
			fmt.Fprintf(out, `{"next": %s, "results": [%s, %s]}`, tc.afterSecond,
				fmt.Sprintf(octopusRate, 0, 10, `"DIRECT_DEBIT"`), fmt.Sprintf(octopusRate, 0, 11, `"NON_DIRECT_DEBIT"`))
		})
		p := w.startPrices(t, local, "GBP", agile)
		p.step(t.Context())
		if got, warnings := listed(w.prices), feedtest.Told(p.Warnings()); got != tc.prices || !strings.Contains(warnings, tc.failure) {
			t.Errorf("%s: prices %q, warnings %q", tc.name, got, warnings)
		}
	}
	if asked := elsewhere.Asked(); len(asked) > 0 {
		t.Errorf("the other server was asked for %q", asked)
	}
}

func TestTheTokenIsNeverShown(t *testing.T) {
	elsewhere := feedtest.Serve(t, feedtest.Reply(http.StatusOK, noData))
	for want, answer := range map[string]http.HandlerFunc{
		"did not answer within": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"EOF":                   func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"is not followed": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere.URL+r.URL.RequestURI(), http.StatusFound)
		},
		"[hidden] in [hidden]": func(w http.ResponseWriter, r *http.Request) {
			_, escaped, _ := strings.Cut(r.URL.RawQuery, "securityToken=")
			feedtest.Reply(http.StatusBadRequest, "<a><Reason><text>"+testToken+" in "+escaped+"</text></Reason></a>")(w, r)
		},
	} {
		w := newWorld("2027-10-31T00:00")
		p := w.startPrices(t, feedtest.Serve(t, answer), "EUR", belgium)
		if want == "did not answer within" {
			p.settings.service.Timeout = 20 * time.Millisecond
			p.main.Settings = p.settings
		}
		p.step(t.Context())
		_, err := Check(t.Context(), p.settings, w.Now)
		shown := fmt.Sprintf("%s %s %v %+v %s", feedtest.Told(p.Warnings()), &w.Log, err, p.settings, p.settings.origin())
		if strings.Contains(shown, "s3cret") || !strings.Contains(shown, want) {
			t.Errorf("want %q and no token in: %s", want, shown)
		}
	}
	if asked := elsewhere.Asked(); len(asked) > 0 {
		t.Errorf("the other server was asked for %q", asked)
	}
}

func FuzzPriceReplies(f *testing.F) {
	for _, seed := range []string{
		entsoeDay(sparse, "1", "2"), noData, tibberHomes("1", "2"), nordicDay, nordPoolDay, chartsDay, awattarDay,
		`{"results": [` + fmt.Sprintf(octopusRate, 1, 20, "null") + `]}`,
	} {
		f.Add([]byte(seed))
	}
	s := Settings{area: "NO1", currency: "NOK", unit: perMWh, exchangeRate: 1, zone: time.UTC}
	octopus := func(body []byte, _ Settings) ([]slot, error) {
		slots, _, err := decodeOctopus(body, feedtest.At("2027-11-02T00:00"))
		return slots, err
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, s.currency = range []string{"NOK", "SEK", "EUR"} {
			for _, decode := range []func([]byte, Settings) ([]slot, error){
				decodeENTSOE, decodeNordPool, decodeNordicDay, decodeEnergyCharts, decodeAwattar, decodeTibber, octopus,
			} {
				slots, _ := decode(body, s)
				checkSound(t, s, slots)
			}
		}
	})
}

// checkSound holds whatever a decoder gives to what the planner relies on.
func checkSound(t *testing.T, s Settings, slots []slot) {
	t.Helper()
	prices, _ := s.convert(slots, span{feedtest.At("2027-10-30T00:00"), feedtest.At("2027-11-02T00:00")})
	for i, price := range prices {
		if i > 0 && !price.Start.After(prices[i-1].Start) || !price.Start.Truncate(quarter).Equal(price.Start) ||
			!(max(price.PerKWh, -price.PerKWh) <= priceLimit(s.currency)+1e-9) {
			t.Fatalf("price %d is %+v", i, price)
		}
	}
}
