package powerwall

import (
	"encoding/json"
	"net/http"
	"slices"
)

const (
	siteID   = "2252099638651575" // beyond 32 bits, as real ones are
	sitePath = "/api/1/energy_sites/" + siteID + "/"
)

// command is the body of any of the three commands.
type command struct {
	Mode           string `json:"default_real_mode"`
	Reserve        *int   `json:"backup_reserve_percent"`
	NoGridCharging *bool  `json:"disallow_charge_from_grid_with_solar_installed"`
}

func (s *Server) routeFleet(routes *http.ServeMux) {
	routes.HandleFunc("GET /api/1/products", s.fleet(func(*http.Request) any {
		return []object{
			{"id": 100021, "vin": "SIMULATED", "display_name": "Car"},
			{"id": "STE-SIM", "energy_site_id": json.Number(siteID), "resource_type": "battery", "site_name": "Simulated home",
				"gateway_id": gatewayDIN},
		}
	}))
	routes.HandleFunc("GET "+sitePath+"site_info", s.fleet(s.siteInfo))
	routes.HandleFunc("GET "+sitePath+"live_status", s.fleet(s.liveStatus))
	routes.HandleFunc("POST "+sitePath+"operation", s.change(s.setMode))
	routes.HandleFunc("POST "+sitePath+"backup", s.change(s.setReserve))
	routes.HandleFunc("POST "+sitePath+"grid_import_export", s.change(setGridCharging))
}

// fleet admits the owner, and wraps the answer as the Fleet API does.
func (s *Server) fleet(answer func(*http.Request) any) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		refuse := func(status int, why string) { reply(w, status, object{"response": nil, "error": why}) }
		switch {
		case s.quirks.CloudDown:
			refuse(http.StatusServiceUnavailable, "upstream unavailable")
		case s.quirks.CloudBusy:
			w.Header().Set("Retry-After", "90")
			refuse(http.StatusTooManyRequests, "rate limit exceeded")
		case s.quirks.Unsubscribed:
			refuse(http.StatusPaymentRequired, "subscription_required")
		case !s.account.admits(r, s.house.Now()) && !s.hasServiceToken(r):
			refuse(http.StatusUnauthorized, "invalid bearer token")
		case s.house.Faults().Silent && r.URL.Path != "/api/1/products":
			refuse(http.StatusGatewayTimeout, "the site does not answer")
		default:
			reply(w, http.StatusOK, object{"response": answer(r)})
		}
	}
}

func (s *Server) hasServiceToken(r *http.Request) bool {
	return s.quirks.Token != "" && r.Header.Get("Authorization") == "Bearer "+s.quirks.Token
}

// change reports a refusal inside a reply of status 200.
func (s *Server) change(edit func(command, *settings) (valid bool)) http.HandlerFunc {
	return s.fleet(func(r *http.Request) any {
		var body command
		if json.NewDecoder(r.Body).Decode(&body) != nil || !s.write(body, edit) {
			return object{"code": 400, "message": "Invalid value"}
		}
		return object{"code": 201, "message": "Updated"}
	})
}

// write changes one setting in the cloud, which passes that one on to the gateway.
func (s *Server) write(body command, edit func(command, *settings) bool) (valid bool) {
	changed := s.cloud
	if !edit(body, &changed) {
		return false
	}
	s.writes++
	if s.house.Faults().IgnoreCommands {
		return true
	}
	s.cloud = changed
	if !s.quirks.LosesCommands {
		edit(body, &s.settings)
	}
	return true
}

func setGridCharging(c command, to *settings) bool {
	to.noGridCharging = c.NoGridCharging != nil && *c.NoGridCharging
	return c.NoGridCharging != nil
}

func (s *Server) setMode(c command, to *settings) bool {
	if c.Mode == "backup" && (s.quirks.RefusesBackup || s.quirks.IgnoresBackup) {
		return s.quirks.IgnoresBackup
	}
	to.mode = c.Mode
	return slices.Contains(modes, c.Mode)
}

func (s *Server) setReserve(c command, to *settings) bool {
	if c.Reserve == nil || *c.Reserve < 0 || *c.Reserve > 100 {
		return false
	}
	to.reserve = *c.Reserve
	if to.reserve > 80 && to.reserve < 100 {
		to.reserve = 80
		return !s.quirks.RefusesReserve
	}
	return true
}

func (s *Server) siteInfo(*http.Request) any {
	battery := s.house.Battery()
	components := object{"battery": true, "customer_preferred_export_rule": "pv_only"}
	if s.cloud.noGridCharging {
		components["disallow_charge_from_grid_with_solar_installed"] = true
	}
	info := object{
		"default_real_mode": s.cloud.mode, "backup_reserve_percent": s.cloud.reserve, "components": components,
		"battery_count": s.units(), "nameplate_power": 1000 * battery.DischargeKW, "nameplate_energy": 1000 * battery.CapacityKWh,
	}
	if s.quirks.Powerwall3 {
		delete(info, "nameplate_energy")
		components["gateways"] = []object{{"part_name": "Powerwall 3", "nameplate_energy_watts": 1000 * battery.CapacityKWh}}
	}
	return info
}

func (s *Server) liveStatus(*http.Request) any {
	state, island := s.house.State(), "on_grid"
	if state.Faults.OffGrid {
		island = "off_grid_unintentional"
	}
	return object{
		"grid_power": 1000 * state.GridKW, "battery_power": -1000 * state.BatteryKW, "solar_power": 1000 * state.ProducedKW(),
		"load_power": 1000 * state.LoadKW, "percentage_charged": 100 * state.StateOfCharge,
		"island_status": island, "storm_mode_active": s.quirks.StormWatch,
	}
}
