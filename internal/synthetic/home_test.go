package synthetic

import (
	"math"
	"testing"
	"time"

	"peakhold/internal/home"
)

// A seed names a home for good: programs and recorded figures depend on it.
func TestASeedKeepsItsHome(t *testing.T) {
	start := time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)
	week := NewHome(home.Site{}, 1, DefaultSolarKWp).Series(start, start.Add(7*day), 7*day)
	got, want := []float64{week.LoadKW[0], week.SolarKW[0], week.TempC[0]}, []float64{1.2194855, 0.6876769, 7.1245309}
	for i := range want {
		if math.Abs(got[i]-want[i]) > 1e-6 {
			t.Fatalf("the week's mean load, solar power and temperature are %v, want %v", got, want)
		}
	}
}
