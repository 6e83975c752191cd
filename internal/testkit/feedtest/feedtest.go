// Package feedtest gives the feeds' tests a local web service, a clock and a vault.
package feedtest

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

// At reads a UTC time such as 2027-01-10T08:00.
func At(text string) time.Time {
	moment, err := time.Parse("2006-01-02T15:04", text)
	if err != nil {
		panic(err)
	}
	return moment
}

// Section reads a section of a configuration from its keys on one line.
func Section(t testing.TB, text string) yamlfile.Node {
	t.Helper()
	node, err := yamlfile.Parse("test.yaml", []byte("section: {"+text+"}"))
	if err != nil {
		t.Fatal(err)
	}
	return node.At("section")
}

// Server is a local stand-in for a service, which notes what it is asked.
type Server struct {
	URL string

	mu       sync.Mutex
	answer   http.HandlerFunc
	requests []string
}

// Serve starts one until the test ends.
func Serve(t testing.TB, answer http.HandlerFunc) *Server {
	s := &Server{answer: answer}
	local := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r.URL.RequestURI())
		answer := s.answer
		s.mu.Unlock()
		answer(w, r)
	}))
	t.Cleanup(local.Close)
	s.URL = local.URL
	return s
}

// SwitchTo changes how it answers.
func (s *Server) SwitchTo(answer http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answer = answer
}

// Asked lists the requests so far.
func (s *Server) Asked() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

// Reply always gives the same answer.
func Reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// Busy answers 429 with that Retry-After.
func Busy(retryAfter string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", retryAfter)
		w.WriteHeader(http.StatusTooManyRequests)
	}
}

// Recorded returns a real service's reply.
func Recorded(t testing.TB, name string) string {
	t.Helper()
	body, err := os.ReadFile(testenv.Data(t, "feeds", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

// Host is a feed's clock, vault and log.
type Host struct {
	Now   time.Time
	Vault map[string][]byte
	Saves int
	Log   bytes.Buffer
}

// NewHost returns one whose clock stands at a time that At reads.
func NewHost(now string) *Host { return &Host{Now: At(now), Vault: map[string][]byte{}} }

// Get reads the vault.
func (h *Host) Get(name string) ([]byte, error) { return h.Vault[name], nil }

// Put writes the vault.
func (h *Host) Put(name string, value []byte) error {
	h.Vault[name] = value
	h.Saves++
	return nil
}

// Env is the host as a feed takes it.
func (h *Host) Env() drivers.Env {
	return drivers.Env{Now: func() time.Time { return h.Now }, Log: slog.New(slog.NewTextHandler(&h.Log, nil)), Vault: h}
}

// PassUntil steps a feed once a minute.
func (h *Host) PassUntil(end string, step func()) {
	for until := At(end); h.Now.Before(until); h.Now = h.Now.Add(time.Minute) {
		step()
	}
}

// Told writes warnings out, one a line.
func Told(warnings []telemetry.Warning) string {
	var lines []string
	for _, w := range warnings {
		lines = append(lines, w.Code+": "+w.Message+" "+w.Cure)
	}
	return strings.Join(lines, "\n")
}
