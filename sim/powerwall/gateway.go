package powerwall

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"time"

	"peakhold/sim"
)

const sessionLife = 6 * time.Hour // the real one is not published

// session is the gateway's log-in. Every client gets the same token until it lapses.
type session struct {
	token string
	until time.Time
}

// rawPercent is the gateway's scale, on which the app's 0 % is 5 %.
func rawPercent(app float64) float64 { return 0.95*app + 5 }

func (s *Server) routeGateway(routes *http.ServeMux) {
	routes.HandleFunc("POST /api/login/Basic", s.gateway(s.logIn))
	routes.HandleFunc("POST /api/operation", s.gateway(func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusForbidden, object{"code": 403, "error": "User does not have adequate access rights"})
	}))
	for _, page := range []struct {
		path         string
		onPowerwall3 bool
		body         func(sim.State) object
	}{
		{"meters/aggregates", true, s.aggregates},
		{"system_status/soe", true, func(state sim.State) object {
			return object{"percentage": measured(state, rawPercent(100*state.StateOfCharge))}
		}},
		{"system_status/grid_status", true, s.gridStatus},
		{"system_status", false, s.systemStatus},
		{"status", false, func(sim.State) object {
			return object{"din": gatewayDIN, "version": "25.18.4 simulated", "device_type": "teg"}
		}},
		{"operation", false, func(sim.State) object {
			return object{"real_mode": s.settings.mode, "backup_reserve_percent": rawPercent(float64(s.settings.reserve))}
		}},
	} {
		routes.HandleFunc("GET /api/"+page.path, s.gateway(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case s.quirks.Powerwall3 && !page.onPowerwall3:
				http.NotFound(w, r)
			case !s.loggedIn(r):
				reply(w, http.StatusForbidden, object{"code": 403, "error": "User does not have adequate access rights"})
			case s.quirks.Stopped:
				w.WriteHeader(http.StatusBadGateway)
			default:
				reply(w, http.StatusOK, page.body(s.house.Measure()))
			}
		}))
	}
}

// gateway applies the faults that the whole local API shares.
func (s *Server) gateway(handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case s.house.Faults().Silent:
			panic(http.ErrAbortHandler) // drops the connection
		case s.quirks.GatewayBusy:
			reply(w, http.StatusTooManyRequests, object{"code": 429, "error": "Api Limit reached for this endpoint"})
		default:
			handle(w, r)
		}
	}
}

func (s *Server) logIn(w http.ResponseWriter, r *http.Request) {
	var user struct{ Username, Password string }
	err := json.NewDecoder(r.Body).Decode(&user)
	if err != nil || user.Username != "customer" || s.quirks.Password != "" && user.Password != s.quirks.Password {
		reply(w, http.StatusUnauthorized, object{"code": 401, "error": "bad credentials", "message": "Login Error"})
		return
	}
	if now := s.house.Now(); !now.Before(s.session.until) {
		s.session = session{rand.Text(), now.Add(sessionLife)}
	}
	http.SetCookie(w, &http.Cookie{Name: "AuthCookie", Value: s.session.token, Path: "/"})
	reply(w, http.StatusOK, object{"roles": []string{"Home_Owner"}, "token": s.session.token, "provider": "Basic"})
}

func (s *Server) loggedIn(r *http.Request) bool {
	cookie, err := r.Cookie("AuthCookie")
	shown := r.Header.Get("Authorization") == "Bearer "+s.session.token || err == nil && cookie.Value == s.session.token
	return shown && s.house.Now().Before(s.session.until)
}

// measured is null when the house's instruments have no values.
func measured(state sim.State, value float64) any {
	if state.Faults.NoValues {
		return nil
	}
	return value
}

// aggregates counts a battery's discharge as positive.
func (s *Server) aggregates(state sim.State) object {
	meter := func(kw float64) object {
		return object{"instant_power": measured(state, 1000*kw), "frequency": 0, "last_communication_time": state.At}
	}
	site := meter(state.GridKW)
	site["energy_imported"] = measured(state, 1000*state.ImportedKWh)
	site["energy_exported"] = measured(state, 1000*state.ExportedKWh)
	return object{"site": site, "battery": meter(-state.BatteryKW), "solar": meter(state.ProducedKW()),
		"load": meter(state.LoadKW)}
}

func (s *Server) gridStatus(state sim.State) object {
	status := "SystemGridConnected"
	if state.Faults.OffGrid {
		status = "SystemIslandedActive"
	}
	return object{"grid_status": status, "grid_services_active": s.quirks.GridServices}
}

func (s *Server) systemStatus(state sim.State) object {
	battery, working := s.house.Battery(), s.units()
	if state.Faults.Tripped {
		working = 0
	}
	fullWh := 1000 * battery.CapacityKWh / 0.95
	return object{
		"nominal_full_pack_energy": fullWh,
		"nominal_energy_remaining": measured(state, fullWh*rawPercent(100*state.StateOfCharge)/100),
		"max_charge_power":         1000 * battery.ChargeKW, "max_discharge_power": 1000 * battery.DischargeKW,
		"instantaneous_max_charge_power": 0, "instantaneous_max_discharge_power": 0, "available_blocks": working,
	}
}
