package p1

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
)

// maxTelegramBytes is several times a telegram with the longest text message.
const maxTelegramBytes = 16 << 10

// errGarbled marks a telegram that is lost, on a link that may still carry the next one.
var errGarbled = errors.New("garbled telegram")

// nextTelegram returns the bytes from a "/" to the end of the line that starts with "!".
func nextTelegram(stream *bufio.Reader) ([]byte, error) {
	var text []byte
	for read := 0; read <= maxTelegramBytes; {
		line, err := stream.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		read += len(line)
		// Some meters send a NUL between telegrams.
		if header := bytes.TrimLeft(line, "\x00"); bytes.HasPrefix(header, []byte("/")) {
			text, read = append(text[:0], header...), len(header)
		} else if text != nil {
			text = append(text, line...)
			if line[0] == '!' {
				return text, nil
			}
		}
	}
	return nil, fmt.Errorf("%w: no whole one in %d bytes; "+
		"check that the cable inverts the signal, and set dsmr to the meter's version", errGarbled, maxTelegramBytes)
}

// telegram holds the bracketed values of each OBIS code.
type telegram struct {
	header string
	values map[string][]string
}

// parseTelegram checks the CRC, which only meters older than DSMR 4 may leave out.
func parseTelegram(text []byte, needsCRC bool) (telegram, error) {
	end := bytes.LastIndex(text, []byte("\n!"))
	if end < 0 || text[0] != '/' {
		return telegram{}, fmt.Errorf("%w: it lacks its first or its last line", errGarbled)
	}
	if stated := string(bytes.TrimSpace(text[end+2:])); stated != "" {
		if sum, err := strconv.ParseUint(stated, 16, 16); err != nil || uint16(sum) != crc16(text[:end+2]) {
			return telegram{}, fmt.Errorf("%w: its CRC is wrong; check the cable, and that no other program reads the port",
				errGarbled)
		}
	} else if needsCRC {
		return telegram{}, fmt.Errorf("%w: it has no CRC; for an older meter set dsmr: 2.2", errGarbled)
	}
	lines := strings.Split(string(text[1:end]), "\n")
	parsed := telegram{header: strings.TrimSpace(lines[0]), values: map[string][]string{}}
	for _, line := range lines[1:] {
		code, rest, _ := strings.Cut(strings.TrimSpace(line), "(")
		if rest, closed := strings.CutSuffix(rest, ")"); closed {
			parsed.values[code] = strings.Split(rest, ")(")
		}
	}
	return parsed, nil
}

// crc16 is CRC-16/ARC.
func crc16(data []byte) uint16 {
	var sum uint16
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ 0xA001*(sum&1)
		}
	}
	return sum
}

func (t telegram) text(code string, index int) string {
	if values := t.values[code]; index < len(values) {
		return values[index]
	}
	return ""
}

// kilo reads a value such as 02.351*kW, in thousands of the unit "W" or "Wh".
func (t telegram) kilo(code string, index int, unit string) drivers.Value {
	digits, stated, _ := strings.Cut(t.text(code, index), "*")
	number, err := strconv.ParseFloat(digits, 64)
	switch {
	case err != nil:
		return drivers.Value{}
	case strings.EqualFold(stated, "k"+unit):
		return drivers.Known(number)
	case strings.EqualFold(stated, unit):
		return drivers.Known(number / 1000)
	}
	return drivers.Value{}
}

// counter is a register's total where the meter sends one, and else the sum of its two tariffs.
func (t telegram) counter(register string) drivers.Value {
	if total := t.kilo(register+".0", 0, "Wh"); total.IsKnown() {
		return total
	}
	return t.kilo(register+".1", 0, "Wh").Plus(t.kilo(register+".2", 0, "Wh"))
}

func (t telegram) stamp() string { return t.text("0-0:1.0.0", 0) }

func (t telegram) reading(at time.Time) drivers.Reading {
	reading := drivers.Reading{
		At:          at,
		GridKW:      t.kilo("1-0:1.7.0", 0, "W").Minus(t.kilo("1-0:2.7.0", 0, "W")),
		ImportedKWh: t.counter("1-0:1.8"),
		ExportedKWh: t.counter("1-0:2.8"),
	}
	// A meter that has no peak yet sends a time that does not exist.
	peakKW := t.kilo("1-0:1.6.0", 1, "W")
	if peakAt, ok := parseTime(t.text("1-0:1.6.0", 0)); ok && peakKW.IsKnown() {
		reading.UtilityPeakKW, reading.UtilityPeakAt = peakKW, peakAt
	}
	return reading
}

func (t telegram) identity() drivers.Identity {
	identity := drivers.Identity{Vendor: "DSMR P1", Model: t.header, Serial: t.text("0-0:96.1.1", 0)}
	if version := t.text("1-3:0.2.8", 0) + t.text("0-0:96.1.4", 0); version != "" {
		identity.Firmware = "P1 version " + version
	}
	return identity
}

// parseTime reads YYMMDDhhmmss and S or W, for Central European summer or winter time.
func parseTime(text string) (time.Time, bool) {
	at, err := time.Parse("060102150405-07", strings.NewReplacer("S", "+02", "W", "+01").Replace(text))
	return at, err == nil
}
