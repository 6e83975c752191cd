package homeassistant

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
)

// Suggestion is a configuration for what a Home Assistant has.
type Suggestion struct {
	// YAML is the section `devices`, and the keys of `control` that those devices need.
	YAML string
	// Notes are sentences on what was found, and on what the owner still has to do.
	Notes []string
}

// Suggest looks for a battery that a profile fits, and otherwise for the sensors in the Energy
// dashboard's settings. The entry needs only an address and a token. Nothing is changed.
func Suggest(ctx context.Context, spec drivers.Spec) (Suggestion, error) {
	client, used, err := connect(ctx, spec)
	if err != nil {
		return Suggestion{}, err
	}
	defer client.Close()
	s := survey{client: client}
	if s.registry, err = listRegistry(ctx, client); err != nil {
		return Suggestion{}, err
	}
	if s.dashboard, err = readDashboard(ctx, client); err != nil {
		return Suggestion{}, err
	}
	entry, err := s.byProfile()
	if err == nil && entry == nil {
		entry, err = s.byDashboard(ctx)
	}
	if err != nil {
		return Suggestion{}, err
	}
	return Suggestion{entry.format(spec.Address, used), s.notes}, nil
}

// suggestedEntry is one entry under `devices`, with the lines that it needs under `control`.
type suggestedEntry struct {
	isMeter bool
	lines   []string
	read    map[string][]term
	control []string
}

func (e *suggestedEntry) format(address string, used login) string {
	lines := []string{"driver: homeassistant"}
	for _, key := range [][2]string{{"address", address}, {"token_file", used.TokenFile}, {"ca_file", used.CAFile}} {
		if key[1] != "" {
			lines = append(lines, fmt.Sprintf("%s: %q", key[0], key[1]))
		}
	}
	lines = append(lines, e.lines...)
	if len(e.read) > 0 {
		lines = append(lines, "read:")
	}
	for _, name := range slices.Sorted(maps.Keys(e.read)) {
		lines = append(lines, "  "+name+": "+formatTerms(e.read[name]))
	}
	role := "battery"
	if e.isMeter {
		role = "meter"
	}
	text := "devices:\n  " + role + ":\n    " + strings.Join(lines, "\n    ") + "\n"
	if len(e.control) > 0 {
		text += "control:\n  " + strings.Join(e.control, "\n  ") + "\n"
	}
	return text
}

func formatTerms(terms []term) string {
	var texts []string
	for _, t := range terms {
		text := string(t.entity)
		if t.sign < 0 {
			text = "-" + text
		}
		texts = append(texts, text)
	}
	if len(texts) == 1 {
		return texts[0]
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

// survey is what is known of a Home Assistant, and the notes made so far.
type survey struct {
	client    *wsapi.Client
	registry  []registered
	dashboard dashboard
	notes     []string
}

func (s *survey) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(s.notes, note) {
		s.notes = append(s.notes, note)
	}
}

// byProfile returns nil if no profile fits.
func (s *survey) byProfile() (entry *suggestedEntry, err error) {
	for _, name := range profileNames() {
		profile, err := loadProfile(name)
		if err != nil {
			return nil, err
		}
		batteries := findInstallations(&profile, s.registry)
		for _, battery := range batteries {
			key, id := battery.example()
			switch {
			case !battery.has(profile.Read[batteryPower]) || !battery.has(profile.Read[stateOfCharge]):
			case entry != nil:
				s.note("There is another battery, with the entity %s. The profile %s fits it.", id, name)
			case len(batteries) > 1:
				profile.Entities = map[string]reference{key: reference(id)}
				entry = s.entryFor(&profile, battery)
				entry.lines = append(entry.lines, fmt.Sprintf("entities: {%s: %s}", key, id))
			default:
				entry = s.entryFor(&profile, battery)
			}
		}
	}
	return entry, nil
}

func (i installation) has(terms []term) bool {
	return !slices.ContainsFunc(terms, func(t term) bool { return i.entities[t.entity].EntityID == "" })
}

func (s *survey) entryFor(profile *options, battery installation) *suggestedEntry {
	entry := &suggestedEntry{lines: []string{"profile: " + profile.Profile}, read: map[string][]term{}}
	s.note("The profile %s fits the battery whose state of charge is %s.",
		profile.Profile, battery.entities[profile.Read[stateOfCharge][0].entity].EntityID)

	dashboardGrid := s.dashboard[grid].power
	switch {
	case !battery.has(profile.Read[grid]) && len(dashboardGrid) > 0:
		entry.read[grid] = dashboardGrid
	case !battery.has(profile.Read[grid]):
		s.note("The battery does not see the grid. Name your meter's sensor under read.grid, or add devices.meter.")
	case len(dashboardGrid) > 0 && !battery.hasEntity(dashboardGrid[0].entity):
		s.note("The battery's own sensor measures the grid. To use the Energy dashboard's, add `read: {grid: %s}`.",
			formatTerms(dashboardGrid))
	}

	resolved := battery.resolve(profile, s.registry)
	canCommand := profile.Control != nil
	for _, step := range profile.Control.steps() {
		if err := resolved.missing[step.Entity]; err != nil {
			canCommand = false
			s.note("Before peakhold can command the battery: %v.", err)
		}
	}
	if profile.Control == nil {
		s.note("This profile only reads the battery.")
	}
	if !canCommand {
		entry.control = append(entry.control, "observe: true")
	}
	if profile.MaxAge > defaultMaxAge {
		entry.control = append(entry.control, fmt.Sprintf("max_age: %.0fs # this integration updates slowly", profile.MaxAge.Seconds()))
	}
	return entry
}

func (i installation) hasEntity(id reference) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(i.entities)), func(e registered) bool { return e.EntityID == string(id) })
}

