package ledger

import (
	"iter"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
	"peakhold/internal/telemetry"
)

// Memory is what the closed quarter-hours do not hold. Its JSON form is stored.
type Memory struct {
	Through     time.Time    `json:"through,omitzero"`
	Open        quarter      `json:"open,omitzero"`
	Counters    counters     `json:"counters"`
	Totals      totals       `json:"totals"`
	Corrections []correction `json:"corrections,omitempty"`
	// Blind are the recent stretches of which nothing is known. They must not pass for no import.
	Blind []stretch `json:"blind,omitempty"`
	Doubt Doubt     `json:"doubt,omitzero"`
}

type stretch struct {
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to"`
}

// totals are the energies that have been seen, over all time.
type totals struct {
	GridImportKWh       drivers.Value `json:"grid_import_kwh"`
	GridExportKWh       drivers.Value `json:"grid_export_kwh"`
	SolarKWh            drivers.Value `json:"solar_kwh"`
	BatteryChargeKWh    drivers.Value `json:"battery_charge_kwh"`
	BatteryDischargeKWh drivers.Value `json:"battery_discharge_kwh"`
}

func (t *totals) add(f flow, hours float64) {
	rise := func(total *drivers.Value, power drivers.Value) {
		if kw, known := power.Get(); known {
			*total = drivers.Known(total.Or(0) + max(kw, 0)*hours)
		}
	}
	rise(&t.GridImportKWh, drivers.Known(f.importKW))
	rise(&t.GridExportKWh, drivers.Known(f.exportKW))
	rise(&t.SolarKWh, f.solarKW)
	rise(&t.BatteryChargeKWh, f.batteryKW)
	rise(&t.BatteryDischargeKWh, f.batteryKW.Times(-1))
}

// Totals only rise, and carry on across restarts.
func (l *Ledger) Totals() telemetry.Counters { return telemetry.Counters(l.memory.Totals) }

// Memory shares nothing with the ledger.
func (l *Ledger) Memory() Memory {
	m := l.memory
	m.Counters, m.Corrections, m.Blind = l.counters, slices.Clone(m.Corrections), slices.Clone(m.Blind)
	return m
}

// Resume rebuilds a new ledger from a Memory and the closed quarter-hours, which come in time order.
// Either may be newer than the other, as after a crash between their writes.
func (l *Ledger) Resume(m Memory, intervals iter.Seq[record.Interval]) {
	l.memory = m
	l.memory.Corrections, l.memory.Blind = slices.Clone(m.Corrections), slices.Clone(m.Blind)
	l.counters = counters{Imported: m.Counters.Imported, Exported: m.Counters.Exported, Meter: m.Counters.Meter}
	l.counters.Agreement = agreement{Trust: m.Counters.Agreement.Trust, Phases: m.Counters.Agreement.Phases}
	l.counters.Imported.movedAt, l.counters.Exported.movedAt = m.Counters.Imported.At, m.Counters.Exported.At
	l.rebook(func(yield func(record.Interval) bool) {
		for closed := range intervals {
			l.recent.add(closed)
			if end := closed.Start.Add(record.IntervalLength); end.After(l.memory.Through) {
				l.memory.Through, l.memory.Open = end, quarter{}
				l.counters.Imported, l.counters.Exported = counter{}, counter{}
			}
			if !yield(closed) {
				return
			}
		}
	})
	if open := l.memory.Open; open.Seconds > 0 {
		length := time.Duration(open.Seconds * float64(time.Second))
		l.Tally.Add(tariff.Usage{
			Start: later(l.memory.Through.Add(-length), open.Start), Length: length, ImportKWh: open.ImportKWh, ExportKWh: open.ExportKWh,
			Spot: l.Prices.Mean(open.Start, record.IntervalLength), Estimated: open.Estimated,
		})
	}
}

// rebook bills closed quarter-hours again, with each correction at the time when it was made.
func (l *Ledger) rebook(intervals iter.Seq[record.Interval]) {
	pending := l.memory.Corrections
	for closed := range intervals {
		for len(pending) > 0 && pending[0].MadeAt.Before(closed.Start.Add(record.IntervalLength)) {
			l.apply(pending[0])
			pending = pending[1:]
		}
		l.Tally.Add(usageOf(closed))
		l.baselines.add(closed)
	}
	for _, c := range pending {
		l.apply(c)
	}
}

func usageOf(closed record.Interval) tariff.Usage {
	nan := math.NaN()
	return tariff.Usage{
		Start: closed.Start, Length: record.IntervalLength, ImportKWh: closed.ImportKWh.Or(nan), ExportKWh: closed.ExportKWh.Or(nan),
		Spot: closed.PriceSpot.Or(nan), Estimated: closed.Estimated,
	}
}
