package homeassistant

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"peakhold/sim"
)

// command has the fields of every command that the server knows.
type command struct {
	ID   int    `json:"id"`
	Type string `json:"type"`

	EntityIDs    []string `json:"entity_ids"`
	Subscription int      `json:"subscription"`
	Template     string   `json:"template"`

	Domain  string `json:"domain"`
	Service string `json:"service"`
	Target  struct {
		EntityID string `json:"entity_id"`
	} `json:"target"`
	Data struct {
		Value  *float64 `json:"value"`
		Option string   `json:"option"`
		PowerW float64  `json:"power_w"`
	} `json:"service_data"`

	statisticsQuery
}

// refusal is the error of a command.
type refusal struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func refuse(code, format string, args ...any) *refusal {
	return &refusal{code, fmt.Sprintf(format, args...)}
}

func (s *Server) handle(c *connection, data []byte) {
	var cmd command
	var result any
	var event object
	var refused *refusal
	switch err := json.Unmarshal(data, &cmd); {
	case err != nil || cmd.ID <= 0:
		refused = refuse("invalid_format", "Message incorrectly formatted.")
	case cmd.ID <= c.lastID:
		refused = refuse("id_reuse", "Identifier values have to increase.")
	case cmd.Type == "ping":
		c.lastID = cmd.ID
		c.send(object{"id": cmd.ID, "type": "pong"})
		return
	default:
		c.lastID = cmd.ID
		result, event, refused = s.execute(c, cmd)
	}
	if refused != nil {
		c.send(object{"id": cmd.ID, "type": "result", "success": false, "error": refused})
		return
	}
	c.send(object{"id": cmd.ID, "type": "result", "success": true, "result": result})
	if event != nil {
		c.sendEvent(cmd.ID, event)
	}
}

// execute returns a command's result and, for a subscription, its first event.
func (s *Server) execute(c *connection, cmd command) (result any, event object, refused *refusal) {
	switch cmd.Type {
	case "supported_features":
	case "get_config":
		result = object{"version": version, "time_zone": "UTC", "currency": "EUR", "state": "RUNNING"}
	case "get_states":
		result = s.states()
	case "config/entity_registry/list":
		result = s.registry()
	case "subscribe_entities":
		c.subscriptions[cmd.ID] = &subscription{entityIDs: cmd.EntityIDs, sent: map[string]state{}}
		event = object{"a": object{}}
		if first := c.subscriptions[cmd.ID].changes(s.visible()); len(first) > 0 {
			event = first
		}
	case "render_template":
		if event, refused = s.render(cmd.Template); refused == nil {
			c.subscriptions[cmd.ID] = new(subscription)
		}
	case "unsubscribe_events":
		if c.subscriptions[cmd.Subscription] == nil {
			refused = refuse("not_found", "Subscription not found.")
		}
		delete(c.subscriptions, cmd.Subscription)
	case "call_service":
		result, refused = object{"context": object{"id": "context"}}, s.callService(cmd)
	case "energy/get_prefs":
		result, refused = s.energySettings()
	case "recorder/statistics_during_period":
		result, refused = s.statistics(cmd.statisticsQuery)
	default:
		refused = refuse("unknown_command", "Unknown command.")
	}
	return result, event, refused
}

// states gives last_reported as Home Assistant does here: from a cache, and so no newer than last_updated.
func (s *Server) states() (states []object) {
	for _, e := range s.visible() {
		states = append(states, object{
			"entity_id": e.id, "state": e.shown.text, "attributes": e.attributes(e.shown), "context": object{"id": "context"},
			"last_changed": e.shown.changedAt, "last_updated": e.shown.updatedAt, "last_reported": e.shown.updatedAt,
		})
	}
	return states
}

func (s *Server) registry() (entries []object) {
	for _, e := range s.entities {
		if e.integration == "" {
			continue
		}
		entry := object{"entity_id": e.id, "platform": e.integration, "unique_id": e.uniqueID, "device_id": e.device}
		entry["disabled_by"] = nil
		if slices.Contains(s.quirks.Disabled, e.id) {
			entry["disabled_by"] = "integration"
		}
		isBattery := slices.Contains(s.integration.entities, e)
		if s.quirks.OtherIntegration && isBattery {
			entry["platform"] = "other"
		}
		entries = append(entries, entry)
		if s.quirks.SecondBattery && isBattery {
			entries = append(entries, object{"entity_id": e.id + "_2", "platform": e.integration, "unique_id": "2" + e.uniqueID})
		}
	}
	return entries
}

var reportedInTemplate = regexp.MustCompile(`states\['([a-z0-9_.]+)'\]\.last_reported`)

// render has no template engine. It answers one question: how long ago any of some entities was written.
func (s *Server) render(template string) (object, *refusal) {
	var latest time.Time
	for _, match := range reportedInTemplate.FindAllStringSubmatch(template, -1) {
		if e := s.find(match[1]); e != nil && e.reportedAt.After(latest) {
			latest = e.reportedAt
		}
	}
	if latest.IsZero() || !strings.Contains(template, "now() -") {
		return nil, refuse("template_error", "The simulator renders only the age of last_reported.")
	}
	return object{"result": s.now().Sub(latest).Seconds(), "listeners": object{"time": true}}, nil
}

// The scripts that an owner has written for a battery without a profile.
const (
	forceScript = "script.force_battery"
	freeScript  = "script.free_battery"
)

var services = []string{"number.set_value", "select.select_option", "switch.turn_on", "switch.turn_off", "button.press"}

// callService reports success, and does nothing, for an entity that is missing or unavailable.
func (s *Server) callService(cmd command) *refusal {
	switch name := cmd.Domain + "." + cmd.Service; {
	case name == forceScript:
		s.house.Command(sim.SetPoint(cmd.Data.PowerW / 1000))
		return nil
	case name == freeScript:
		s.house.Command(sim.SelfConsume())
		return nil
	case !slices.Contains(services, name):
		return refuse("not_found", "Service %s not found.", name)
	}
	e := s.find(cmd.Target.EntityID)
	if e == nil || e.domain() != cmd.Domain || e.shown.text == unavailable {
		return nil
	}
	value, refused := s.valueOf(cmd, e)
	if refused != nil || s.house.Faults().IgnoreCommands {
		return refused
	}
	if !e.inMemory {
		s.flashWrites++
	}
	e.set(value)
	s.poll()
	return nil
}

// valueOf is what a call sets an entity to. A number is held to its range, but not to its step.
func (s *Server) valueOf(cmd command, e *entity) (string, *refusal) {
	switch cmd.Domain {
	case "number":
		if cmd.Data.Value == nil {
			return "", refuse("invalid_format", "required key not provided @ data['value']")
		}
		factor := e.shown.factor
		value, low, high := *cmd.Data.Value, e.low*factor, e.high*factor
		if value < low || value > high {
			return "", refuse("service_validation_error", "Value %v for %s is outside valid range %v - %v", value, e.id, low, high)
		}
		return formatNumber(value / factor), nil
	case "select":
		if !slices.Contains(e.options, cmd.Data.Option) {
			return "", refuse("service_validation_error", "Option %s is not valid for entity %s", cmd.Data.Option, e.id)
		}
		return cmd.Data.Option, nil
	case "switch":
		return strings.TrimPrefix(cmd.Service, "turn_"), nil
	}
	return s.now().Format(time.RFC3339Nano), nil // a button shows when it was pressed
}
