package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

const notStarted = "peakhold is starting and has no reading yet; try again in a few seconds"

func reply(w http.ResponseWriter, status int, body any) {
	text, err := json.Marshal(body)
	if err != nil {
		refuse(w, http.StatusInternalServerError, "cannot encode the reply: %v", err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n'))
}

func refuse(w http.ResponseWriter, status int, format string, args ...any) {
	reply(w, status, map[string]string{"error": fmt.Sprintf(format, args...)})
}

// current returns the snapshot, or refuses the request and returns nil. An automation must not take
// the headroom of a stalled loop for the present one.
func (s *Server) current(w http.ResponseWriter) *telemetry.Snapshot {
	snapshot, age := s.freshness.latest()
	switch {
	case s.awaitsSetup():
		refuse(w, http.StatusServiceUnavailable, "peakhold is not set up yet; open this address in a browser")
	case snapshot == nil:
		refuse(w, http.StatusServiceUnavailable, notStarted)
	case age > staleAfter:
		refuse(w, http.StatusServiceUnavailable,
			"the control loop has not advanced for %v; see `journalctl -u peakhold`", age.Round(time.Second))
	default:
		return snapshot
	}
	return nil
}

func (s *Server) serveState(w http.ResponseWriter, _ *http.Request) {
	if snapshot := s.current(w); snapshot != nil {
		state := snapshot.State
		state.Warnings = append([]telemetry.Warning{}, state.Warnings...) // a list even when empty
		reply(w, http.StatusOK, state)
	}
}

func (s *Server) servePlan(w http.ResponseWriter, _ *http.Request) {
	switch snapshot := s.current(w); {
	case snapshot == nil:
	case snapshot.Outlook == nil || snapshot.Outlook.Plan == nil:
		refuse(w, http.StatusServiceUnavailable, "there is no plan yet; /api/state gives the reason")
	default:
		reply(w, http.StatusOK, snapshot.Outlook.Plan)
	}
}

type health struct {
	Status     string              `json:"status"`
	AgeSeconds drivers.Value       `json:"age_seconds"`
	Warnings   []telemetry.Warning `json:"warnings"`
}

// serveHealth fails only when the loop does not run, since a restart cures no warning.
func (s *Server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	body, status := health{Status: "starting", Warnings: []telemetry.Warning{}}, http.StatusServiceUnavailable
	if s.awaitsSetup() {
		body.Status, status = "setup", http.StatusOK
	} else if snapshot, age := s.freshness.latest(); snapshot != nil {
		body.AgeSeconds = drivers.Known(float64(age.Milliseconds()) / 1000)
		body.Warnings = append(body.Warnings, snapshot.State.Warnings...)
		switch {
		case age > staleAfter:
			body.Status = "stalled"
		case len(body.Warnings) > 0:
			body.Status, status = "warning", http.StatusOK
		default:
			body.Status, status = "ok", http.StatusOK
		}
	}
	reply(w, status, body)
}

// takeOrder accepts the payloads of the MQTT commands of the same names.
func (s *Server) takeOrder(w http.ResponseWriter, r *http.Request) {
	payload, err := io.ReadAll(http.MaxBytesReader(w, r.Body, telemetry.MaxOrderBytes))
	if errors.As(err, new(*http.MaxBytesError)) {
		refuse(w, http.StatusRequestEntityTooLarge, "the body may have at most %d bytes", telemetry.MaxOrderBytes)
		return
	} else if err != nil {
		refuse(w, http.StatusBadRequest, "cannot read the body: %v", err)
		return
	}
	snapshot := s.current(w)
	if snapshot == nil {
		return
	}
	zone, err := time.LoadLocation(snapshot.State.Timezone)
	if err != nil {
		refuse(w, http.StatusInternalServerError, "the site's time zone is unknown: %v", err)
		return
	}
	order, err := telemetry.ParseOrder(r.PathValue("name"), string(payload), snapshot.State.Time, zone)
	if err != nil {
		refuse(w, http.StatusBadRequest, "%v", err)
		return
	}
	if err := s.obey(order); err != nil {
		refuse(w, http.StatusServiceUnavailable, "%v", err)
		return
	}
	s.log.Info("order taken over HTTP", "order", order.String(), "from", r.RemoteAddr)
	reply(w, http.StatusAccepted, map[string]bool{"accepted": true})
}
