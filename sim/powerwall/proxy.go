package powerwall

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"time"

	"peakhold/sim"
)

const (
	proxyCacheLife = 5 * time.Second
	proxyStaleLife = 30 * time.Second // the meters' last values are served this long after the link is lost
)

// proxy is the memory of pypowerwall's proxy.
type proxy struct {
	state      sim.State // as it was last fetched
	inForce    settings  // the gateway's, fetched with the state
	settings   settings  // the cloud's
	settingsAt time.Time
}

// ServeProxy puts a Powerwall 3 behind pypowerwall's proxy, which reads it over the gateway's own
// Wi-Fi and commands it through the cloud. Quirks.Stopped and CloudDown cut those two links.
func ServeProxy(house *sim.House, listen string) (sim.Server, error) {
	s, routes := newServer(house), http.NewServeMux()
	s.proxy = new(proxy)
	routes.HandleFunc("GET /api/", s.gateway(func(w http.ResponseWriter, r *http.Request) {
		reply(w, http.StatusOK, s.proxyPage(r.URL.Path))
	}))
	routes.HandleFunc("GET /control/{name}", s.gateway(func(w http.ResponseWriter, r *http.Request) {
		reply(w, http.StatusOK, s.proxySetting(r.PathValue("name")))
	}))
	routes.HandleFunc("POST /control/{name}", s.gateway(s.proxyCommand))
	return s.start(listen, routes, nil)
}

// proxyPage is nil where the proxy has no value.
func (s *Server) proxyPage(path string) object {
	age := s.house.Now().Sub(s.proxy.state.At)
	if s.quirks.Stopped && (path != "/api/meters/aggregates" || age > proxyStaleLife) {
		return nil
	}
	if !s.quirks.Stopped && (age >= proxyCacheLife || s.house.Faults() != s.proxy.state.Faults) {
		s.proxy.state, s.proxy.inForce = s.house.Measure(), s.settings
	}
	switch state := s.proxy.state; path {
	case "/api/meters/aggregates":
		meters := s.aggregates(state)
		site := meters["site"].(object)
		site["energy_imported"], site["energy_exported"] = 0, 0
		return meters
	case "/api/system_status/soe":
		return object{"percentage": measured(state, 100*state.StateOfCharge)} // on the app's scale
	case "/api/system_status/grid_status":
		return object{"grid_status": s.gridStatus(state)["grid_status"], "grid_services_active": nil}
	case "/api/system_status":
		full := s.systemStatus(state)["nominal_full_pack_energy"]
		return object{"nominal_full_pack_energy": full, "max_charge_power": nil, "max_discharge_power": nil,
			"available_blocks": 0}
	case "/api/status":
		return object{"din": gatewayDIN, "version": "25.18.4 simulated"}
	case "/api/operation":
		return object{"real_mode": s.proxy.inForce.mode, "backup_reserve_percent": rawPercent(float64(s.proxy.inForce.reserve))}
	}
	return nil
}

// cachedSettings are the cloud's, up to 5 s old.
func (s *Server) cachedSettings() settings {
	if now := s.house.Now(); now.Sub(s.proxy.settingsAt) >= proxyCacheLife {
		s.proxy.settings, s.proxy.settingsAt = s.cloud, now
	}
	return s.proxy.settings
}

var controlDisabled = object{"error": "Control Commands Disabled - Set PW_CONTROL_SECRET to enable"}

// proxySetting gives values that look real when the cloud is down, but for the mode.
func (s *Server) proxySetting(name string) object {
	if s.quirks.NoControl {
		return controlDisabled
	}
	known := settings{mode: "unknown", noGridCharging: true}
	if !s.quirks.CloudDown {
		known = s.cachedSettings()
	}
	return object{name: object{"mode": known.mode, "reserve": known.reserve, "grid_charging": !known.noGridCharging}[name]}
}

func (s *Server) proxyCommand(w http.ResponseWriter, r *http.Request) {
	name, value := r.PathValue("name"), r.PostFormValue("value")
	switch {
	case s.quirks.NoControl:
		reply(w, http.StatusBadRequest, controlDisabled)
	case s.quirks.Token != "" && r.PostFormValue("token") != s.quirks.Token:
		reply(w, http.StatusUnauthorized, object{"unauthorized": "Control Command Token Invalid"})
	case value == "":
		reply(w, http.StatusOK, s.proxySetting(name))
	case s.quirks.CloudDown:
		reply(w, http.StatusBadRequest, object{"error": "Failed to set " + name})
	case s.proxyWrite(name, value, r):
		reply(w, http.StatusOK, object{name: "Set Successfully"})
	default:
		reply(w, http.StatusBadRequest, object{"error": "Control Command Value Invalid"})
	}
}

// proxyWrite sets the mode and the reserve together, and takes from its cache the one that is not given.
func (s *Server) proxyWrite(name, value string, r *http.Request) (valid bool) {
	if name == "grid_charging" {
		forbid := value == "false"
		return (forbid || value == "true") && s.write(command{NoGridCharging: &forbid}, setGridCharging)
	}
	cached := s.cachedSettings()
	mode, level := value, cmp.Or(r.PostFormValue("level"), strconv.Itoa(cached.reserve))
	if name == "reserve" {
		mode, level = cmp.Or(r.PostFormValue("mode"), cached.mode), value
	}
	reserve, err := strconv.Atoi(level)
	if err != nil || !slices.Contains(modes, mode) {
		return false
	}
	return s.write(command{Mode: mode, Reserve: &reserve}, func(c command, to *settings) bool {
		return s.setMode(c, to) && s.setReserve(c, to)
	})
}
