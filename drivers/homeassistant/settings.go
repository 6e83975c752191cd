package homeassistant

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
)

// settings are the owner's values of the entities that commands change, in their stored form.
type settings struct {
	Entities map[reference]setting `json:"entities"`
}

type setting struct {
	State string `json:"state"`
	Unit  string `json:"unit,omitempty"`
}

func decodeSettings(owner drivers.Settings) (*settings, error) {
	var saved settings
	if err := json.Unmarshal(owner, &saved); err != nil || saved.Entities == nil {
		return nil, errors.New("the saved settings are not those of Home Assistant's entities; put the controls back by hand")
	}
	return &saved, nil
}

// readSettings takes the present states for the owner's.
func (b *battery) readSettings() (*settings, error) {
	found := &settings{Entities: map[reference]setting{}}
	for _, s := range b.control.restoreSteps() {
		e, err := b.session.available(s.Entity)
		switch {
		case err != nil && s.Optional && !b.isNeeded(s.Entity, err):
		case err != nil:
			return nil, err
		case s.To != ownersValue:
		case s.Otherwise != "" && (e.Text == wsapi.Unknown || b.isForced(s.Entity, e.Text)):
		case e.Text == wsapi.Unknown:
			return nil, fmt.Errorf("%s has no value yet, so it could not be put back; set it once in Home Assistant", e.id)
		default:
			found.Entities[s.Entity] = setting{e.Text, e.Unit}
		}
	}
	return found, nil
}

// isNeeded reports whether an entity that a command cannot do without is missing, and not merely
// unavailable for now.
func (b *battery) isNeeded(ref reference, unusable error) bool {
	needs := func(s step) bool { return s.Entity == ref && !s.Optional }
	return errors.As(unusable, new(configurationError)) && slices.ContainsFunc(b.control.steps(), needs)
}

// isForced reports whether a state is one with which a set-point is forced. That is never taken
// for the owner's choice, or a release would force the battery for good.
func (b *battery) isForced(ref reference, state string) bool {
	sets := func(s step) bool { return s.Entity == ref && s.isLiteral() && sameWords(s.To, state) }
	return b.control.takesPower() && slices.ContainsFunc(slices.Concat(b.control.forcing()...), sets)
}

// showsForcedCommand reports whether the entities look as one of the forcing commands leaves them.
// A command that leaves no trace may always be in force.
func (b *battery) showsForcedCommand() bool {
	differs := func(s step) bool {
		e, err := b.session.available(s.Entity)
		return s.isLiteral() && err == nil && !(target{text: s.To}).isShownBy(e)
	}
	return slices.ContainsFunc(b.control.forcing(), func(steps []step) bool { return !slices.ContainsFunc(steps, differs) })
}

// OwnerReserve is the share of the capacity that the owner's settings keep from every command:
// the owner's value of the entity with which a hold keeps its level.
func (b *battery) OwnerReserve(owner drivers.Settings) drivers.Value {
	saved, err := decodeSettings(owner)
	if err != nil {
		return drivers.Value{}
	}
	for _, s := range b.control.steps() {
		if percent, isNumber := parseNumber(saved.Entities[s.Entity].State); isNumber && s.To == chargeLevel {
			return drivers.Known(percent / 100)
		}
	}
	return drivers.Value{}
}
