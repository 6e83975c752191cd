// Package web serves the dashboard, the JSON API, health and metrics. It only reads the board that the
// control loop posts to, so no visitor can delay a tick.
package web

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"peakhold/internal/adapters/metrics"
	"peakhold/internal/adapters/web/dashboard"
	"peakhold/internal/telemetry"
)

const (
	maxConnections = 128
	maxHeaderBytes = 16 << 10
	requestTimeout = 15 * time.Second
	idleTimeout    = time.Minute
	listenRetry    = 5 * time.Second
)

// Server is the daemon's HTTP side.
type Server struct {
	// Setup, when set before Run, adds the pages for set-up and settings.
	Setup Setup
	// Statement, when set before Run, is served under /statement/.
	Statement http.Handler

	access     atomic.Pointer[access]
	freshness  *freshness
	partsCache partsCache
	streams    atomic.Int32
	obey       func(telemetry.Order) error
	log        *slog.Logger

	mu       sync.Mutex
	listener net.Listener
	warning  *telemetry.Warning
}

// access is the settings in force, with what follows from them.
type access struct {
	Settings
	token     string
	hostNames []string
	boot      string // an open page reloads when this changes
}

// New makes a server that shows board and passes the owner's orders to obey, which must not block.
// It opens nothing.
func New(settings Settings, board *telemetry.Board, obey func(telemetry.Order) error, log *slog.Logger) *Server {
	s := &Server{freshness: &freshness{board: board}, obey: obey, log: log}
	s.Configure(settings)
	return s
}

// Configure puts settings in force. Connections stay open, unless the address changes.
func (s *Server) Configure(settings Settings) {
	settings.Listen = cmp.Or(settings.Listen, DefaultListen)
	next := &access{Settings: settings, token: settings.Token.Reveal(), hostNames: ownNames(settings), boot: rand.Text()}
	if next.token == "" && settings.Simulated {
		next.token = rand.Text()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.access.Swap(next); s.listener != nil && old.Listen != next.Listen {
		_ = s.listener.Close()
		s.listener = nil
	}
}

// Listen opens the port, unless it is open. Call it to learn of a failure, or of the URL, before Run.
func (s *Server) Listen() error {
	_, err := s.listen()
	return err
}

func (s *Server) listen() (net.Listener, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.listener != nil {
		return s.listener, nil
	}
	listener, err := net.Listen("tcp", s.access.Load().Listen)
	if err != nil {
		if s.warning == nil {
			s.warning = &telemetry.Warning{
				Code:    "web-unavailable",
				Message: fmt.Sprintf("The dashboard is not being served: %v.", err),
				Cure:    "Stop the program that holds the port, or change web.listen.",
				Since:   time.Now(),
			}
		}
		return nil, fmt.Errorf("cannot serve the dashboard: %w; free the port or choose another address", err)
	}
	s.listener, s.warning = listener, nil
	return listener, nil
}

// URL is where a browser on this machine finds the dashboard.
func (s *Server) URL() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	host, port, _ := net.SplitHostPort(s.access.Load().Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	if s.listener != nil {
		port = strconv.Itoa(s.listener.Addr().(*net.TCPAddr).Port)
	}
	return "http://" + net.JoinHostPort(host, port) + "/"
}

// Warnings reports a port that could not be opened.
func (s *Server) Warnings() []telemetry.Warning {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.warning == nil {
		return nil
	}
	return []telemetry.Warning{*s.warning}
}

// Start runs the server on a goroutine of its own. stop returns with the port closed.
func (s *Server) Start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// Run serves until ctx ends, and returns with the port closed. A port that cannot be opened is a
// warning, and is tried again: the battery matters more than its dashboard.
func (s *Server) Run(ctx context.Context) {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { s.freshness.watch(ctx) })
	for {
		listener, err := s.listen()
		if err == nil {
			err = s.serve(ctx, listener)
		}
		if ctx.Err() != nil || err != nil && !sleep(ctx, listenRetry) {
			return
		}
	}
}

// serve returns nil when Configure has changed the address.
func (s *Server) serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{
		Handler:        s.routes(),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadTimeout:    requestTimeout,
		WriteTimeout:   requestTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	err := server.Serve(netutil.LimitListener(listener, maxConnections))
	_ = server.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.listener != listener {
		return nil
	}
	s.listener = nil
	if ctx.Err() == nil {
		s.log.Warn("the dashboard stopped, and will start again", "error", err)
	}
	return err
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.servePage)
	mux.HandleFunc("GET /events", s.serveEvents)
	for _, asset := range dashboard.Assets() {
		mux.HandleFunc("GET /"+asset.Name, serveAsset(asset))
	}
	mux.HandleFunc("GET /api/state", s.serveState)
	mux.HandleFunc("GET /api/plan", s.servePlan)
	mux.HandleFunc("POST /api/set/{name}", s.requireOwner(s.takeOrder))
	mux.HandleFunc("GET /healthz", s.serveHealth)
	mux.Handle("GET /metrics", metrics.Handler(s.freshness.fresh))
	if s.Setup != nil {
		mux.Handle("/setup/", http.StripPrefix("/setup", s.Setup))
		mux.HandleFunc("GET /setup", func(w http.ResponseWriter, _ *http.Request) { Redirect(w, "setup/") })
	}
	if s.Statement != nil {
		mux.Handle("/statement/", http.StripPrefix("/statement", s.Statement))
		mux.HandleFunc("GET /statement", func(w http.ResponseWriter, _ *http.Request) { Redirect(w, "statement/") })
	}
	return s.guard(mux)
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
