package homeassistant

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"peakhold/drivers/homeassistant/internal/wsapi"
)

// An integration may show a change only after its next poll of the device.
const (
	confirmPause    = 250 * time.Millisecond
	shortestConfirm = 5 * time.Second
	longestConfirm  = 20 * time.Second
)

// sequence carries out the steps of one command. Home Assistant reports success for a call on an
// entity that is missing or unavailable, so each is checked before its call and read back after it.
type sequence struct {
	*battery
	powerKW float64

	changed     bool           // some step has called a service
	lastChanged bool           // the latest step has
	pending     []func() error // each fails until a step's effect shows
}

// run carries out one step. A setting that already has its value costs no write.
func (q *sequence) run(ctx context.Context, s step) error {
	rewrite := s.Rewrite && q.lastChanged || q.unconfirmed[s.Entity]
	q.lastChanged = false
	e, err := q.session.available(s.Entity)
	if err != nil && s.Optional {
		return nil
	}
	if err != nil && q.changed && !errors.As(err, new(configurationError)) {
		// One step can make the next one's entity available, as a switch for remote control does.
		err = q.waitUntil(ctx, func() (err error) {
			e, err = q.session.available(s.Entity)
			return err
		})
	}
	if err != nil {
		return err
	}
	if !s.isSetting() {
		return q.call(ctx, s, e, target{})
	}
	want, err := q.target(s, e, q.powerKW)
	if err != nil || want.isShownBy(e) && !rewrite {
		return err
	}
	if !s.Optional {
		q.unconfirmed[s.Entity] = true
		q.pending = append(q.pending, func() error { return q.confirm(s, want) })
	}
	return q.call(ctx, s, e, want)
}

func (q *sequence) call(ctx context.Context, s step, e entity, want target) error {
	domain, name, _ := strings.Cut(e.id, ".")
	request := wsapi.Request{"type": "call_service", "domain": domain, "target": map[string]string{"entity_id": e.id}}
	switch s.kind() {
	case numberKind:
		number, _ := parseNumber(want.text)
		request["service"], request["service_data"] = "set_value", map[string]float64{"value": number}
	case selectKind:
		request["service"], request["service_data"] = "select_option", map[string]string{"option": want.text}
	case switchKind:
		request["service"] = "turn_" + want.text
	case buttonKind:
		request["service"] = "press"
	case scriptKind:
		// Unlike script.turn_on, a script's own service waits for it to end and reports its errors.
		delete(request, "target")
		request["service"], request["service_data"] = name, map[string]float64{"power_w": math.Round(1000*q.powerKW) + 0}
	}
	q.changed, q.lastChanged = true, true
	if err := q.session.client.Call(ctx, request, nil); err != nil {
		return fmt.Errorf("%s: %w", e.id, err)
	}
	return nil
}

func (q *sequence) confirm(s step, want target) error {
	e, err := q.session.available(s.Entity)
	if err == nil && !want.isConfirmedBy(e) {
		err = fmt.Errorf("%s was set to %s without an error, but shows %.40s; see whether its integration is read-only, "+
			"or an automation sets it too", e.id, want.text, e.Text)
	}
	q.unconfirmed[s.Entity] = err != nil
	return err
}

// expect adds a signal to what must show. One that the installation lacks is passed over.
func (q *sequence) expect(sig signal) {
	q.pending = append(q.pending, func() error {
		e, err := q.session.available(sig.Entity)
		switch {
		case q.session.lacks(sig.Entity):
			return nil
		case err == nil && !q.session.shows(sig):
			return fmt.Errorf("%s shows %.40q, and not %s", e.id, e.Text, strings.Join(sig.Equals, " or "))
		}
		return err
	})
}

// finish waits until every step's effect shows.
func (q *sequence) finish(ctx context.Context) error {
	return q.waitUntil(ctx, func() error {
		var failures []error
		for _, check := range q.pending {
			failures = append(failures, check())
		}
		return errors.Join(failures...)
	})
}

// waitUntil returns the last failure of check if it does not pass in time.
func (q *sequence) waitUntil(ctx context.Context, check func() error) error {
	patience := min(max(q.Capabilities().Delay, shortestConfirm), longestConfirm)
	for waited := time.Duration(0); ; waited += confirmPause {
		if err := q.session.client.Ping(ctx); err != nil {
			return err
		}
		err := check()
		if err == nil || waited >= patience || q.env.Sleep(ctx, confirmPause) != nil {
			return err
		}
	}
}
