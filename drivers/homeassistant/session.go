package homeassistant

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"peakhold/drivers/homeassistant/internal/wsapi"
)

// retryPause spaces the tries that Home Assistant would suffer from at every tick: a refused token
// counts towards a ban, and the entity registry is large.
const retryPause = 30 * time.Second

// pingTimeout leaves time within one read to connect again.
const pingTimeout = 5 * time.Second

// session is one connection, with the states of the entry's entities. Nothing outlives it.
type session struct {
	client *wsapi.Client
	states *wsapi.States
	resolution
	openedAt time.Time
	// reportedAt is when a sensor was last written, changed or not, as far as that has been asked.
	reportedAt map[string]time.Time
}

// sync brings the states up to date, over a new connection if the last has broken.
func (m *meter) sync(ctx context.Context) error {
	if m.session != nil {
		pingCtx, cancel := context.WithTimeout(ctx, pingTimeout)
		defer cancel()
		if m.session.client.Ping(pingCtx) == nil {
			return nil
		}
		m.disconnect()
	}
	if m.refusal != nil && m.env.Now().Sub(m.refusedAt).Abs() < retryPause {
		return m.refusal
	}
	client, err := wsapi.Dial(ctx, m.server)
	if err == nil {
		if m.session, err = m.openSession(ctx, client); err != nil {
			client.Close()
		}
	}
	m.refusal = nil
	if errors.Is(err, wsapi.ErrTokenRefused) || errors.As(err, new(configurationError)) {
		m.refusal, m.refusedAt = err, m.env.Now()
	}
	return err
}

// configurationError is a mismatch between the entry and Home Assistant's entities.
type configurationError struct{ error }

func (m *meter) openSession(ctx context.Context, client *wsapi.Client) (*session, error) {
	registry, err := listRegistry(ctx, client)
	if err != nil {
		return nil, err
	}
	resolved, err := resolve(&m.options, registry)
	if err == nil && len(resolved.ids) == 0 { // to subscribe to none is to subscribe to all
		err = resolved.missing[m.options.references()[0]]
	}
	if err != nil {
		return nil, configurationError{err}
	}
	states, err := client.Subscribe(ctx, slices.Compact(slices.Sorted(maps.Values(resolved.ids))), m.env.Now)
	if err != nil {
		return nil, err
	}
	return &session{client, states, resolved, m.env.Now(), map[string]time.Time{}}, nil
}

// lookAgain has the next use read the registry anew, since the owner may have enabled or renamed
// the entity that was lacking.
func (m *meter) lookAgain(err error) {
	if errors.As(err, new(configurationError)) && m.session != nil && m.env.Now().Sub(m.session.openedAt).Abs() >= retryPause {
		m.disconnect()
	}
}

func (m *meter) disconnect() {
	if m.session != nil {
		m.session.client.Close()
		m.session = nil
	}
}

// entity is an entity with its present state.
type entity struct {
	id string
	wsapi.State
}

// lacks reports whether a profile names an entity that this installation does not have.
func (s *session) lacks(ref reference) bool { return ref.key() != "" && s.missing[ref] != nil }

// available returns an entity whose device can be reached. Its state may still be unknown.
func (s *session) available(ref reference) (entity, error) {
	if err := s.missing[ref]; err != nil {
		return entity{}, configurationError{err}
	}
	id := s.ids[ref]
	state, exists := s.states.Get(id)
	switch {
	case !exists:
		err := fmt.Errorf("there is no entity %s in Home Assistant; check its id under Developer tools, States", id)
		return entity{}, configurationError{err}
	case state.Text == wsapi.Unavailable:
		return entity{}, fmt.Errorf("%s is unavailable; see in Home Assistant why its integration cannot reach the device", id)
	}
	return entity{id, state}, nil
}

// shows reports whether a signal holds.
func (s *session) shows(sig signal) bool {
	e, err := s.available(sig.Entity)
	return err == nil && slices.ContainsFunc(sig.Equals, func(text string) bool { return sameWords(text, e.Text) })
}
