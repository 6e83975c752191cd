package wsapi

import (
	"context"
	"encoding/json"
	"maps"
	"sync"
	"time"
)

// The states that stand for no value.
const (
	Unavailable = "unavailable" // the device cannot be reached
	Unknown     = "unknown"
)

// Attributes are those of a state that peakhold uses.
type Attributes struct {
	Unit        string   `json:"unit_of_measurement"`
	DeviceClass string   `json:"device_class"`
	Min         *float64 `json:"min"`
	Max         *float64 `json:"max"`
	Step        float64  `json:"step"`
	Options     []string `json:"options"`
}

// State is an entity's state.
type State struct {
	Text string
	Attributes
	// UpdatedAt is when the text or an attribute last changed, on this machine's clock.
	UpdatedAt time.Time

	attributes map[string]json.RawMessage
}

// States follows some entities. It is safe for concurrent use.
type States struct {
	now func() time.Time

	mu     sync.Mutex
	states map[string]State
}

// Subscribe follows the entities from now on, and returns once it has their states. An empty list
// follows all. An id that does not exist is no error, and has no state.
func (c *Client) Subscribe(ctx context.Context, ids []string, now func() time.Time) (*States, error) {
	states := &States{now: now, states: map[string]State{}}
	request := Request{"type": "subscribe_entities"}
	if len(ids) > 0 {
		request["entity_ids"] = ids
	}
	if _, _, err := c.exchange(ctx, request, states.update); err != nil {
		return nil, err
	}
	return states, c.Ping(ctx)
}

// Get returns an entity's state, if it has one.
func (s *States) Get(id string) (State, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	state, exists := s.states[id]
	return state, exists
}

// compressedState is a whole state in an event, or the fields of one that changed.
type compressedState struct {
	Text        *string                    `json:"s"`
	Attributes  map[string]json.RawMessage `json:"a"`
	LastChanged float64                    `json:"lc"` // Unix seconds
	LastUpdated float64                    `json:"lu"` // left out where it equals LastChanged
}

type entitiesEvent struct {
	Added   map[string]compressedState `json:"a"`
	Removed []string                   `json:"r"`
	Changed map[string]struct {
		Set   compressedState `json:"+"`
		Unset struct {
			Attributes []string `json:"a"`
		} `json:"-"`
	} `json:"c"`
}

func (s *States) update(data json.RawMessage) {
	var event entitiesEvent
	err := json.Unmarshal(data, &event)
	now := s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		clear(s.states) // any of them may have changed
		return
	}
	for id, whole := range event.Added {
		// Only Home Assistant's clock can date a state from before the subscription.
		updated := time.UnixMilli(int64(1000 * max(whole.LastChanged, whole.LastUpdated)))
		s.states[id] = State{}.with(whole, nil, now.Add(-max(now.Sub(updated), 0)))
	}
	for id, change := range event.Changed {
		if state, exists := s.states[id]; exists {
			s.states[id] = state.with(change.Set, change.Unset.Attributes, now)
		}
	}
	for _, id := range event.Removed {
		delete(s.states, id)
	}
}

// with returns the state after a change.
func (s State) with(set compressedState, unset []string, at time.Time) State {
	s.UpdatedAt = at
	if set.Text != nil {
		s.Text = *set.Text
	}
	if len(set.Attributes)+len(unset) == 0 {
		return s
	}
	merged := map[string]json.RawMessage{}
	maps.Copy(merged, s.attributes)
	maps.Copy(merged, set.Attributes)
	for _, name := range unset {
		delete(merged, name)
	}
	s.attributes, s.Attributes = merged, Attributes{}
	encoded, _ := json.Marshal(merged)         // every part was decoded from JSON
	_ = json.Unmarshal(encoded, &s.Attributes) // an attribute of another type stays unset
	return s
}
