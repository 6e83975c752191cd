package tariff_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"peakhold/internal/base/yamlfile"
	"peakhold/internal/tariff"
)

func zoneNamed(t testing.TB, name string) *time.Location {
	t.Helper()
	zone, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

// tryLoad reads a section that a test has indented with tabs.
func tryLoad(section string, zone *time.Location) (*tariff.Tariff, error) {
	node, err := yamlfile.Parse("home.yaml", []byte(strings.ReplaceAll(section, "\t", "")))
	if err != nil {
		return nil, err
	}
	return tariff.Load(node, zone, "")
}

// meter books usage on a tariff's wall clock.
type meter struct {
	*tariff.Tally
	t      testing.TB
	tariff *tariff.Tariff
}

// newMeter loads a section in its preset's zone, or else in that of Oslo.
func newMeter(t testing.TB, section string) meter {
	t.Helper()
	var zone *time.Location
	if !strings.Contains(section, "preset") {
		zone = zoneNamed(t, "Europe/Oslo")
	}
	loaded, err := tryLoad(section, zone)
	if err != nil {
		t.Fatal(err)
	}
	return meter{tariff.NewTally(loaded), t, loaded}
}

func (m meter) at(stamp string) time.Time {
	m.t.Helper()
	at, err := time.ParseInLocation("2006-01-02 15:04", stamp, m.tariff.Zone())
	if err != nil {
		m.t.Fatal(err)
	}
	return at
}

func (m meter) period(date string) tariff.Period { return m.tariff.PeriodAt(m.at(date + " 00:00")) }

// draw books an even power, which is negative for an export.
func (m meter) draw(start time.Time, length time.Duration, kw float64) {
	kWh := kw * length.Hours()
	m.Add(tariff.Usage{Start: start, Length: length, ImportKWh: max(kWh, 0), ExportKWh: max(-kWh, 0), Spot: math.NaN()})
}

func (m meter) hour(stamp string, kw float64) { m.draw(m.at(stamp), time.Hour, kw) }

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.6f, want %.6f", what, got, want)
	}
}

func exact(t testing.TB, what string, got, want float64) {
	t.Helper()
	near(t, what, got, want, 1e-7)
}

// total also checks that the lines add up.
func (m meter) total() float64 {
	m.t.Helper()
	bill, lines := m.Bill(), 0.0
	for _, p := range bill.Periods {
		for _, l := range p.Lines {
			lines += l.Amount
		}
	}
	exact(m.t, "the sum of the lines", lines, bill.Total)
	return bill.Total
}
