package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"peakhold/internal/base/usererr"
)

const (
	socketFile = "control"
	// maxPathBytes is the longest socket address that every system takes.
	maxPathBytes = 100
	// maxRequestBytes is far above the one request that has a body.
	maxRequestBytes = 1 << 10
)

// atSocket calls use with an address for the socket. Linux reaches a deep folder through its descriptor.
func atSocket(stateDir string, use func(address string) error) error {
	path := filepath.Join(stateDir, socketFile)
	if len(path) <= maxPathBytes {
		return use(path)
	}
	dir, err := os.Open(stateDir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketFile))
}

// Serve answers for the daemon until stop is called. The caller must hold the store, which shows
// that any socket already there is a dead daemon's.
func Serve(stateDir string, running Daemon) (stop func(), err error) {
	path := filepath.Join(stateDir, socketFile)
	_ = os.Remove(path)
	var listener *net.UnixListener
	err = atSocket(stateDir, func(address string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address})
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	server := &http.Server{Handler: routes(running), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }()
	return func() {
		_ = server.Close()
		_ = os.Remove(path)
	}, nil
}

func routes(running Daemon) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /peaks", answer(func(r *http.Request) (any, error) { return running.Peaks(r.Context()) }))
	mux.Handle("POST /release", answer(func(r *http.Request) (any, error) { return running.Release(r.Context()) }))
	mux.Handle("POST /resume", answer(func(r *http.Request) (any, error) { return nil, running.Resume(r.Context()) }))
	mux.Handle("POST /peaks", answer(func(r *http.Request) (any, error) {
		var correction Correction
		if err := json.NewDecoder(r.Body).Decode(&correction); err != nil {
			return nil, usererr.Errorf("reading the correction: %w", err)
		}
		return nil, running.SetPeak(r.Context(), correction)
	}))
	mux.HandleFunc("GET /intervals", func(w http.ResponseWriter, r *http.Request) {
		from, _ := time.Parse(time.RFC3339, r.FormValue("from"))
		lines := json.NewEncoder(w)
		for interval, err := range running.Intervals(r.Context(), from) {
			if err != nil || lines.Encode(interval) != nil {
				panic(http.ErrAbortHandler) // so that the reader sees that its copy is cut short
			}
		}
	})
	return http.MaxBytesHandler(mux, maxRequestBytes)
}

func answer(ask func(*http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch reply, err := ask(r); {
		case usererr.Is(err):
			http.Error(w, err.Error(), http.StatusBadRequest)
		case err != nil:
			http.Error(w, err.Error(), http.StatusInternalServerError)
		default:
			_ = json.NewEncoder(w).Encode(reply)
		}
	}
}
