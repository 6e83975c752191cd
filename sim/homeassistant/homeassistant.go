// Package homeassistant serves a simulated house as the entities of one battery integration, over
// Home Assistant's WebSocket API. It also answers as the Supervisor does to an add-on.
package homeassistant

import (
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/sim"
)

// Token is the one access token that the server accepts.
const Token = "simulator"

// pollEvery is how often the house is measured while no client asks anything.
const pollEvery = time.Second

// Quirks are the ways in which a Home Assistant can differ from a healthy one. The zero value has none.
type Quirks struct {
	// Frozen stops the integration's polling. Its entities keep their last states.
	Frozen bool
	// PollEvery is how often the integration reads the device. In most, not even a call shows until then.
	PollEvery time.Duration
	// OnlyChanges writes a sensor only when its value changes, as MQTT sensors do.
	OnlyChanges bool
	// ClockAhead is how far Home Assistant's clock is from the house's.
	ClockAhead time.Duration
	// Unavailable and Disabled list entities by id.
	Unavailable, Disabled []string
	// InKilowatts shows every power in kW, as an owner can choose.
	InKilowatts bool
	// OtherIntegration files the battery under an integration that no profile knows.
	OtherIntegration bool
	// SecondBattery adds the registry entries of another battery in the same integration.
	SecondBattery bool

	// OldEnergySettings gives the Energy dashboard's grid its form from before 2026.
	OldEnergySettings bool
	// NoPowerSettings is an Energy dashboard with only a counter for the grid.
	NoPowerSettings bool
	// NoBatterySettings is an Energy dashboard without the battery.
	NoBatterySettings bool
	// NoEnergySettings is an Energy dashboard that was never set up.
	NoEnergySettings bool
	// Past is the home that the recorder has seen. Nil is a built-in family home.
	Past sim.Load
	// DownFrom and DownUntil are a time in which the recorder did not run.
	DownFrom, DownUntil time.Time

	// Broker is the HOST:PORT of the MQTT service that the Supervisor knows, if any.
	Broker string
}

// Server is a Home Assistant with one battery integration.
type Server struct {
	house       *sim.House
	name        string
	integration integration
	address     string
	web         *http.Server
	running     sync.WaitGroup

	mu          sync.Mutex
	quirks      Quirks
	entities    []*entity
	connections map[*connection]bool
	order       sim.Order // the last that was passed to the house
	polledAt    time.Time
	flashWrites int
	logins      int
}

// Serve puts the house behind a Home Assistant with a Sigenergy battery, on HOST:PORT.
func Serve(house *sim.House, listen string) (sim.Server, error) {
	return ServeIntegration("sigenergy", house, listen)
}

// ServeIntegration is Serve with the integration of the named profile of the driver.
func ServeIntegration(name string, house *sim.House, listen string) (sim.Server, error) {
	build, known := integrations[name]
	if !known {
		return nil, usererr.Errorf("there is no simulated integration %q: use one of %s",
			name, strings.Join(slices.Sorted(maps.Keys(integrations)), ", "))
	}
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, err
	}
	s := &Server{
		house: house, name: name, address: listener.Addr().String(),
		connections: map[*connection]bool{}, order: sim.SelfConsume(),
	}
	s.integration = build(s)
	s.entities = slices.Concat(s.integration.register(), otherEntities())
	s.poll()

	routes := http.NewServeMux()
	routes.HandleFunc("GET /api/websocket", s.serveWebSocket)
	routes.HandleFunc("GET /core/websocket", s.serveWebSocket)
	routes.HandleFunc("GET /services/mqtt", s.serveBroker)
	s.web = &http.Server{Handler: routes, ReadHeaderTimeout: loginTimeout}
	stopped := make(chan struct{})
	s.running.Go(func() {
		defer close(stopped)
		_ = s.web.Serve(listener) // until Close
	})
	s.running.Go(func() { s.pollUntil(stopped) })
	return s, nil
}

func (s *Server) pollUntil(stopped <-chan struct{}) {
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for {
		select {
		case <-stopped:
			return
		case <-ticker.C:
			s.mu.Lock()
			s.poll()
			s.mu.Unlock()
		}
	}
}

