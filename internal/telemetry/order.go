package telemetry

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
)

// The names of the orders, which end their MQTT topics and HTTP paths.
const (
	OrderPaused  = "paused"
	OrderReserve = "reserve"
	OrderFullBy  = "full_by"
)

// MaxOrderBytes is the longest payload that ParseOrder reads.
const MaxOrderBytes = 128

const (
	day           = 24 * time.Hour
	defaultLength = day            // of a pause or a reserve
	defaultHold   = 12 * time.Hour // how long a full battery stays full
	longestSpan   = 30 * day       // so that no forgotten order costs more than one bill
)

// Order is one checked request of the owner's.
type Order struct {
	Name       string
	ReservePct drivers.Value // of a reserve order
	FullBy     time.Time     // of a full_by order
	Until      time.Time     // zero withdraws the order of this name
}

// String says what the order asks for, for the log.
func (o Order) String() string {
	until := o.Until.Format(time.RFC3339)
	switch {
	case o.Until.IsZero():
		return o.Name + " off"
	case o.Name == OrderReserve:
		return fmt.Sprintf("reserve %g%% until %s", o.ReservePct.Or(0), until)
	case o.Name == OrderFullBy:
		return fmt.Sprintf("full by %s until %s", o.FullBy.Format(time.RFC3339), until)
	}
	return "paused until " + until
}

// ParseOrder reads a payload of the form "VALUE", "VALUE for 6h" or "VALUE until 07:00". The value
// is true for paused, a percentage for reserve, and a time for full_by; "false" or "off" withdraws
// any of them. A time without an offset is wall-clock time in zone.
func ParseOrder(name, payload string, now time.Time, zone *time.Location) (Order, error) {
	examples, known := map[string]string{
		OrderPaused:  `"true", "true for 2h" or "false"`,
		OrderReserve: `"60", "60 for 3d" or "off"`,
		OrderFullBy:  `"17:30", "2027-01-15T17:30 for 6h" or "off"`,
	}[name]
	if !known {
		return Order{}, fmt.Errorf("there is no command %.40q: use %s, %s or %s", name, OrderPaused, OrderReserve, OrderFullBy)
	}
	if len(payload) > MaxOrderBytes {
		return Order{}, fmt.Errorf("%s: the payload has %d bytes, and may have at most %d", name, len(payload), MaxOrderBytes)
	}
	text := strings.ToLower(strings.Join(strings.Fields(strings.Trim(strings.TrimSpace(payload), `"`)), " "))
	order, err := parsePayload(name, text, now.In(zone).Truncate(time.Second))
	if err != nil {
		return Order{}, fmt.Errorf("%s %q: %w; send, for example, %s", name, payload, err, examples)
	}
	return order, nil
}

func parsePayload(name, text string, now time.Time) (Order, error) {
	order := Order{Name: name}
	if text == "false" || text == "off" || text == "0" {
		return order, nil
	}
	value, ending, limited := strings.Cut(text, " for ")
	if !limited {
		value, ending, limited = strings.Cut(text, " until ")
	}
	start, length := now, defaultLength
	switch name {
	case OrderPaused:
		if value != "true" && value != "on" && value != "1" {
			return order, errors.New("it is neither true nor false")
		}
	case OrderReserve:
		pct, err := strconv.ParseFloat(strings.TrimRight(value, " %"), 64)
		if err != nil || !(pct >= 0 && pct <= 100) { // written so as to refuse NaN
			return order, errors.New("it is not a percentage from 0 to 100")
		}
		if pct == 0 {
			return order, nil
		}
		order.ReservePct = drivers.Known(pct)
	case OrderFullBy:
		order.FullBy = now
		if value != "now" {
			var err error
			if order.FullBy, err = parseMoment(value, now); err != nil {
				return order, err
			}
		}
		start, length = order.FullBy, defaultHold
	}
	if !limited {
		order.Until = start.Add(length)
		return order, nil
	}
	var err error
	order.Until, err = parseMoment(ending, start)
	return order, err
}

// parseMoment reads a length of time, a time of day or a date and time, as a moment after from.
func parseMoment(text string, from time.Time) (time.Time, error) {
	moment, ok := readMoment(text, from)
	switch {
	case !ok:
		return moment, fmt.Errorf("%q is neither a time nor a length of time", text)
	case !moment.After(from):
		return moment, fmt.Errorf("%q is not after %s", text, from.Format("2006-01-02 15:04"))
	case moment.Sub(from) > longestSpan:
		return moment, fmt.Errorf("%q is more than %d days ahead", text, longestSpan/day)
	}
	return moment.In(from.Location()), nil
}

func readMoment(text string, from time.Time) (time.Time, bool) {
	if length, err := time.ParseDuration(text); err == nil {
		return from.Add(length), true
	}
	if count, inDays := strings.CutSuffix(text, "d"); inDays {
		days, err := strconv.ParseUint(count, 10, 16)
		return from.Add(time.Duration(days) * day), err == nil
	}
	text = strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range []string{"15:04", "15:04:05"} {
		if clock, err := time.Parse(layout, text); err == nil {
			return nextTimeOfDay(clock, from), true
		}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if moment, err := time.ParseInLocation(layout, text, from.Location()); err == nil {
			return moment, true
		}
	}
	return time.Time{}, false
}

func nextTimeOfDay(clock, from time.Time) time.Time {
	year, month, date := from.Date()
	for ; ; date++ {
		moment := time.Date(year, month, date, clock.Hour(), clock.Minute(), clock.Second(), 0, from.Location())
		if moment.After(from) {
			return moment
		}
	}
}
