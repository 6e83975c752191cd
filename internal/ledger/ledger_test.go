package ledger

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/app/config"
	"peakhold/internal/record"
)

const tick = 2 * time.Second

// meter books a home whose true powers the test sets.
type meter struct {
	*Ledger
	t      *testing.T
	now    time.Time
	closed []record.Interval

	serial                   string
	importedKWh, exportedKWh float64
	resolutionKWh            float64 // of the counters; 0 is exact
	acrossPhasesKW           float64 // leaves on one phase as it comes in on another, and both counters count it
	falseKW                  float64 // shown in place of the power, unless 0
}

func newMeter(t *testing.T, site string) *meter {
	t.Helper()
	cfg, err := config.Parse("ledger.yaml", []byte(`site: {timezone: UTC`+site+`}
battery: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}
tariff: {currency: EUR, energy: [{buy: 1}], demand: [{interval: 15m, price_per_kw: 10}]}`), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	settings := Settings{Site: cfg.Site, Battery: cfg.Battery, Tariff: cfg.Tariff, LongestStep: 30 * time.Second}
	return &meter{Ledger: New(settings), t: t, now: time.Date(2027, 1, 15, 0, 0, 0, 0, time.UTC), importedKWh: 1000, exportedKWh: 50}
}

// pass lets time go by at a grid power, unseen.
func (m *meter) pass(length time.Duration, gridKW float64) {
	m.importedKWh += (max(gridKW, 0) + m.acrossPhasesKW) * length.Hours()
	m.exportedKWh += (max(-gridKW, 0) + m.acrossPhasesKW) * length.Hours()
	m.now = m.now.Add(length)
}

func (m *meter) run(length time.Duration, gridKW float64) {
	shown := func(kWh float64) drivers.Value {
		if m.resolutionKWh > 0 {
			kWh = math.Floor(kWh/m.resolutionKWh) * m.resolutionKWh
		}
		return drivers.Known(kWh)
	}
	for end := m.now.Add(length); m.now.Before(end); m.pass(tick, gridKW) {
		s := Sample{At: m.now, GridKW: gridKW, BatteryKW: drivers.Known(0), Meter: m.serial}
		s.ImportedKWh, s.ExportedKWh = shown(m.importedKWh), shown(m.exportedKWh)
		if m.falseKW != 0 {
			s.GridKW = m.falseKW
		}
		m.closed = append(m.closed, m.Book(s)...)
	}
}

func (m *meter) restart() {
	var memory Memory
	text, err := json.Marshal(m.Memory())
	if err == nil {
		err = json.Unmarshal(text, &memory)
	}
	if err != nil {
		m.t.Fatal(err)
	}
	m.Ledger = New(m.settings)
	m.Resume(memory, slices.Values(m.closed))
}

func (m *meter) want(what string, got, want, within float64) {
	m.t.Helper()
	if !(math.Abs(got-want) <= within) {
		m.t.Errorf("%s is %.4f, want %g ± %g", what, got, want, within)
	}
}

func (m *meter) peakKW() float64 { return m.Tally.MeasuredKW(0, m.settings.Tariff.PeriodAt(m.now)) }

func TestTheCountersDenyAFalsePower(t *testing.T) {
	for _, falseKW := range []float64{65.535, 32.767, 15} {
		for _, resolutionKWh := range []float64{0, 0.01, 0.1} {
			m := newMeter(t, "")
			m.resolutionKWh = resolutionKWh
			m.run(2*time.Hour+3*time.Minute, 1)
			m.falseKW = falseKW
			m.run(time.Minute, 1)
			m.falseKW = 0
			m.run(30*time.Minute, 1)
			m.want("the peak", m.peakKW(), 1, 0.01)
		}
	}
}

func TestTheCountersConfirmALoadThatWasNeverSeenBefore(t *testing.T) {
	for _, resolutionKWh := range []float64{0, 0.1} {
		m := newMeter(t, "")
		m.resolutionKWh = resolutionKWh
		m.run(62*time.Minute, 1)
		m.run(10*time.Minute, 25)
		m.run(10*time.Minute, 1)
		m.want("the peak", m.peakKW(), 17, 0.05)
	}
}

func TestAGapIsFilledOnlyWithWhatFitsTheHome(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*meter)
		wantKW float64
		doubt  Cause
	}{
		"a busier half-day": {func(m *meter) { m.importedKWh += 12 }, 2, ""},
		"a jump":            {func(m *meter) { m.importedKWh += 500 }, 1, CounterJumped},
		"another meter":     {func(m *meter) { m.importedKWh, m.serial = m.importedKWh+12, "B" }, 1, MeterChanged},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMeter(t, "")
			m.serial = "A"
			m.run(time.Hour, 1)
			m.restart()
			m.pass(12*time.Hour, 1)
			tc.change(m)
			m.run(time.Hour, 1)
			m.restart()
			if m.want("the peak", m.peakKW(), tc.wantKW, 0.01); m.Doubt().Cause != tc.doubt {
				t.Errorf("the doubt is %+v", m.Doubt())
			}
		})
	}
}