// poll brings the house and the entities up to date, and sends the changes to the subscribers.
func (s *Server) poll() {
	measured := s.house.Measure()
	s.steer(measured)
	isDue := !s.quirks.Frozen && measured.At.Sub(s.polledAt) >= s.quirks.PollEvery
	if isDue {
		s.polledAt = measured.At
	}
	for _, e := range s.entities {
		if isDue || e.isOptimistic {
			e.update(measured, s.quirks, s.now())
		}
	}
	for c := range s.connections {
		c.sendChanges(s.visible())
	}
}

// steer passes on to the house what the controls call for in its present state.
func (s *Server) steer(state sim.State) {
	if s.integration.order == nil || state.Faults.IgnoreCommands {
		return
	}
	if order := s.integration.order(state); order != s.order {
		s.order = order
		s.house.Command(order)
	}
}

func (s *Server) now() time.Time { return s.house.Now().Add(s.quirks.ClockAhead) }

// visible lists the entities that have a state. A disabled one is only in the registry.
func (s *Server) visible() []*entity {
	if len(s.quirks.Disabled) == 0 {
		return s.entities
	}
	return slices.DeleteFunc(slices.Clone(s.entities), func(e *entity) bool { return slices.Contains(s.quirks.Disabled, e.id) })
}

// find returns nil for an id that has no state.
func (s *Server) find(id string) *entity {
	for _, e := range s.visible() {
		if e.id == id {
			return e
		}
	}
	return nil
}

// serveBroker answers the Supervisor's question for the MQTT service.
func (s *Server) serveBroker(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	host, port, err := net.SplitHostPort(s.quirks.Broker)
	s.mu.Unlock()
	switch {
	case r.Header.Get("Authorization") != "Bearer "+Token:
		http.Error(w, "401: Unauthorized", http.StatusUnauthorized)
	case err != nil:
		http.Error(w, `{"result": "error", "message": "Service not enabled"}`, http.StatusBadRequest)
	default:
		fmt.Fprintf(w, `{"result": "ok", "data": {"host": %q, "port": %s, "ssl": false, "username": "addons", "password": %q}}`,
			host, port, Token)
	}
}

// SetQuirks replaces the quirks from now on.
func (s *Server) SetQuirks(quirks Quirks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
	s.poll()
}

// Set changes a control as its owner would.
func (s *Server) Set(id, state string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.find(id).set(state)
	s.poll()
}

// State returns what an entity shows.
func (s *Server) State(id string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.poll()
	return s.find(id).shown.text
}

// Logins counts the attempts to log in.
func (s *Server) Logins() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.logins
}

// Spec implements sim.Server.
func (s *Server) Spec() drivers.Spec {
	text := fmt.Appendf(nil, "{profile: %s, token: %s}", s.name, Token)
	return drivers.Spec{Driver: "homeassistant", Address: "http://" + s.address, Options: func(into any) error {
		options, err := yamlfile.Parse("simulator", text)
		if err != nil {
			return err
		}
		return options.Decode(into)
	}}
}

// Settings implements sim.Server. A choice is given as its place among the options, and on as 1.
func (s *Server) Settings() map[string]float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	settings := map[string]float64{}
	for _, e := range s.entities {
		switch e.domain() {
		case "number":
			settings[e.id], _ = strconv.ParseFloat(e.value, 64)
		case "select":
			settings[e.id] = float64(slices.Index(e.options, e.value))
		case "switch":
			settings[e.id] = float64(slices.Index([]string{"off", "on"}, e.value))
		}
	}
	return settings
}

// FlashWrites implements sim.Server.
func (s *Server) FlashWrites() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flashWrites
}

// HangUp closes every connection, as a restart of Home Assistant does.
func (s *Server) HangUp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		_ = c.socket.Close()
	}
}

// Close implements sim.Server.
func (s *Server) Close() error {
	err := s.web.Close()
	s.HangUp()
	s.running.Wait()
	return err
}
