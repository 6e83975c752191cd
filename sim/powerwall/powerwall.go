// Package powerwall puts a simulated house behind a Tesla gateway's local API, the Fleet API and
// Tesla's token service, all on one HTTPS port, or behind pypowerwall's proxy. It shares no code or table with the driver.
package powerwall

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/big"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/sim"
)

const (
	gatewayDIN      = "1232100-00-E--TG000000000SIM"
	maxRequestBytes = 64 << 10
)

// Quirks are the ways in which real sites differ. The zero value is a Powerwall 2 on recent firmware.
type Quirks struct {
	Password       string // the gateway takes any when this is empty
	Powerwall3     bool   // the gateway serves only log-in, meters, charge and grid status; site_info has no nameplate_energy
	Stopped        bool   // the gateway's controller is down, and it answers 502
	GatewayBusy    bool   // the gateway answers 429
	CloudBusy      bool   // the Fleet API answers 429
	CloudDown      bool   // the Fleet API answers 503
	StormWatch     bool   // charges at full power whatever the settings
	ChargesAnyway  bool   // backup mode, or a reserve above the charge, draws on the grid although that is forbidden
	RefusesReserve bool   // a reserve of 81 to 99 % is declined, where otherwise it becomes 80

	GridServices  bool // the gateway reports a virtual power plant's event, as some do for seconds with none
	LosesCommands bool // the cloud takes and shows a setting, and never passes it to the gateway
	RefusesBackup bool // the cloud declines backup mode, which Tesla does not document
	IgnoresBackup bool // the cloud acknowledges backup mode, and keeps the mode that it had

	Token        string // of a service such as Teslemetry, or the proxy's secret; the proxy takes any when this is empty
	Unsubscribed bool   // the service answers 402
	NoControl    bool   // the proxy was started without a secret
}

// Server is a simulated Powerwall site. It is safe for concurrent use.
type Server struct {
	house   *sim.House
	address string
	http    *http.Server

	mu       sync.Mutex // held for the whole of each request
	quirks   Quirks
	settings settings  // in force on the gateway
	cloud    settings  // as the cloud shows them
	order    sim.Order // the last one given to the house
	writes   int
	session  session
	account  account
	proxy    *proxy // nil unless the site is served through pypowerwall
}

// Serve starts a site on HOST:PORT, in time-based control with the battery's reserve as its own.
func Serve(house *sim.House, listen string) (sim.Server, error) {
	return serveGateway(house, listen, Quirks{})
}

// ServePowerwall3 is Serve with the few pages that a Powerwall 3 has.
func ServePowerwall3(house *sim.House, listen string) (sim.Server, error) {
	return serveGateway(house, listen, Quirks{Powerwall3: true})
}

func serveGateway(house *sim.House, listen string, quirks Quirks) (sim.Server, error) {
	config, err := selfSigned()
	if err != nil {
		return nil, err
	}
	s, routes := newServer(house), http.NewServeMux()
	s.quirks = quirks
	s.routeGateway(routes)
	s.routeFleet(routes)
	s.routeAccount(routes)
	return s.start(listen, routes, config)
}

func newServer(house *sim.House) *Server {
	battery := house.Battery()
	owner := settings{mode: "autonomous", reserve: min(int(100*battery.ReserveKWh/battery.CapacityKWh+1e-9), 80)}
	return &Server{house: house, order: sim.SelfConsume(), settings: owner, cloud: owner}
}

// start serves plain HTTP if config is nil.
func (s *Server) start(listen string, routes http.Handler, config *tls.Config) (sim.Server, error) {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("simulated Powerwall: %w", err)
	}
	s.address = reachable(listener.Addr().(*net.TCPAddr))
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	s.http = &http.Server{
		Handler:           http.MaxBytesHandler(s.oneAtATime(routes), maxRequestBytes),
		ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0),
	}
	go func() { _ = s.http.Serve(listener) }()
	return s, nil
}

func reachable(bound *net.TCPAddr) string {
	if bound.IP.IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", bound.Port)
	}
	return bound.String()
}

// selfSigned uses the same key at every start, so that a pin outlasts a restart. It guards nothing.
func selfSigned() (*tls.Config, error) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	names := []string{"teg", "powerwall", "powerpack"}
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: names,
		NotAfter: time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return &tls.Config{GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if hello.ServerName != "" && !slices.Contains(names, hello.ServerName) {
			return nil, fmt.Errorf("unknown server name %q", hello.ServerName)
		}
		return &tls.Certificate{Certificate: [][]byte{signed}, PrivateKey: key}, nil
	}}, err
}

func (s *Server) oneAtATime(routes http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		routes.ServeHTTP(w, r)
		s.steer()
	})
}

// object is a JSON object.
type object = map[string]any

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a client that has left needs no answer
}

// SetQuirks replaces the quirks from now on.
func (s *Server) SetQuirks(quirks Quirks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
	s.steer()
}

// Spec implements sim.Server. It names this server as the cloud too, and needs no log-in.
func (s *Server) Spec() drivers.Spec {
	address := "https://" + s.address
	text := fmt.Appendf(nil, "{fleet_url: %q, client_id: simulator, refresh_token: %s}", address, newAuthorisation)
	if s.proxy != nil {
		address, text = "http://"+s.address, []byte("{via: pypowerwall}")
	}
	return drivers.Spec{Driver: "powerwall", Address: address, Options: func(into any) error {
		options, err := yamlfile.Parse("simulator", text)
		if err != nil {
			return err
		}
		return options.Decode(into)
	}}
}

// Settings implements sim.Server. The mode is 0 for self-powered, 1 for time-based and 2 for backup.
func (s *Server) Settings() map[string]float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	named := map[string]float64{"mode": float64(slices.Index(modes, s.settings.mode)),
		"reserve_percent": float64(s.settings.reserve), "grid_charging": 1}
	if s.settings.noGridCharging {
		named["grid_charging"] = 0
	}
	return named
}

// FlashWrites implements sim.Server: every command of the Fleet API is a lasting setting.
func (s *Server) FlashWrites() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writes
}

// Close implements sim.Server.
func (s *Server) Close() error { return s.http.Close() }
