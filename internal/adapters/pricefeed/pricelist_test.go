package pricefeed

import (
	"strings"
	"testing"

	"peakhold/internal/testkit/feedtest"
)

func readList(text string) (string, error) {
	s := Settings{currency: "EUR", unit: perKWh, exchangeRate: 1, zone: marketZone()}
	slots, err := decodePriceList([]byte(text), s)
	if err != nil {
		return "", err
	}
	prices, err := s.convert(slots, span{feedtest.At("2027-01-01T00:00"), feedtest.At("2028-01-01T00:00")})
	return listed(prices), err
}

// rows writes a list for one day from pairs of a UTC time and a price.
func rows(pairs ...string) string {
	text := "time,price\n"
	for _, pair := range pairs {
		text += "2027-10-31T" + strings.Replace(pair, " ", "Z,", 1) + "\n"
	}
	return text
}

var goodLists = []struct{ name, text, want string }{
	{"quarter-hours", rows("00:00 0.1", "00:15 0.2", "00:30 0.3", "00:45 -0.4"), "00:00 0.1×1, 00:15 0.2×1, 00:30 0.3×1, 00:45 -0.4×1"},
	{"newest first", rows("00:30 2", "00:00 1"), "00:00 1×2, 00:30 2×2"},
	{"a row twice", rows("00:00 1", "00:00 1", "01:00 2"), "00:00 1×4, 01:00 2×4"},
	{"hours, then quarters", rows("00:00 1", "01:00 2", "02:00 3", "02:15 4"), "00:00 1×4, 01:00 2×4, 02:00 3×1, 02:15 4×1"},
	{"quarters, then hours", rows("00:45 1", "01:00 2", "02:00 3", "03:00 4"), "00:45 1×1, 01:00 2×4, 02:00 3×4, 03:00 4×4"},
	{"missing rows", rows("00:00 1", "00:15 2", "01:00 3", "01:15 4"), "00:00 1×1, 00:15 2×1, 01:00 3×1, 01:15 4×1"},
	{"a missing second row", rows("00:00 1", "00:30 2", "00:45 3"), "00:00 1×1, 00:30 2×1, 00:45 3×1"},
	{"a blank price", rows("00:00 1", "01:00 ", "02:00 3"), "00:00 1×4, 02:00 3×4"},
	{"five minutes", rows("00:00 1", "00:05 2", "00:10 6", "00:15 9"), "00:00 3×1"},
	{"a short slot within a long one", "start,end,price\n2027-10-31T00:00Z,2027-10-31T01:00Z,1\n2027-10-31T00:15Z,2027-10-31T00:30Z,2",
		"00:00 1×1, 00:15 2×1, 00:30 1×2"},
	{"a spreadsheet as the clocks go back",
		"\ufeffsep=;\r\nTime;Price\r\n2027-10-31 01:00;0,1\r\n2027-10-31 02:00;0,2\r\n2027-10-31 02:00;0,3\r\n2027-10-31 03:00;\u22120,4\r\n;\r\n",
		"23:00 0.1×4, 00:00 0.2×4, 01:00 0.3×4, 02:00 -0.4×4"},
	{"dates with dots", "time;price\n31.10.2027 12:00;1\n1.11.2027 9:00;2", "11:00 1×4, 08:00 2×4"},
	{"a clean history", "time,load_kw,solar_kw,price_spot\n2027-10-31T00:00:00Z,5,0,1\n2027-10-31T00:30:00Z,5,0,2", "00:00 1×2, 00:30 2×2"},
	{"JSON with Unix times", `[{"time": 1824940800, "price": "1"}, {"time": 1824942600000, "price": 2}]`, "00:00 1×2, 00:30 2×2"},
	{"a Home Assistant sensor's attributes", `{"today": [1], "unit": "kWh",
		"raw_today": [{"start": "2027-10-31T02:00:00+02:00", "end": "2027-10-31T02:00:00+01:00", "value": 1}],
		"raw_tomorrow": [{"start": "2027-11-01T00:00:00+01:00", "end": "2027-11-01T01:00:00+01:00", "value": null}]}`, "00:00 1×4"},
}

func TestPriceLists(t *testing.T) {
	for _, tc := range goodLists {
		if got, err := readList(tc.text); got != tc.want || err != nil {
			t.Errorf("%s: %q, %v; want %q", tc.name, got, err, tc.want)
		}
	}
}

func TestPriceListsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "there is no header",
		rows():                                "no rows",
		rows("00:00 1"):                       "give it an end",
		rows("00:00 1", "01:00 NaN"):          `line 3: "NaN" is not a price`,
		rows("00:00 0,25", "01:00 0,30"):      "line 2: there are more cells",
		rows("00:00 1", "00:00 2", "01:00 3"): "two prices for",
		rows("00:00 85.2", "01:00 90"):        "85.2 EUR per kWh",
		rows("00:01 1", "01:01 1"):            "five-minute steps",
		"time,price\n01/02/2027 00:00,1":      "line 2: \"01/02/2027 00:00\" is not a time",
		"time,price\n2027-03-28 02:30,1":      "the clocks skip 2027-03-28 02:30",
		`[0.1, 0.2]`:                          "row 1: it needs a time and a price",
		`[{"time": "2027-10-31T00:00Z", "pr`:  "line 1 is not valid JSON",
		strings.Repeat("[", 100_000):          "max depth",
		strings.Repeat("\n", maxListBytes+1):  "larger than 1024 KiB",
	} {
		if got, err := readList(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %q, %v; want an error with %q", text, got, err, want)
		}
	}
}

func FuzzPriceList(f *testing.F) {
	for _, tc := range goodLists {
		f.Add([]byte(tc.text), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, hourly bool) {
		s := Settings{currency: "EUR", unit: perKWh, exchangeRate: 1, hourly: hourly, zone: marketZone()}
		slots, _ := decodePriceList(data, s)
		checkSound(t, s, slots)
	})
}
