package homeassistant

import (
	"context"
	"errors"
	"slices"

	"peakhold/drivers"
	"peakhold/drivers/homeassistant/internal/wsapi"
)

// energySource is an entry in the Energy dashboard's settings. "From" is energy towards the house:
// import, production or discharge. A power is positive in that direction.
type energySource struct {
	Type          string `json:"type"`
	From          string `json:"stat_energy_from"`
	To            string `json:"stat_energy_to"`
	StateOfCharge string `json:"stat_soc"`
	Power         string `json:"stat_rate"`
	PowerConfig   struct {
		Power    string `json:"stat_rate"`
		Inverted string `json:"stat_rate_inverted"`
		From     string `json:"stat_rate_from"`
		To       string `json:"stat_rate_to"`
	} `json:"power_config"`

	// Before 2026 the grid was one source, with these lists.
	FlowFrom []energySource `json:"flow_from"`
	FlowTo   []energySource `json:"flow_to"`
	Powers   []energySource `json:"power"`
}

// flow is all the dashboard's sources of one type.
type flow struct {
	from, to      []string // the ids of counters' statistics
	power         []term
	stateOfCharge []term
}

// dashboard has the flows by type: grid, solar and battery.
type dashboard map[string]flow

func (f *flow) add(source energySource) {
	addID := func(ids []string, id string) []string {
		if id == "" || slices.Contains(ids, id) {
			return ids
		}
		return append(ids, id)
	}
	f.from, f.to = addID(f.from, source.From), addID(f.to, source.To)
	f.stateOfCharge = addTerm(f.stateOfCharge, source.StateOfCharge, 1)
	// The owner's own sensors are preferred to the one that Home Assistant derives from them.
	if config := source.PowerConfig; config.Power+config.Inverted+config.From+config.To != "" {
		f.power = addTerm(addTerm(f.power, config.Power, 1), config.Inverted, -1)
		f.power = addTerm(addTerm(f.power, config.From, 1), config.To, -1)
	} else {
		f.power = addTerm(f.power, source.Power, 1)
	}
	for _, part := range slices.Concat(source.FlowFrom, source.FlowTo, source.Powers) {
		f.add(part)
	}
}

// addTerm passes over a statistic that is no entity, such as one that is imported from a utility.
func addTerm(terms []term, id string, sign float64) []term {
	t := term{reference(id), sign}
	if !referenceForm.MatchString(id) || slices.Contains(terms, t) {
		return terms
	}
	return append(terms, t)
}

// readDashboard returns no flows for an Energy dashboard that was never set up.
func readDashboard(ctx context.Context, client *wsapi.Client) (dashboard, error) {
	var prefs struct {
		Sources []energySource `json:"energy_sources"`
	}
	err := client.Call(ctx, wsapi.Request{"type": "energy/get_prefs"}, &prefs)
	refusal, refused := errors.AsType[*wsapi.Error](err)
	if refused && (refusal.Code == "not_found" || refusal.Code == "unknown_command") {
		return dashboard{}, nil
	}
	flows := dashboard{}
	for _, source := range prefs.Sources {
		f := flows[source.Type]
		f.add(source)
		flows[source.Type] = f
	}
	return flows, err
}

// connect logs in with an entry that need not name any entity.
func connect(ctx context.Context, spec drivers.Spec) (*wsapi.Client, login, error) {
	opt, _, err := readOptions(spec)
	if err != nil {
		return nil, login{}, err
	}
	server, err := opt.Login.server(spec)
	if err != nil {
		return nil, login{}, err
	}
	client, err := wsapi.Dial(ctx, server)
	return client, opt.Login, err
}