func (s *survey) byDashboard(ctx context.Context) (*suggestedEntry, error) {
	entry := &suggestedEntry{read: map[string][]term{}}
	battery := s.dashboard[batteryPower]
	var charging []term
	for _, t := range battery.power {
		charging = append(charging, term{t.entity, -t.sign})
	}
	for _, q := range []struct {
		name, class string
		chosen      []term
		counters    []string
	}{
		{grid, "power", s.dashboard[grid].power, s.dashboard[grid].from},
		{solar, "power", s.dashboard[solar].power, s.dashboard[solar].from},
		{batteryPower, "power", charging, battery.from},
		{stateOfCharge, "battery", battery.stateOfCharge[:min(len(battery.stateOfCharge), 1)], battery.from},
	} {
		var err error
		if len(q.chosen) == 0 && len(q.counters) > 0 {
			q.chosen, err = s.sensorBeside(ctx, q.name, q.class, q.counters)
		}
		if err != nil {
			return nil, err
		}
		if len(q.chosen) > 0 {
			entry.read[q.name] = q.chosen
		}
	}
	switch {
	case entry.read[batteryPower] != nil && entry.read[stateOfCharge] != nil:
		s.note("No profile fits the battery, so these are the Energy dashboard's sensors. Add a control section to command it.")
		entry.control = []string{"observe: true"}
	case entry.read[grid] != nil:
		s.note("No battery was found, so Home Assistant serves as the meter. Add devices.battery with the battery's own driver.")
		entry.isMeter = true
		delete(entry.read, batteryPower)
		delete(entry.read, stateOfCharge)
	default:
		const cure = "no profile fits a battery, and the Energy dashboard names no sensor of the grid's power; " +
			"choose one in its settings in Home Assistant, or name the entities yourself under read"
		return nil, errors.New(strings.Join(append([]string{cure}, s.notes...), "\n"))
	}
	return entry, nil
}

// sensorBeside looks for a sensor of a device class on the device that has the counters. It takes
// one only if there is no other.
func (s *survey) sensorBeside(ctx context.Context, name, class string, counters []string) ([]term, error) {
	var devices, ids []string
	for _, e := range s.registry {
		if slices.Contains(counters, e.EntityID) && e.DeviceID != "" {
			devices = append(devices, e.DeviceID)
		}
	}
	for _, e := range s.registry {
		if slices.Contains(devices, e.DeviceID) && reference(e.EntityID).domain() == "sensor" {
			ids = append(ids, e.EntityID)
		}
	}
	if len(ids) == 0 {
		return nil, nil
	}
	states, err := s.client.Subscribe(ctx, ids, time.Now)
	if err != nil {
		return nil, err
	}
	ids = slices.DeleteFunc(ids, func(id string) bool {
		state, _ := states.Get(id)
		return state.DeviceClass != class
	})
	switch {
	case len(ids) > 1:
		s.note("For read.%s, choose among %s.", name, strings.Join(ids, ", "))
	case len(ids) == 1:
		s.note("%s is a guess for read.%s. See with `peakhold check` that its value and its sign are right.", ids[0], name)
		return addTerm(nil, ids[0], 1), nil
	}
	return nil, nil
}
