package svgchart

import (
	"encoding/xml"
	"errors"
	"flag"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can still choose another
	m.Run()
}

func TestFormats(t *testing.T) {
	for _, tc := range []struct{ got, want string }{
		{Number(1234567.891, 2), "1,234,567.89"},
		{Number(999.996, 2), "1,000.00"},
		{Number(-0.004, 2), "0.00"},
		{Number(-1200, 0), "−1,200"},
		{KW(math.NaN()), "—"},
		{Currency("USD").Money(-3.5, 2), "−$3.50"},
		{Currency("NOK").Money(21568, 0), "21,568\u00a0NOK"},
		{Currency("EUR").Money(math.Inf(1), 2), "—"},
		{Currency("EUR").Price(0.0633), "€0.063"},
		{BatteryInWords(-2), "gives 2.00\u00a0kW"},
		{BatteryInWords(0.01), "rests"},
	} {
		if tc.got != tc.want {
			t.Errorf("got %q, want %q", tc.got, tc.want)
		}
	}
}

func TestDaysFollowTheWallClock(t *testing.T) {
	for _, tc := range []struct {
		zone, noon string
		hours      float64
		ticks      string
	}{
		{"Europe/Oslo", "2027-03-28", 23, "Sun 03:00 06:00 09:00 12:00 15:00 18:00 21:00 Mon"},
		{"Europe/Oslo", "2027-10-31", 25, "Sun 03:00 06:00 09:00 12:00 15:00 18:00 21:00 Mon"},
		{"America/Santiago", "2022-09-11", 23, "03:00 06:00 09:00 12:00 15:00 18:00 21:00 Mon"}, // no 00:00
		{"Asia/Kathmandu", "2027-01-04", 24, "Mon 03:00 06:00 09:00 12:00 15:00 18:00 21:00 Tue"},
	} {
		zone, err := time.LoadLocation(tc.zone)
		if err != nil {
			t.Fatal(err)
		}
		noon, _ := time.ParseInLocation(time.DateTime, tc.noon+" 12:00:00", zone)
		from, to := Midnight(noon), NextMidnight(noon)
		var ticks []string
		for _, tick := range Hours(from, to).Ticks {
			ticks = append(ticks, tick.Text)
		}
		if hours := to.Sub(from).Hours(); hours != tc.hours || strings.Join(ticks, " ") != tc.ticks {
			t.Errorf("%s %s: %g hours, ticks %q", tc.zone, tc.noon, hours, ticks)
		}
	}
}

func TestAnAxisHoldsItsValuesAndLabelsThemApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOf(rapid.Float64Range(-1e6, 1e6)).Draw(t, "values")
		var held Range
		held.Hold(append(values, math.NaN(), math.Inf(1))...)
		axis := held.Axis("", rapid.IntRange(2, 6).Draw(t, "steps"))
		for _, value := range append(values, 0) {
			if value < axis.Min || value > axis.Max {
				t.Fatalf("%g is outside %+v", value, axis)
			}
		}
		distinct := slices.CompactFunc(slices.Clone(axis.Ticks), func(a, b Tick) bool { return a.Text == b.Text })
		if len(axis.Ticks) < 2 || len(distinct) != len(axis.Ticks) {
			t.Fatalf("ticks %+v", axis)
		}
	})
}

func TestAShortAxisAroundZeroHasAScale(t *testing.T) {
	var held Range
	held.Hold(-0.15, 0.13)
	if ticks := held.Axis("", 2).Ticks; len(ticks) != 3 || ticks[2].Text != "0.1" {
		t.Errorf("ticks %+v", ticks)
	}
}

func TestMarksLeaveGapsForTheUnknown(t *testing.T) {
	nan := math.NaN()
	boxes := []Box{{0, 1, 0, 2}, {1, 2, 0, 4}, {2, 3, 0, nan}, {3, 4, 0, 1}}
	for want, mark := range map[string]Mark{
		`d="M0 5000H2500V0H5000M7500 7500H10000"`:         Steps("", boxes),
		`d="M5000 0H7500V10000H5000Z"`:                    Fill("", []Box{{0, 1, 0, nan}, Stripe(2, 2.5), Stripe(2.5, 3)}),
		`d="M0 10000L2500 7500M7500 2500L10000 0"`:        Line("", []Point{{0, 0}, {1, 1}, {2, nan}, {3, 3}, {4, 4}}),
		`"fill heat unknown" d="M0 5000H2500V10000H0Z"`:   Heat("up", "down", []Cell{{boxes[0], nan}}),
		`"fill down heat shade-4" d="M2500 0H5000V10000H`: Heat("up", "down", []Cell{{boxes[1], -0.5}}),
	} {
		got := string(Plot{X: Axis{Max: 4}, Y: Axis{Max: 4}, Marks: []Mark{mark}}.HTML())
		if !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
}

func TestAnyTimelineIsWellFormedAndItsTextStaysText(t *testing.T) {
	const text = `<b a="1" c='2'>&`
	rapid.Check(t, func(t *rapid.T) {
		number := func() float64 {
			return rapid.OneOf(rapid.Float64Range(-20, 20), rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), 1e300})).Draw(t, "number")
		}
		from := time.Date(2027, 1, 4, 0, 0, 0, 0, time.UTC)
		line := Timeline{From: from, To: from.Add(6 * time.Hour), StartKWh: number(), CapacityKWh: number(), Currency: text}
		for hour := range rapid.IntRange(0, 6).Draw(t, "hours") {
			start := from.Add(time.Duration(hour) * time.Hour)
			span := Span{start, start.Add(time.Hour), number(), number(), number(), number(), number(), hour == 2, nil}
			if hour > 2 {
				span.Plan = &Spread{number(), number(), number(), number()}
			}
			line.Spans = append(line.Spans, span)
		}
		for _, plot := range []Plot{line.Power(Reference{number(), text}), line.Stored(number()), line.Prices()} {
			html := string(plot.HTML())
			if strings.Contains(html, "NaN") || strings.Contains(html, "Inf") || strings.Contains(html, "<b ") {
				t.Fatal(html)
			}
			var err error
			for decoder := xml.NewDecoder(strings.NewReader(html)); err == nil; {
				_, err = decoder.Token()
			}
			if !errors.Is(err, io.EOF) {
				t.Fatalf("%v in %s", err, html)
			}
		}
	})
}
