package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

const (
	sealBytes     = 4
	keyBytes      = 8
	intervalBytes = 6*4 + 1
	priceBytes    = 8 + 4
	weatherBytes  = 3 * 4
)

var order = binary.BigEndian

// seal appends a checksum of the record and of the name or key that it is filed under.
func seal(key string, value []byte) []byte { return order.AppendUint32(value, checksum(key, value)) }

func unseal(key string, sealed []byte) (value []byte, ok bool) {
	end := len(sealed) - sealBytes
	if end < 0 || order.Uint32(sealed[end:]) != checksum(key, sealed[:end]) {
		return nil, false
	}
	return sealed[:end], true
}

func checksum(key string, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(key)), crc32.IEEETable, value)
}

// A stamp opens each file, and keeps this form in every format. Its checksum tells a later format
// from a damaged number.
const (
	stampName  = "peakhold"
	stampBytes = len(stampName) + 4 + sealBytes
)

func stamp(format uint32) []byte { return seal("", order.AppendUint32([]byte(stampName), format)) }

func checkStamp(path string, data []byte) error {
	if len(data) >= stampBytes {
		if value, ok := unseal("", data[:stampBytes]); ok && bytes.HasPrefix(value, []byte(stampName)) {
			if format := order.Uint32(value[len(stampName):]); format > Format {
				return fmt.Errorf("%s %w (format %d; this one reads up to %d)", path, errNewer, format, Format)
			}
			return nil
		}
	}
	return fmt.Errorf("%s %w", path, errDamaged)
}

// keyOf sorts as time does, before 1970 too.
func keyOf(at time.Time) string { return string(order.AppendUint64(nil, uint64(at.Unix())^1<<63)) }

func timeOf(key string) time.Time { return time.Unix(int64(order.Uint64([]byte(key))^1<<63), 0).UTC() }

// Values are kept to seven digits, which is finer than any meter. NaN stands for unknown.
func appendValues(data []byte, values ...drivers.Value) []byte {
	for _, value := range values {
		data = order.AppendUint32(data, math.Float32bits(float32(value.Or(math.NaN()))))
	}
	return data
}

func readValues(data []byte, values ...*drivers.Value) {
	for i, value := range values {
		*value = drivers.Known(float64(math.Float32frombits(order.Uint32(data[4*i:]))))
	}
}

func encodeInterval(v record.Interval) []byte {
	data := make([]byte, 1, intervalBytes)
	if v.Estimated {
		data[0] = 1
	}
	return appendValues(data, v.ImportKWh, v.ExportKWh, v.NetKW, v.SolarKW, v.EnergyKWh, v.PriceSpot)
}

func isEstimated(interval []byte) bool { return interval[0] == 1 }

func decodeInterval(key string, data []byte) record.Interval {
	v := record.Interval{Start: timeOf(key), Estimated: isEstimated(data)}
	readValues(data[1:], &v.ImportKWh, &v.ExportKWh, &v.NetKW, &v.SolarKW, &v.EnergyKWh, &v.PriceSpot)
	return v
}

func encodePrice(p record.Price) []byte {
	return order.AppendUint32(order.AppendUint64(nil, math.Float64bits(p.PerKWh)), uint32(p.Length/time.Second))
}

func decodePrice(key string, data []byte) record.Price {
	return record.Price{
		Start:  timeOf(key),
		PerKWh: math.Float64frombits(order.Uint64(data)),
		Length: time.Duration(order.Uint32(data[8:])) * time.Second,
	}
}

func encodeWeather(w record.Weather) []byte {
	return appendValues(nil, w.GHIWm2, w.TempC, w.PressureHPa)
}

func decodeWeather(key string, data []byte) record.Weather {
	w := record.Weather{Start: timeOf(key)}
	readValues(data, &w.GHIWm2, &w.TempC, &w.PressureHPa)
	return w
}

// numbered is a checkpoint with a serial number. The number, and not the clock, tells which of two is newer.
type numbered struct {
	Checkpoint
	number uint64
}

// encode appends the number, the length of the memory, the memory and the overrides as JSON.
func (n numbered) encode(data []byte) []byte {
	data = order.AppendUint32(order.AppendUint64(data, n.number), uint32(len(n.Memory)))
	data = append(data, n.Memory...)
	if n.Overrides == (Checkpoint{}).Overrides {
		return data
	}
	overrides, _ := json.Marshal(storedOverridesOf(n.Overrides)) // fails only past the year 9999, and then none are kept
	return append(data, overrides...)
}

func decodeCheckpoint(data []byte) (n numbered, ok bool) {
	const head = 8 + 4
	if len(data) < head || uint64(order.Uint32(data[8:])) > uint64(len(data)-head) {
		return numbered{}, false
	}
	end := head + int(order.Uint32(data[8:]))
	n.number, n.Memory = order.Uint64(data), bytes.Clone(data[head:end])
	if end == len(data) {
		return n, true
	}
	var stored storedOverrides
	if err := json.Unmarshal(data[end:], &stored); err != nil {
		return numbered{}, false
	}
	n.Overrides = stored.overrides()
	return n, true
}

// storedOverrides is the form on disk of the owner's overrides. It is apart from the JSON that the
// dashboard and MQTT show, so that either can change without the other.
type storedOverrides struct {
	PausedUntil  time.Time `json:"paused_until,omitzero"`
	ReservePct   *float64  `json:"reserve_pct"`
	ReserveUntil time.Time `json:"reserve_until,omitzero"`
	FullBy       time.Time `json:"full_by,omitzero"`
	FullUntil    time.Time `json:"full_until,omitzero"`
}

func storedOverridesOf(o telemetry.Overrides) storedOverrides {
	stored := storedOverrides{PausedUntil: o.PausedUntil, ReserveUntil: o.ReserveUntil, FullBy: o.FullBy, FullUntil: o.FullUntil}
	if pct, known := o.ReservePct.Get(); known {
		stored.ReservePct = &pct
	}
	return stored
}

func (s storedOverrides) overrides() telemetry.Overrides {
	o := telemetry.Overrides{PausedUntil: s.PausedUntil, ReserveUntil: s.ReserveUntil, FullBy: s.FullBy, FullUntil: s.FullUntil}
	if s.ReservePct != nil {
		o.ReservePct = drivers.Known(*s.ReservePct)
	}
	return o
}
