package homeassistant

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"peakhold/drivers/homeassistant/internal/wsapi"
)

// registered is an entry of Home Assistant's entity registry.
type registered struct {
	EntityID    string `json:"entity_id"`
	UniqueID    any    `json:"unique_id"` // text, but a number in some integrations
	Integration string `json:"platform"`
	DeviceID    string `json:"device_id"`
	DisabledBy  string `json:"disabled_by"`
}

func listRegistry(ctx context.Context, client *wsapi.Client) (registry []registered, err error) {
	err = client.Call(ctx, wsapi.Request{"type": "config/entity_registry/list"}, &registry)
	return registry, err
}

// installation is one battery in an integration. An integration builds each unique id from the
// entity's key and something that names the device, as in goodwe-ems_mode-SERIAL. So the entities
// of one battery are those whose unique ids have the same text around their keys.
type installation struct {
	name     string // that text, with * in the key's place
	entities map[reference]registered
}

// findInstallations lists the batteries that have the most of the entities that are named by key.
func findInstallations(opt *options, registry []registered) []installation {
	byName := map[string]map[reference]registered{}
	references := opt.references()
	for _, entry := range registry {
		if !slices.Contains(opt.Integrations, entry.Integration) {
			continue
		}
		for _, ref := range references {
			before, after, found := strings.Cut(fmt.Sprint(entry.UniqueID), ref.key())
			if ref.key() == "" || !found || reference(entry.EntityID).domain() != ref.domain() {
				continue
			}
			name := entry.Integration + " " + before + "*" + after
			if byName[name] == nil {
				byName[name] = map[reference]registered{}
			}
			byName[name][ref] = entry
		}
	}
	var all []installation
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		all = append(all, installation{name, byName[name]})
	}
	// An entity that the owner has named says which battery is meant.
	isNamed := func(i installation) bool { return len(i.entities) > 1 && i.hasAny(opt.Entities) }
	if slices.ContainsFunc(all, isNamed) {
		all = slices.DeleteFunc(all, func(i installation) bool { return !isNamed(i) })
	}
	most := 0
	for _, i := range all {
		most = max(most, len(i.entities))
	}
	// A second battery may lack a sensor or two. A chance match of a key has next to none.
	return slices.DeleteFunc(all, func(i installation) bool { return len(i.entities) < 2 || 2*len(i.entities) <= most })
}

func (i installation) hasAny(named map[string]reference) bool {
	for ref, entry := range i.entities {
		if named[ref.key()] == reference(entry.EntityID) {
			return true
		}
	}
	return false
}

// example is a line under `entities` that picks this installation.
func (i installation) example() (key, id string) {
	ref := slices.Min(slices.Collect(maps.Keys(i.entities)))
	return ref.key(), i.entities[ref].EntityID
}

// resolution is what the registry says of the entities of one entry.
type resolution struct {
	installation string
	ids          map[reference]string
	missing      map[reference]error // why a reference has no id
	devices      map[string]string   // by entity id; an entity may have none
}

// resolve finds the entity for each reference. It fails only if there is more than one battery to choose from.
func resolve(opt *options, registry []registered) (resolution, error) {
	found := findInstallations(opt, registry)
	if len(found) > 1 {
		key, first := found[0].example()
		_, second := found[1].example()
		return resolution{}, fmt.Errorf("profile %s fits %d batteries, with entities such as %s and %s; choose one by adding "+
			"`entities: {%s: %s}`", opt.Profile, len(found), first, second, key, first)
	}
	var battery installation
	if len(found) == 1 {
		battery = found[0]
	}
	return battery.resolve(opt, registry), nil
}

// resolve takes the entities that are named by key from this installation, which may be the zero one.
func (i installation) resolve(opt *options, registry []registered) resolution {
	r := resolution{i.name, map[reference]string{}, map[reference]error{}, map[string]string{}}
	for _, ref := range opt.references() {
		id := string(ref)
		if named, isNamed := opt.Entities[ref.key()]; isNamed {
			id = string(named)
		} else if ref.key() != "" {
			id = i.entities[ref].EntityID
		}
		var entry registered
		if at := slices.IndexFunc(registry, func(e registered) bool { return e.EntityID == id }); at >= 0 {
			entry = registry[at]
		}
		switch {
		case id == "" && i.name == "":
			r.missing[ref] = fmt.Errorf("there is no battery of the integration %s in Home Assistant; check the profile",
				strings.Join(opt.Integrations, " or "))
		case id == "":
			r.missing[ref] = fmt.Errorf("the integration has no %s with the key %s; update the integration, or name the entity as in "+
				"`entities: {%[2]s: %[1]s.NAME}`", ref.domain(), ref.key())
		case entry.DisabledBy != "":
			r.missing[ref] = fmt.Errorf("%s is disabled; enable it in its settings in Home Assistant", id)
		default:
			r.ids[ref], r.devices[id] = id, entry.DeviceID
		}
	}
	return r
}
