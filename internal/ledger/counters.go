package ledger

import (
	"math"
	"time"

	"peakhold/drivers"
)

// counter follows one of the meter's lifetime energy counters, and ignores its glitches.
type counter struct {
	KWh drivers.Value `json:"kwh"`
	At  time.Time     `json:"at,omitzero"` // when it last read so

	movedAt time.Time
	doubts  int // readings in a row that cannot follow from KWh
}

// rise takes a reading, and returns by how much the counter truly rose. A value that cannot follow from the last
// at up to mostKW is ignored until it persists, and then becomes the new base without adding anything.
func (c *counter) rise(reading drivers.Value, at time.Time, mostKW float64) (kWh float64, follows bool) {
	const coarsestKWh, patience = 0.1, 3
	if !reading.IsKnown() {
		return 0, false
	}
	kWh, known := reading.Minus(c.KWh).Get()
	switch {
	case known && kWh >= 0 && kWh <= coarsestKWh+mostKW*at.Sub(c.movedAt).Hours():
		c.KWh, c.At, c.doubts = reading, at, 0
		if kWh > 0 {
			c.movedAt = at
		}
		return kWh, true
	case known && c.doubts < patience-1:
		c.doubts++
	default:
		*c = counter{KWh: reading, At: at, movedAt: at}
	}
	return 0, false
}

// counters keep the integral of sampled power true to the meter, which also sees what falls between samples.
type counters struct {
	Imported  counter   `json:"imported"`
	Exported  counter   `json:"exported"`
	Meter     string    `json:"meter,omitempty"` // its serial number
	Agreement agreement `json:"agreement,omitzero"`

	aligned   bool    // a counter has been seen to move, so its lag behind the truth is known
	owedKWh   float64 // net import that the counters showed and the ledger has not booked
	sampleKWh float64 // that has been sampled, either way, since a counter moved
}

// restart takes the counters as they read now.
func (c *counters) restart(s *Sample, mostKW float64) {
	c.Imported.rise(s.ImportedKWh, s.At, mostKW)
	c.Exported.rise(s.ExportedKWh, s.At, mostKW)
	c.aligned, c.owedKWh, c.sampleKWh = false, 0, 0
}

// usable reports whether there is an import counter, and nothing speaks against it.
func (c *counters) usable() bool {
	return c.Imported.KWh.IsKnown() && c.Agreement.Trust >= 0 && (c.Agreement.Phases != countedApart || c.Exported.KWh.IsKnown())
}

// bounds limit how far the counters may move a flow.
type bounds struct {
	mostKW      float64 // that a counter can rise at
	bookedKWh   float64 // import in the open quarter-hour, which can still be taken back
	withheldKWh float64 // import that was sampled and not booked, which the counters may yet confirm
}

// correct moves a sampled flow towards the counters, and returns by how many kWh of import. It compares them net
// of each other, since some meters count each phase apart, and only as one moves, when its rounding is least.
func (c *counters) correct(f *flow, s *Sample, hours float64, within bounds) (movedKWh float64) {
	importedKWh, importFollows := c.Imported.rise(s.ImportedKWh, s.At, within.mostKW)
	exportedKWh, _ := c.Exported.rise(s.ExportedKWh, s.At, within.mostKW)
	countsExport := c.Exported.KWh.IsKnown()
	if !countsExport {
		exportedKWh = f.exportKW * hours
	}
	c.owedKWh += importedKWh - exportedKWh - (f.importKW-f.exportKW)*hours
	c.sampleKWh += (f.importKW + f.exportKW) * hours
	sound := importFollows && c.Exported.doubts == 0
	moved := importedKWh > 0 || countsExport && exportedKWh > 0
	if c.aligned && sound {
		c.Agreement.add(energy{f.importKW * hours, f.exportKW * hours}, energy{importedKWh, exportedKWh}, moved)
	}
	if s.ImportedKWh.IsKnown() && !importFollows && c.Imported.doubts == 0 {
		c.aligned = false // it has a new base
	}
	if !sound || !moved {
		return 0
	}
	// Sampling can miss a spike between two samples, or be some percent out. A counter that shows more than that has
	// jumped. One that shows less is believed, since a false peak costs the whole period.
	const missedKW, noiseKWh, gainError = 5.0, 0.02, 0.05
	toleranceKWh := noiseKWh + missedKW*hours + gainError*c.sampleKWh
	c.sampleKWh = 0
	if !c.aligned || !c.usable() || c.owedKWh > toleranceKWh+within.withheldKWh {
		c.aligned, c.owedKWh = true, 0
		return 0
	}
	beforeKW := f.importKW
	if importedKWh > exportedKWh {
		f.importKW = max(f.importKW+c.owedKWh/hours, -within.bookedKWh/hours)
		c.owedKWh -= (f.importKW - beforeKW) * hours
	} else {
		// Import that the counters deny goes first, as when charging was fed by curtailed solar power.
		f.importKW -= min(max(-c.owedKWh/hours, 0), max(f.importKW-importedKWh/hours, 0))
		c.owedKWh -= (f.importKW - beforeKW) * hours
		lessExportKW := min(c.owedKWh/hours, f.exportKW)
		f.exportKW, c.owedKWh = f.exportKW-lessExportKW, c.owedKWh-lessExportKW*hours
	}
	if math.Abs(c.owedKWh) > toleranceKWh {
		c.owedKWh = 0 // it belongs to a quarter-hour that is closed, and must not falsify the next
	}
	return (f.importKW - beforeKW) * hours
}

// across is the energy that passed in a gap, if the counters span it.
func (c *counters) across(from time.Time, s *Sample) (energy, bool) {
	const longest, nearEnough = 40 * 24 * time.Hour, 5 * time.Minute
	elapsed := s.At.Sub(from)
	if !c.usable() || elapsed > longest || from.Sub(c.Imported.At).Abs() > nearEnough {
		return energy{}, false
	}
	importedKWh, known := s.ImportedKWh.Minus(c.Imported.KWh).Get()
	exportedKWh := max(s.ExportedKWh.Minus(c.Exported.KWh).Or(0), 0)
	// Counters that have hardly moved in a long time are frozen, or it was the clock that jumped.
	const leastKW, leastKWh = 0.2, 0.2
	if !known || importedKWh < 0 || elapsed > nearEnough && importedKWh+exportedKWh < min(leastKW*elapsed.Hours(), leastKWh) {
		return energy{}, false
	}
	if c.Agreement.Phases != netted {
		// What both counters show may have left on one phase as it came in on another, which is not billed.
		bothKWh := min(importedKWh, exportedKWh)
		importedKWh, exportedKWh = importedKWh-bothKWh, exportedKWh-bothKWh
	}
	return energy{importedKWh, exportedKWh}, true
}
