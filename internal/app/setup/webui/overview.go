package webui

import (
	"cmp"
	"strings"

	"peakhold/internal/app/setup/wizard"
)

// topic is one line of the settings' first page.
type topic struct{ Page, Name, Summary string }

// showOverview lists the settings. During set-up it leads to the first step that is still to do.
func (p *Pages) showOverview(v *visit) error {
	d := v.draft
	switch {
	case !d.IsNew():
	case !d.Has("site", "timezone"):
		return v.goTo("place")
	case !d.Has("tariff"):
		return v.goTo("tariff")
	case !d.Has("devices", "battery"):
		return v.goTo("usage")
	default:
		return v.goTo("check")
	}
	control := "In control of the battery"
	if p.Observe || d.Answer(wizard.Observe) == "true" {
		control = "Only watching"
	}
	device := strings.TrimSuffix(d.Answer(wizard.Inverter.Driver)+" at "+d.Answer(wizard.Inverter.Address), " at ")
	return p.show(v, view{Template: "overview", Title: "Settings", Lead: "A change takes effect when you save it.", Data: []topic{
		{"control", "Watch or control", control},
		{"place", "Home", d.Answer(wizard.Timezone)},
		{"prices", "Tariff", cmp.Or(d.About().Title, "Your own")},
		{"battery", "Battery", cmp.Or(device, "Several")},
		{"check", "Check", "Try the devices and their signs"},
		{"usage", "Usage and saving", "Replay a usage file, with batteries of several sizes"},
		{"connections", "Connections", cmp.Or(d.Answer(wizard.Broker), "Home Assistant, MQTT and scripts")},
	}})
}
