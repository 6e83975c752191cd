package store

import (
	"encoding/binary"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

// Home Assistant and Prometheus take a counter that falls for one that was reset, and then count its
// energy again. A power cut loses what was counted since the last Sync, so the counters that are
// shown must not rest on that.
//
// Each Sync therefore stores a ceiling for each counter, a little above its value. No more than the
// stored ceiling is ever shown. After a power cut or a crash the ceiling itself is shown, until the
// count has passed it. This needs no extra sync, and adds no energy in the long run.

// The margin between a counter and its ceiling is twice its rise since the last Sync, within these bounds.
const (
	leastMarginKWh = 0.25
	mostMarginKWh  = 5
)

// counterMark follows one counter.
type counterMark struct {
	storedMark
	shownKWh  float64
	syncedKWh float64 // CountedKWh at the last Sync
	seen      bool    // the counter has had a value since Open
}

// storedMark is the form on disk.
type storedMark struct {
	CountedKWh float64 // the controller's highest count, plus OffsetKWh
	OffsetKWh  float64 // what the controller has forgotten, as when its memory was damaged
	CeilingKWh float64
}

// counterMarks are in the order of counterFields.
type counterMarks [5]counterMark

// counterFields gives the order on disk. A new counter goes last.
func counterFields(c *telemetry.Counters) [5]*drivers.Value {
	return [...]*drivers.Value{&c.GridImportKWh, &c.GridExportKWh, &c.SolarKWh, &c.BatteryChargeKWh, &c.BatteryDischargeKWh}
}

// RisingCounters takes the controller's counters and returns those to show. They never fall, even
// across a power cut. One that rises much faster than in the last quarter-hour lags until the next Sync.
func (s *Store) RisingCounters(counters telemetry.Counters) telemetry.Counters {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, counter := range counterFields(&counters) {
		if kwh, known := counter.Get(); known {
			*counter = drivers.Known(s.counters[i].show(kwh))
		}
	}
	return counters
}

func (m *counterMark) show(kwh float64) float64 {
	if kwh+m.OffsetKWh < m.CountedKWh {
		m.OffsetKWh = m.CountedKWh - kwh
	}
	m.CountedKWh = max(m.CountedKWh, kwh+m.OffsetKWh)
	if !m.seen {
		// A run's first count comes from the store. A version that kept no ceiling may have shown it.
		m.seen, m.syncedKWh = true, m.CountedKWh
		m.shownKWh = max(m.shownKWh, m.CountedKWh)
	}
	m.shownKWh = max(m.shownKWh, min(m.CountedKWh, m.CeilingKWh))
	return m.shownKWh
}

// renew returns the marks to store. The final ones, at Close, have no margin, so that the next run
// goes on from the very value that was shown.
func (marks *counterMarks) renew(final bool) counterMarks {
	for i := range marks {
		if final {
			marks[i].CeilingKWh = marks[i].shownKWh
		}
	}
	renewed := *marks
	for i := range renewed {
		m := &renewed[i]
		margin := min(max(2*(m.CountedKWh-m.syncedKWh), leastMarginKWh), mostMarginKWh)
		if !final {
			m.CeilingKWh = max(m.CeilingKWh, m.CountedKWh+margin)
		}
	}
	return renewed
}

// confirm puts the renewed ceilings in force, now that they are on disk.
func (marks *counterMarks) confirm(stored counterMarks) {
	for i, m := range stored {
		marks[i].CeilingKWh = m.CeilingKWh
		marks[i].syncedKWh = max(marks[i].syncedKWh, m.CountedKWh)
	}
}

func (marks *counterMarks) encode() (data []byte) {
	for _, m := range marks {
		data, _ = binary.Append(data, order, m.storedMark) // fails only for a type of no fixed size
	}
	return data
}

// decodeCounterMarks leaves at zero the marks that an older store lacks.
func decodeCounterMarks(data []byte) (marks counterMarks) {
	for i := range marks {
		m := &marks[i]
		size, err := binary.Decode(data, order, &m.storedMark)
		if err != nil {
			break
		}
		m.shownKWh, m.syncedKWh = m.CeilingKWh, m.CountedKWh
		data = data[size:]
	}
	return marks
}
