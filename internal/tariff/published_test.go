package tariff_test

import (
	"testing"
	"time"
)

func TestSpotKnownUntil(t *testing.T) {
	oslo, err := tryLoad(`{currency: NOK, energy: [{buy: 1}], spot: {published_at: "13:30"}}`, zoneNamed(t, "Europe/Oslo"))
	if err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct{ name, now, want string }{
		{"just before publication", "2027-01-15T13:29:59+01:00", "2027-01-16T00:00:00+01:00"},
		{"at publication", "2027-01-15T13:30:00+01:00", "2027-01-17T00:00:00+01:00"},
		{"a time in another zone", "2027-01-15T23:30:00Z", "2027-01-17T00:00:00+01:00"},
		{"tomorrow has 23 hours", "2027-03-27T14:00:00+01:00", "2027-03-29T00:00:00+02:00"},
		{"today has 23 hours", "2027-03-28T13:30:00+02:00", "2027-03-30T00:00:00+02:00"},
	} {
		now, err := time.Parse(time.RFC3339, tc.now)
		if err != nil {
			t.Fatal(err)
		}
		if got := oslo.SpotKnownUntil(now).Format(time.RFC3339); got != tc.want {
			t.Errorf("%s: got %s, want %s", tc.name, got, tc.want)
		}
	}
}
