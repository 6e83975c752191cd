package wizard

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"peakhold/drivers/homeassistant"
	"peakhold/internal/app/config"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// HomeAssistant is the driver whose entry is completed by FindEntities.
const HomeAssistant = "homeassistant"

const suggestTimeout = 30 * time.Second

// FindEntities asks Home Assistant for the entities of each device that uses it and names none yet.
// It returns sentences on what was found.
func (d *Draft) FindEntities(ctx context.Context) (notes []string, err error) {
	for _, device := range []*Device{Inverter, Meter} {
		entry := d.root.At(device.entry...)
		if d.Answer(device.Driver) != HomeAssistant || entry.At("profile").Exists() || entry.At("read").Exists() {
			continue
		}
		suggestion, err := d.suggest(ctx, device)
		if err != nil {
			return nil, err
		}
		if err := d.takeSuggestion(device, suggestion); err != nil {
			return nil, err
		}
		notes = append(notes, suggestion.Notes...)
	}
	return notes, nil
}

func (d *Draft) suggest(ctx context.Context, device *Device) (homeassistant.Suggestion, error) {
	written, err := d.writeAttachments()
	defer removeAll(written)
	if err != nil {
		return homeassistant.Suggestion{}, err
	}
	cfg, err := config.Parse(d.path, []byte(d.document.Text), config.Options{Offline: true})
	if err != nil {
		return homeassistant.Suggestion{}, d.withoutPlace(err)
	}
	spec := cfg.Devices.Battery
	if device == Meter {
		spec = cfg.Devices.Meter
	}
	ctx, cancel := context.WithTimeout(ctx, suggestTimeout)
	defer cancel()
	return homeassistant.Suggest(ctx, *spec)
}

func (d *Draft) takeSuggestion(device *Device, suggestion homeassistant.Suggestion) error {
	root, err := yamlfile.Parse("the suggestion", []byte(suggestion.YAML))
	if err != nil {
		return err
	}
	entry := root.At("devices", "battery")
	if !entry.Exists() && device == Inverter {
		return usererr.Errorf("Home Assistant has no battery that peakhold knows. Choose the battery's own driver, " +
			"and Home Assistant as the separate meter")
	} else if !entry.Exists() {
		entry = root.At("devices", "meter")
	}
	// Only keys that name entities are taken, since the text holds what another host said.
	for _, name := range entry.Keys() {
		if slices.Contains([]string{"profile", "entities", "read"}, name) {
			text, marshalErr := entry.At(name).Marshal()
			err = errors.Join(err, marshalErr, d.setYAML(under(device.entry, name), strings.TrimSpace(text)))
		}
	}
	if maxAge := textOf(root.At("control", "max_age")); maxAge != "" {
		err = errors.Join(err, d.set(key{"control", "max_age"}, maxAge))
	}
	return err
}
