package mqtt

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/drivers"
)

// maxPayloadBytes bounds a message that is looked into.
const maxPayloadBytes = 64 << 10

// received is the latest value from one place.
type received struct {
	text     string
	at       time.Time
	retained bool   // kept by the broker, and so of any age
	flaw     string // why the message held no value, if it did not
}

// values holds the latest value from every place.
type values map[place]received

// take notes a message. One that lacks the path leaves an earlier value to age, since many devices
// send several kinds of message on one topic.
func (v values) take(from place, payload []byte, retained bool, now time.Time) {
	latest := received{at: now, retained: retained}
	payload = bytes.TrimSpace(payload)
	switch {
	case len(payload) > maxPayloadBytes:
		latest.flaw = fmt.Sprintf("its message is over %d bytes", maxPayloadBytes)
	case from.Path == "":
		latest.text = strings.Trim(string(payload), `"`)
	case !gjson.ValidBytes(payload):
		latest.flaw = fmt.Sprintf("%.60q is not JSON; remove path if it is a plain number", payload)
	default:
		found := gjson.GetBytes(payload, from.Path)
		if earlier, ok := v[from]; !found.Exists() && ok && earlier.flaw == "" {
			return
		}
		latest.text = found.String()
		if !found.Exists() {
			latest.flaw = fmt.Sprintf("%.120q has nothing at the path %s", payload, from.Path)
		}
	}
	v[from] = latest
}

type term struct {
	place
	sign float64
}

func (q quantity) terms() []term {
	terms := []term{{q.Place, 1}}
	for i, more := range slices.Concat(q.Plus, q.Minus) {
		next := term{place{cmp.Or(more.Topic, q.Place.Topic), more.Path}, 1}
		if i >= len(q.Plus) {
			next.sign = -1
		}
		terms = append(terms, next)
	}
	return terms
}

// measure returns a quantity with the time of its oldest part, or why it is unknown.
func (v values) measure(name string, opt options, now time.Time) (drivers.Value, time.Time, error) {
	q, wanted := opt.Read[name]
	if !wanted {
		return drivers.Value{}, now, nil
	}
	sum, oldest := 0.0, now
	for _, term := range q.terms() {
		number, err := v.number(term.place, q.OnChange, opt.MaxAge, now)
		if err != nil {
			return drivers.Value{}, now, fmt.Errorf("read.%s: %s: %w", name, term.Topic, err)
		}
		sum += term.sign * number
		if at := v[term.place].at; at.Before(oldest) {
			oldest = at
		}
	}
	sum *= units[name][q.Unit]
	if q.Reversed {
		sum = -sum
	}
	if name == stateOfCharge && (sum < 0 || sum > 1) {
		return drivers.Value{}, now, fmt.Errorf("read.%s: %.0f %% is no state of charge; check its unit and path", name, 100*sum)
	}
	return drivers.Known(sum), oldest, nil
}

func (v values) number(from place, onChange bool, maxAge time.Duration, now time.Time) (float64, error) {
	latest, ok := v[from]
	number, err := strconv.ParseFloat(latest.text, 64)
	switch age := now.Sub(latest.at).Abs(); {
	case !ok:
		return 0, errors.New("nothing has been published there; check the topic, and that this user may read it")
	case latest.flaw != "":
		return 0, errors.New(latest.flaw)
	case strings.HasPrefix(latest.text, "{"):
		return 0, fmt.Errorf("%.120q is JSON; set path to the value in it", latest.text)
	case err != nil || !drivers.Known(number).IsKnown():
		return 0, fmt.Errorf("%.40q is not a number", latest.text)
	case onChange:
	case latest.retained:
		return 0, errors.New("only a retained message has come, which may be of any age; check that the device is publishing")
	case age > maxAge:
		return 0, fmt.Errorf("the last value is %v old; check the device, or raise max_age", age.Round(time.Second))
	}
	return number, nil
}

// shows believes a retained message too: a state is published when it changes.
func (v values) shows(s *signal) bool {
	if s == nil {
		return false
	}
	latest, ok := v[s.Place]
	return ok && latest.flaw == "" && slices.ContainsFunc(s.Equals,
		func(text string) bool { return strings.EqualFold(text, latest.text) })
}

// reading fails only when the device is silent. Its second result says what else is unknown, and why.
func (v values) reading(opt options, now time.Time) (reading drivers.Reading, gaps map[string]error, err error) {
	if v.shows(opt.Unavailable) {
		return reading, nil, fmt.Errorf("%s says that the device is unavailable", opt.Unavailable.Place.Topic)
	}
	gaps = map[string]error{}
	for name, into := range map[string]*drivers.Value{
		grid: &reading.GridKW, batteryPower: &reading.BatteryKW, solar: &reading.SolarKW,
		stateOfCharge: &reading.StateOfCharge, imported: &reading.ImportedKWh, exported: &reading.ExportedKWh,
	} {
		var at time.Time
		*into, at, gaps[name] = v.measure(name, opt, now)
		if name == opt.heartbeat() {
			reading.At = at
		}
	}
	if err := gaps[opt.heartbeat()]; err != nil {
		return drivers.Reading{}, nil, err
	}
	switch {
	case v.shows(opt.OffGrid):
		reading.Condition = drivers.OffGrid
	case v.shows(opt.Fault):
		reading.Condition = drivers.Fault
	}
	return reading, gaps, nil
}
