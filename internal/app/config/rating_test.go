package config

import (
	"math"
	"testing"
)

var ratings = map[string]Rating{
	"powerwall-2":       {13.5, 5, 5, math.Sqrt(0.9)},
	"Tesla Powerwall 2": {13.5, 5, 5, math.Sqrt(0.9)},
	"2xpowerwall-3":     {27, 10, 23, math.Sqrt(0.89)},
	"13.5kWh/5kW":       {13.5, 5, 5, 0},
	"13.5 kwh, 5 kw":    {13.5, 5, 5, 0},
	"13.5/5":            {13.5, 5, 5, 0},
	"10kWh:5kW":         {10, 5, 5, 0},
	"5kW/13.5kWh":       {13.5, 5, 5, 0},
	"3 x 5/2.5":         {15, 7.5, 7.5, 0},
}

func TestParseRating(t *testing.T) {
	for text, want := range ratings {
		if got, err := ParseRating(text); err != nil || got != want {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"135": "not a size and a power", "13,5": "not a size and a power", "13,5/5": "decimal points", "10kWh": "not a size and a power",
		"13.5 kW/5 kW": "not a size and a power", "0/5": "above 0", "10/5000": "for 5000 W write 5", "powerwall": `"powerwall-2"`,
	} {
		_, err := ParseRating(text)
		wantMistake(t, err, want)
	}
}

func FuzzParseRating(f *testing.F) {
	for text := range ratings {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := ParseRating(text)
		if err == nil && !(min(r.CapacityKWh, r.ChargeKW, r.DischargeKW) > 0 && max(r.CapacityKWh, r.ChargeKW, r.DischargeKW) < largestRating) {
			t.Errorf("%q gave %+v", text, r)
		}
	})
}
