package mqttapi

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"peakhold/internal/telemetry"
)

const maxWaitingCommands = 32

// session is what has been said on one link, so that only what changes is said again.
type session struct {
	*Client
	link                 *link
	commands             chan message
	homeAssistantStarted chan struct{}

	saidStatus  string // empty until it has been sent
	snapshot    *telemetry.Snapshot
	snapshotAt  time.Time
	plan        *telemetry.Plan
	retained    map[string]string // payload by topic
	lastOutcome outcome
}

func newSession(c *Client, l *link) *session {
	return &session{
		Client: c, link: l, retained: map[string]string{},
		commands: make(chan message, maxWaitingCommands), homeAssistantStarted: make(chan struct{}, 1),
	}
}

// serve runs until the link or ctx ends.
func (s *session) serve(ctx context.Context) error {
	// Subscribe first, so that whoever sees "online" is heard.
	if err := s.subscribeAll(ctx); err != nil {
		return err
	}
	s.log.Info("connected to the MQTT broker", "broker", s.settings.Broker, "prefix", s.settings.Prefix)
	for {
		snapshot, changed := s.board.Latest()
		if err := s.publish(ctx, snapshot); err != nil {
			return err
		}
		if err := s.answerUntilDue(ctx, changed); err != nil {
			return err
		}
	}
}

func (s *session) subscribeAll(ctx context.Context) error {
	// Commands are subscribed to even when they are off, so that their sender learns why nothing happens.
	handlers := map[string]func(message){s.topic("set/+"): func(m message) { offer(s.commands, m) }}
	if s.settings.Discovery {
		handlers[s.settings.DiscoveryPrefix+"/status"] = func(m message) {
			if m.payload == "online" && !m.retain {
				offer(s.homeAssistantStarted, struct{}{})
			}
		}
	}
	for topic, receive := range s.listeners {
		handlers[topic] = func(m message) { receive([]byte(m.payload)) }
	}
	var refusal error
	for filter, hear := range handlers {
		err := s.link.subscribe(ctx, filter, hear)
		switch {
		case err == nil:
		case !errors.Is(err, errRefused):
			return err
		case s.settings.Commands || filter != s.topic("set/+"):
			refusal = err
		}
	}
	s.warn(warnRefused, refusal)
	return nil
}

// answerUntilDue answers commands until it is time to publish again.
func (s *session) answerUntilDue(ctx context.Context, changed <-chan struct{}) error {
	earliest, due := time.After(s.timing.gap), time.After(s.timing.heartbeat)
	// A command is read against the daemon's clock, so it waits for the first snapshot.
	commands := s.commands
	if s.snapshot == nil {
		commands = nil
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-s.link.lost:
			return err
		case <-due:
			return nil
		case <-changed:
			changed, due = nil, earliest
		case <-s.homeAssistantStarted:
			// The broker may have restarted with it and lost what was retained, so all is said again.
			clear(s.retained)
			s.saidStatus, s.plan, due = "", nil, earliest
		case command := <-commands:
			if err := s.link.send(ctx, s.answer(command)...); err != nil {
				return err
			}
		}
	}
}

func (s *session) publish(ctx context.Context, snapshot *telemetry.Snapshot) error {
	if snapshot != s.snapshot {
		s.snapshot, s.snapshotAt = snapshot, time.Now()
	}
	// A control loop that has hung must not look alive: automations act on its figures.
	alive := snapshot == nil || time.Since(s.snapshotAt) < s.timing.silence
	status := s.status(alive)
	if status.payload != s.saidStatus {
		s.saidStatus = status.payload
		if err := s.link.confirm(ctx, status); err != nil {
			return err
		}
	}
	if snapshot == nil || !alive {
		return nil
	}
	return s.link.send(ctx, s.updates(snapshot)...)
}

// updates lists the messages that bring subscribers up to date. Discovery comes first, since Home
// Assistant reads no state before it.
func (s *session) updates(snapshot *telemetry.Snapshot) []message {
	var messages []message
	state := snapshot.State
	if state.Warnings == nil {
		state.Warnings = []telemetry.Warning{}
	}
	if s.settings.Discovery {
		messages = s.announcement(state.Currency)
	}
	if document, ok := s.encode(state); ok {
		messages = append(messages, message{topic: s.topic("state"), payload: document})
		if s.settings.PlainTopics {
			for name, text := range plainValues(state, document) {
				if m := (message{s.topic("state/" + name), text, true}); s.isNew(m) {
					messages = append(messages, m)
				}
			}
		}
	}
	if outlook := snapshot.Outlook; outlook != nil && outlook.Plan != nil && outlook.Plan != s.plan {
		s.plan = outlook.Plan
		if document, ok := s.encode(s.plan); ok {
			messages = append(messages, message{s.topic("plan"), document, true})
		}
	}
	return messages
}

// isNew reports whether m differs from what this session last left on its topic, and notes it.
func (s *session) isNew(m message) bool {
	before, sent := s.retained[m.topic]
	s.retained[m.topic] = m.payload
	return !sent || before != m.payload
}

func (s *session) encode(value any) (string, bool) {
	document, err := json.Marshal(value)
	if err != nil {
		s.log.Error("cannot encode an MQTT message", "error", err)
	}
	return string(document), err == nil
}
