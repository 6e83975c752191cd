package web

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/base/secret"
	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

const testToken = "correct-horse-battery"

// rig is a server with a board to post to, and the orders that it has passed on.
type rig struct {
	*Server
	board  *telemetry.Board
	orders chan telemetry.Order
}

func newRig(settings Settings) *rig {
	r := &rig{board: new(telemetry.Board), orders: make(chan telemetry.Order, 8)}
	if settings.Listen == "" {
		settings.Listen = "127.0.0.1:0"
	}
	r.Server = New(settings, r.board, func(order telemetry.Order) error {
		r.orders <- order
		return nil
	}, slog.New(slog.DiscardHandler))
	return r
}

func withToken() Settings { return Settings{Token: secret.New(testToken)} }

// start serves on loopback until stop is called or the test ends.
func (r *rig) start(t testing.TB) (stop func()) {
	t.Helper()
	if err := r.Listen(); err != nil {
		t.Fatal(err)
	}
	stop = r.Start()
	t.Cleanup(stop)
	return stop
}

func (r *rig) get(t testing.TB, path string) *http.Response {
	t.Helper()
	reply, err := (&http.Client{Timeout: time.Minute}).Get(r.URL() + path)
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

// watch opens an event stream, and returns the function that reads its next update.
func (r *rig) watch(t testing.TB) (next func() update) {
	t.Helper()
	reply := r.get(t, "events")
	t.Cleanup(func() { _ = reply.Body.Close() })
	lines := bufio.NewReader(reply.Body)
	return func() (u update) {
		t.Helper()
		for {
			line, err := lines.ReadString('\n')
			if err != nil {
				t.Fatalf("status %d: %v", reply.StatusCode, err)
			}
			if data, ok := strings.CutPrefix(line, "data: "); ok {
				if err := json.Unmarshal([]byte(data), &u); err != nil {
					t.Fatal(err)
				}
				return u
			}
		}
	}
}

func TestABusyPortIsAWarningThatClears(t *testing.T) {
	squatter, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(Settings{Listen: squatter.Addr().String()})
	if err := r.Listen(); err == nil || len(r.Warnings()) != 1 || r.Warnings()[0].Code != "web-unavailable" {
		t.Fatalf("error %v, warnings %v", err, r.Warnings())
	}
	_ = squatter.Close()
	r.start(t)
	if warnings := r.Warnings(); len(warnings) != 0 {
		t.Errorf("still %v", warnings)
	}
}

func TestAStreamSendsOnlyWhatChanged(t *testing.T) {
	r := newRig(Settings{})
	snapshot := webtest.Snapshot()
	r.board.Post(snapshot)
	r.start(t)
	next := r.watch(t)
	if first := next(); first.Parts["today"] == "" || first.Parts["now"] == "" {
		t.Fatalf("the first update has only %d parts", len(first.Parts))
	}
	snapshot.State.HeadroomKW = drivers.Known(3.4)
	r.board.Post(snapshot)
	second := next()
	for len(second.Parts) == 0 { // a heartbeat
		second = next()
	}
	if len(second.Parts) != 1 || !strings.Contains(string(second.Parts["signals"]), "3.4") {
		t.Errorf("the second update is %v", second.Parts)
	}
}

func TestTooManyPagesLeaveRoomForTheAPI(t *testing.T) {
	r := newRig(Settings{})
	r.board.Post(telemetry.Snapshot{})
	r.start(t)
	for range maxStreams {
		r.watch(t)()
	}
	for path, want := range map[string]int{"events": http.StatusServiceUnavailable, "healthz": http.StatusOK} {
		reply := r.get(t, path)
		if _ = reply.Body.Close(); reply.StatusCode != want {
			t.Errorf("/%s: status %d, want %d", path, reply.StatusCode, want)
		}
	}
}

// page is a visitor whose writes go to a pipe, and so block until they are read.
type page struct{ *io.PipeWriter }

func (page) Header() http.Header              { return http.Header{} }
func (page) WriteHeader(int)                  {}
func (page) Flush()                           {}
func (page) SetWriteDeadline(time.Time) error { return nil }

// On a virtual clock, a post that waited for a page would deadlock or let time pass.
func TestTwentyPagesDelayNoTick(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const pages, ticks, tick = 20, 10, 2 * time.Second
		r, snapshot := newRig(Settings{}), webtest.Snapshot()
		r.board.Post(snapshot)
		ctx, leave := context.WithCancel(t.Context())
		var visits sync.WaitGroup
		seen := make([]strings.Builder, pages/2)
		for i := range pages {
			screen, wire := io.Pipe()
			context.AfterFunc(ctx, func() { _ = screen.Close() })
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/events", nil)
			visits.Go(func() { r.serveEvents(page{wire}, request) })
			if i < len(seen) { // the others never read a byte
				visits.Go(func() { _, _ = io.Copy(&seen[i], screen) })
			}
		}
		start := time.Now()
		for range ticks {
			time.Sleep(tick)
			snapshot.State.Time = snapshot.State.Time.Add(tick)
			r.board.Post(snapshot)
		}
		if took := time.Since(start); took != ticks*tick {
			t.Errorf("%d ticks took %v", ticks, took)
		}
		synctest.Wait()
		if open := r.streams.Load(); open != pages {
			t.Errorf("%d pages are open", open)
		}
		leave()
		visits.Wait()
		for i := range seen {
			if got := strings.Count(seen[i].String(), `"clock":`); got != ticks+1 {
				t.Errorf("page %d saw %d states, want %d", i, got, ticks+1)
			}
		}
	})
}

// BenchmarkPost is all that the control loop pays for twenty open pages.
func BenchmarkPost(b *testing.B) {
	r, snapshot := newRig(Settings{}), webtest.Snapshot()
	r.board.Post(snapshot)
	r.start(b)
	for range 20 {
		r.watch(b)()
	}
	for b.Loop() {
		r.board.Post(snapshot)
	}
}

func TestNewSettingsKeepConnectionsUnlessTheAddressChanges(t *testing.T) {
	r := newRig(Settings{})
	r.board.Post(webtest.Snapshot())
	r.start(t)
	next, oldURL := r.watch(t), r.URL()
	before := next().Boot
	r.Configure(Settings{Listen: "127.0.0.1:0", Token: secret.New(testToken)})
	for next().Boot == before { // the same stream tells its page to reload
		r.board.Post(webtest.Snapshot())
	}
	expect(t, r.ask("POST", "/api/set/paused", "true", "Authorization", "Bearer "+testToken), 202, "accepted")

	r.Configure(Settings{Listen: testenv.FreeAddress(t)})
	answers := func(url string) bool {
		reply, err := http.Get(url + "healthz")
		return err == nil && reply.Body.Close() == nil
	}
	testenv.Eventually(t, "only the new address answers", func() bool { return answers(r.URL()) && !answers(oldURL) })
}
