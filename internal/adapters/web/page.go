package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"peakhold/internal/adapters/web/dashboard"
	"peakhold/internal/telemetry"
)

const (
	// maxStreams leaves connections for the API and the metrics, however many pages are open.
	maxStreams = 64
	heartbeat  = 5 * time.Second
)

// partsCache draws each snapshot at most once, however many pages show it, and none while no page is open.
type partsCache struct {
	mu      sync.Mutex
	painter dashboard.Painter
	drawn   *telemetry.Snapshot
	drawnAt time.Time
	parts   dashboard.Parts
}

// draw returns the parts of snapshot or, within pace of the last drawing, that one. It says which.
func (c *partsCache) draw(snapshot *telemetry.Snapshot) (parts dashboard.Parts, current bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if snapshot != c.drawn && time.Since(c.drawnAt) >= pace {
		if parts, err = c.painter.Paint(snapshot); err != nil {
			return nil, false, err
		}
		c.parts, c.drawn, c.drawnAt = parts, snapshot, time.Now()
	}
	return c.parts, snapshot == c.drawn, nil
}

func (s *Server) servePage(w http.ResponseWriter, r *http.Request) {
	if s.awaitsSetup() {
		Redirect(w, "setup/")
		return
	}
	access := s.access.Load()
	page := dashboard.Page{Boot: access.boot, Simulated: access.Simulated, Owner: s.isOwner(r), HasSettings: s.Setup != nil}
	page.HasStatement = s.Statement != nil
	page.Controls = page.Owner || access.token != ""
	if !access.Token.IsSet() {
		page.Token = access.token // a configured token never reaches a page
	}
	snapshot, _ := s.freshness.latest()
	var out bytes.Buffer
	var err error
	if page.Parts, _, err = s.partsCache.draw(snapshot); err == nil {
		err = page.Write(&out)
	}
	if err != nil {
		refuse(w, http.StatusInternalServerError, "%v", err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = out.WriteTo(w)
}

func serveAsset(asset dashboard.Asset) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", asset.ContentType)
		_, _ = io.WriteString(w, asset.Body)
	}
}

// update is one server-sent event.
type update struct {
	Boot       string          `json:"boot"`
	AgeSeconds int             `json:"age_seconds"`
	Stalled    bool            `json:"stalled"`
	Parts      dashboard.Parts `json:"parts"` // those that have changed
}

// serveEvents keeps one page up to date. A slow page skips snapshots, and one that stops reading is dropped.
func (s *Server) serveEvents(w http.ResponseWriter, r *http.Request) {
	defer s.streams.Add(-1)
	if s.streams.Add(1) > maxStreams {
		refuse(w, http.StatusServiceUnavailable, "%d pages are open already; close one", maxStreams)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
	var sent dashboard.Parts
	for r.Method != http.MethodHead {
		_, changed := s.freshness.board.Latest()
		snapshot, age := s.freshness.latest()
		parts, current, err := s.partsCache.draw(snapshot)
		if err != nil {
			s.log.Error("a page's updates have ended", "error", err)
			return
		}
		next := update{Boot: s.access.Load().boot, AgeSeconds: int(age.Seconds()), Stalled: age > staleAfter, Parts: dashboard.Parts{}}
		for id, html := range parts {
			if before, known := sent[id]; !known || html != before {
				next.Parts[id] = html
			}
		}
		sent = parts
		if send(w, next) != nil || !sleep(r.Context(), pace) {
			return
		}
		if current {
			select {
			case <-changed:
			case <-time.After(heartbeat - pace):
			case <-r.Context().Done():
				return
			}
		}
	}
}

func send(w http.ResponseWriter, next update) error {
	control := http.NewResponseController(w)
	if err := control.SetWriteDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	fmt.Fprint(w, "retry: 2000\ndata: ")
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(next); err != nil {
		return err
	}
	fmt.Fprint(w, "\n")
	return control.Flush()
}
