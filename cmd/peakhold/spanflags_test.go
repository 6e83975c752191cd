package main

import (
	"testing"
	"time"

	"peakhold/internal/base/usererr"
)

func TestADateStartsAtItsFirstMoment(t *testing.T) {
	santiago, err := time.LoadLocation("America/Santiago")
	if err != nil {
		t.Fatal(err)
	}
	for date, want := range map[string]string{
		"2024-7-1":   "2024-07-01T00:00:00-04:00",
		"2024-09-08": "2024-09-08T01:00:00-03:00", // the clocks skip midnight
	} {
		if from, to, err := (&spanFlags{from: date}).in(santiago); err != nil || from.Format(time.RFC3339) != want || !to.IsZero() {
			t.Errorf("%s: got %v to %v, %v; want %s", date, from, to, err, want)
		}
	}
}

func TestWrongSpans(t *testing.T) {
	for _, span := range []spanFlags{{from: "01/07/2024"}, {to: "2023-02-29"}, {from: "2024-07-01", to: "2024-07-01"}} {
		if _, _, err := span.in(time.UTC); !usererr.Is(err) {
			t.Errorf("%+v: got %v", span, err)
		}
	}
}
