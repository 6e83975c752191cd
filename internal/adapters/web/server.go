// Package web serves the dashboard, the JSON API, health and metrics. It only reads the board that the
// control loop posts to, so no visitor can delay a tick.
package web

import (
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
	settings Settings
	token    string
	boot     string
	pulse    *pulse
	easel    easel
	streams  atomic.Int32
	obey     func(telemetry.Order) error
	log      *slog.Logger

	mu       sync.Mutex
	listener net.Listener
	trouble  *telemetry.Warning
}

// New makes a server that shows board and passes the owner's orders to obey, which must not block.
// It opens nothing.
func New(settings Settings, board *telemetry.Board, obey func(telemetry.Order) error, log *slog.Logger) *Server {
	if settings.Listen == "" {
		settings.Listen = DefaultListen
	}
	token := settings.Token.Reveal()
	if token == "" && settings.Simulated {
		token = rand.Text()
	}
	return &Server{settings: settings, token: token, boot: rand.Text(), pulse: &pulse{board: board}, obey: obey, log: log}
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
	listener, err := net.Listen("tcp", s.settings.Listen)
	if err != nil {
		if s.trouble == nil {
			s.trouble = &telemetry.Warning{
				Code:    "web-unavailable",
				Message: fmt.Sprintf("The dashboard is not being served: %v.", err),
				Cure:    "Stop the program that holds the port, or change web.listen.",
				Since:   time.Now(),
			}
		}
		return nil, fmt.Errorf("cannot serve the dashboard: %w; free the port or choose another address", err)
	}
	s.listener, s.trouble = listener, nil
	return listener, nil
}

// URL is where a browser on this machine finds the dashboard.
func (s *Server) URL() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	host, port, _ := net.SplitHostPort(s.settings.Listen)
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
	if s.trouble == nil {
		return nil
	}
	return []telemetry.Warning{*s.trouble}
}

// Run serves until ctx ends, and returns with the port closed. A port that cannot be opened is a
// warning, and is tried again: the battery matters more than its dashboard.
func (s *Server) Run(ctx context.Context) {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { s.pulse.watch(ctx) })
	for {
		if listener, err := s.listen(); err == nil {
			s.serve(ctx, listener)
		}
		if !sleep(ctx, listenRetry) {
			return
		}
	}
}

func (s *Server) serve(ctx context.Context, listener net.Listener) {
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
	if err := server.Serve(netutil.LimitListener(listener, maxConnections)); ctx.Err() == nil {
		s.log.Warn("the dashboard stopped, and will start again", "error", err)
	}
	_ = server.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listener = nil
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
	mux.HandleFunc("POST /api/set/{name}", requireToken(s.token, s.takeOrder))
	mux.HandleFunc("GET /healthz", s.serveHealth)
	mux.Handle("GET /metrics", metrics.Handler(s.pulse.fresh))
	return guard(s.settings, mux)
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
