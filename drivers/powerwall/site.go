package powerwall

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
)

// product is an entry of the owner's account: a car, a solar roof or a battery site.
type product struct {
	SiteID  int64  `json:"energy_site_id"`
	Kind    string `json:"resource_type"`
	Name    string `json:"site_name"`
	Gateway string `json:"gateway_id"`
}

// findSite returns the battery site that the owner chose, or else the one behind the gateway.
func (f *fleet) findSite(ctx context.Context, chosenID int64, gatewayDIN string) (site, error) {
	var products []product
	if err := f.call(ctx, "/api/1/products", nil, &products); err != nil {
		return site{}, err
	}
	found, err := chooseSite(products, chosenID, gatewayDIN)
	return site{f, found}, err
}

func chooseSite(products []product, chosenID int64, gatewayDIN string) (product, error) {
	sites := slices.DeleteFunc(products, func(p product) bool { return p.SiteID == 0 || p.Kind != "battery" })
	if len(sites) == 0 {
		return product{}, fmt.Errorf("this Tesla account has no Powerwall; use the account of the Powerwall's owner")
	}
	var names []string
	for _, candidate := range sites {
		// A DIN is a part number, two dashes and a serial number. Some sites give another kind of id.
		canTell := gatewayDIN != "" && strings.Contains(candidate.Gateway, "--")
		isThisHome := canTell && candidate.Gateway == gatewayDIN || !canTell && len(sites) == 1
		if candidate.SiteID == chosenID || chosenID == 0 && isThisHome {
			return candidate, nil
		}
		names = append(names, fmt.Sprintf("%d (%.40q)", candidate.SiteID, candidate.Name))
	}
	return product{}, fmt.Errorf("no site of this Tesla account is known to be this gateway's; "+
		"set site_id to the right one of %s", strings.Join(names, ", "))
}

// site is one home in the Fleet API.
type site struct {
	fleet *fleet
	product
}

func (s site) call(ctx context.Context, endpoint string, body, into any) error {
	return s.fleet.call(ctx, fmt.Sprintf("/api/1/energy_sites/%d/%s", s.SiteID, endpoint), body, into)
}

type siteInfo struct {
	Mode       string        `json:"default_real_mode"`
	Reserve    drivers.Value `json:"backup_reserve_percent"`
	Units      drivers.Value `json:"battery_count"`
	Watts      drivers.Value `json:"nameplate_power"`
	Wh         drivers.Value `json:"nameplate_energy"`
	Components struct {
		NoGridCharging bool `json:"disallow_charge_from_grid_with_solar_installed"` // absent when allowed
		Gateways       []struct {
			Wh drivers.Value `json:"nameplate_energy_watts"` // in Wh despite its name, and for the whole system
		}
	}
}

// statedKWh is the nameplate's capacity, which a Powerwall 3 gives only with its leading unit.
func (i siteInfo) statedKWh() drivers.Value {
	wh := i.Wh.Or(0)
	for _, gateway := range i.Components.Gateways {
		wh = max(wh, gateway.Wh.Or(0))
	}
	return positive(drivers.Known(wh / 1000))
}

func (i siteInfo) capacityKWh() drivers.Value {
	if stated := i.statedKWh(); stated.IsKnown() {
		return stated
	}
	return positive(i.Units).Times(unitKWh)
}

func (i siteInfo) units() float64 {
	return positive(i.Units).Or(max(math.Round(i.statedKWh().Or(0)/unitKWh), 1))
}

func (s site) info(ctx context.Context) (info siteInfo, err error) {
	err = s.call(ctx, "site_info", nil, &info)
	return info, err
}

func (s site) settings(ctx context.Context) (settings, error) {
	info, err := s.info(ctx)
	if err != nil {
		return settings{}, err
	}
	found := settings{info.Mode, int(math.Round(info.Reserve.Or(-1))), !info.Components.NoGridCharging}
	if !found.complete() {
		return settings{}, fmt.Errorf("site_info: %w: it lacks the mode or the reserve", webapi.ErrMalformed)
	}
	return found, nil
}

func (s site) write(ctx context.Context, step write, _ settings) error {
	return s.call(ctx, step.endpoint, step.body(), nil)
}

// liveStatus may be minutes old, so no command is based on its powers.
type liveStatus struct {
	GridWatts      drivers.Value `json:"grid_power"`
	DischargeWatts drivers.Value `json:"battery_power"`
	SolarWatts     drivers.Value `json:"solar_power"`
	LoadWatts      drivers.Value `json:"load_power"`
	Percent        drivers.Value `json:"percentage_charged"`
	Storm          bool          `json:"storm_mode_active"`
}

func (s site) live(ctx context.Context) (status liveStatus, err error) {
	err = s.call(ctx, "live_status", nil, &status)
	return status, err
}

// String lets the owner compare the site with the one in the Tesla app.
func (l liveStatus) String() string {
	var parts []string
	for _, part := range []struct {
		format string
		value  drivers.Value
	}{
		{"%.1f%% charged", l.Percent}, {"home %.0f W", l.LoadWatts}, {"from solar %.0f W", l.SolarWatts},
		{"from the battery %.0f W", l.DischargeWatts}, {"from the grid %.0f W", l.GridWatts},
	} {
		if number, known := part.value.Get(); known {
			parts = append(parts, fmt.Sprintf(part.format, number))
		}
	}
	return strings.Join(parts, ", ")
}

func (s site) stormWatch(ctx context.Context) (bool, error) {
	status, err := s.live(ctx)
	return status.Storm, err
}
