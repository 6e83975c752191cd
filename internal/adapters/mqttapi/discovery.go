package mqttapi

import (
	"cmp"
	"regexp"
	"strings"
)

// entity is one component of a Home Assistant device, in that program's own words.
type entity struct {
	Platform        string   `json:"platform"`
	UniqueID        string   `json:"unique_id,omitempty"`
	EntityID        string   `json:"default_entity_id,omitempty"`
	Name            string   `json:"name,omitempty"`
	Icon            string   `json:"icon,omitempty"`
	Category        string   `json:"entity_category,omitempty"`
	DeviceClass     string   `json:"device_class,omitempty"`
	StateClass      string   `json:"state_class,omitempty"`
	Unit            string   `json:"unit_of_measurement,omitempty"`
	Decimals        *int     `json:"suggested_display_precision,omitempty"`
	Options         []string `json:"options,omitempty"`
	Value           string   `json:"value_template,omitempty"`
	LastReset       string   `json:"last_reset_value_template,omitempty"`
	AttributesTopic string   `json:"json_attributes_topic,omitempty"`
	Attributes      string   `json:"json_attributes_template,omitempty"`
	CommandTopic    string   `json:"command_topic,omitempty"`
	Command         string   `json:"command_template,omitempty"`
	PayloadOn       string   `json:"payload_on,omitempty"`
	PayloadOff      string   `json:"payload_off,omitempty"`
	PayloadPress    string   `json:"payload_press,omitempty"`
	Min             *int     `json:"min,omitempty"`
	Max             *int     `json:"max,omitempty"`
	Mode            string   `json:"mode,omitempty"`
}

type product struct {
	Identifiers []string `json:"identifiers,omitempty"`
	Name        string   `json:"name"`
	Model       string   `json:"model,omitempty"`
	Version     string   `json:"sw_version,omitempty"`
}

// discovery describes the whole device in one message.
type discovery struct {
	Device       product           `json:"device"`
	Origin       product           `json:"origin"`
	Availability string            `json:"availability_topic"`
	StateTopic   string            `json:"state_topic"`
	Components   map[string]entity `json:"components"`
}

var notInID = regexp.MustCompile(`[^a-z0-9]+`)

// deviceID follows from the prefix alone, so that entities and their history outlive a new Pi.
func deviceID(prefix string) string {
	id := strings.Trim(notInID.ReplaceAllString(strings.ToLower(prefix), "_"), "_")
	if strings.Contains(id, "peakhold") {
		return id
	}
	return strings.TrimSuffix("peakhold_"+id, "_")
}

// device gives the id and name in Home Assistant. A demonstration has its own, whatever its prefix.
func (s Settings) device() (id, name string) {
	prefix := s.Prefix
	if s.Demo {
		prefix = strings.TrimSuffix(prefix, "/demo")
	}
	id, name = deviceID(prefix), "Peakhold"
	if id != "peakhold" {
		name += " (" + prefix + ")"
	}
	if s.Demo {
		return id + "_demo", name + " demo"
	}
	return id, name
}

func describe(s Settings, currency string) discovery {
	id, name := s.device()
	d := discovery{
		Device:       product{[]string{id}, name, "Home battery controller", s.Version},
		Origin:       product{Name: "peakhold", Version: s.Version},
		Availability: s.Prefix + "/status",
		StateTopic:   s.Prefix + "/state",
		Components:   map[string]entity{},
	}
	groups := []map[string]entity{powerSensors(), moneySensors(currency), statusSensors(d.StateTopic)}
	if s.Commands {
		groups = append(groups, controls(s.Prefix+"/set/"))
	}
	for _, group := range groups {
		for key, e := range group {
			e.Platform = cmp.Or(e.Platform, "sensor")
			e.UniqueID = id + "_" + key
			e.EntityID = e.Platform + "." + e.UniqueID
			d.Components[key] = e
		}
	}
	return d
}

// announcement returns the discovery messages, or none if they have been sent as they are.
func (s *session) announcement(currency string) []message {
	d := describe(s.settings, currency)
	id, _ := s.settings.device()
	final := message{topic: s.settings.DiscoveryPrefix + "/device/" + id + "/config", retain: true}
	final.payload, _ = s.encode(d)
	if !s.isNew(final) {
		return nil
	}
	if s.settings.Commands {
		return []message{final}
	}
	// Controls from a run with commands go only when each is first sent with nothing but its platform.
	for key, e := range controls("") {
		d.Components[key] = entity{Platform: e.Platform}
	}
	removal := final
	removal.payload, _ = s.encode(d)
	return []message{removal, final}
}