func TestCountersThatDoNotNetThePhasesAddNoImport(t *testing.T) {
	for _, learning := range []time.Duration{time.Minute, 3 * time.Hour} {
		m := newMeter(t, "")
		m.acrossPhasesKW = 1.5
		m.run(learning, 0.5)
		m.restart()
		m.pass(2*time.Hour, 0.5)
		m.run(20*time.Minute, 0.5)
		m.want("the peak", m.peakKW(), 0.5, 0.01)
	}
}

func TestCountersThatAreSeenToNetFillAGapBothWays(t *testing.T) {
	m := newMeter(t, "")
	for range 6 {
		m.run(10*time.Minute, 2)
		m.run(10*time.Minute, -2)
	}
	before := m.Totals().GridImportKWh
	m.pass(time.Hour, 2)
	m.pass(time.Hour, -2)
	m.run(tick, 0)
	m.want("the import across the gap", m.Totals().GridImportKWh.Minus(before).Or(0), 2, 0.01)
}

func TestCountersThatDisagreeWithThePowerFillNoGap(t *testing.T) {
	m := newMeter(t, "")
	m.falseKW = 1 // the counters run at twice that
	m.run(3*time.Hour, 2)
	recorded := len(m.closed)
	m.pass(time.Hour, 2)
	m.run(tick, 2)
	if len(m.closed) > recorded+1 {
		t.Errorf("%d quarter-hours were filled in", len(m.closed)-recorded)
	}
}

func TestAPeakThatTheConnectionCannotCarryIsNotAdopted(t *testing.T) {
	m := newMeter(t, ", import_limit_kw: 9")
	m.run(20*time.Minute, 1)
	if m.AdoptUtilityPeak(65.535, time.Time{}, m.now) || m.Doubt().Cause != PeakImpossible {
		t.Errorf("the peak is %.2f kW, and the doubt %+v", m.peakKW(), m.Doubt())
	}
}

func TestRewoundTimeIsBilledOnce(t *testing.T) {
	m := newMeter(t, "")
	m.run(2*time.Hour, 1)
	m.run(4*time.Hour, 3) // by a clock that has run ahead
	m.now = m.now.Add(-4 * time.Hour)
	m.Rewind(m.now)
	m.run(4*time.Hour+tick, 2)
	bill := m.Tally.PeriodBill(m.settings.Tariff.PeriodAt(m.now))
	m.want("the import", bill.ImportKWh, 10, 0.01)
	m.want("the peak", bill.PeakKW, 2, 0.01)
	noBattery, _ := m.Without(bill.Period)
	m.want("the bill without a battery", noBattery, bill.Total, 0.05)
}

func TestTimeOfWhichNothingIsKnownAllowsNoImport(t *testing.T) {
	m := newMeter(t, "")
	m.pass(10*time.Minute, 0)
	m.run(time.Minute, 3)
	progress, _ := m.Progress(0, m.now, m.now, 3)
	m.want("the hours that count", progress.Hours, 5.0/60, 1e-9)
	m.want("the import so far", progress.ImportedKWh, 3.0/60, 1e-9)
}
