package web

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/telemetry"
)

// ask hands a request to the routes, with no socket. Headers alternate between name and value.
func (r *rig) ask(method, path, body string, headers ...string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(method, "http://127.0.0.1:8380"+path, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	reply := httptest.NewRecorder()
	r.routes().ServeHTTP(reply, request)
	return reply
}

func expect(t *testing.T, reply *httptest.ResponseRecorder, status int, text string) {
	t.Helper()
	if reply.Code != status || !strings.Contains(reply.Body.String(), text) {
		t.Errorf("got %d %.300s\nwant %d with %s", reply.Code, reply.Body, status, text)
	}
}

func TestUnknownStateIsNull(t *testing.T) {
	r := newRig(Settings{})
	r.board.Post(telemetry.Snapshot{})
	var state map[string]json.RawMessage
	if err := json.Unmarshal(r.ask("GET", "/api/state", "").Body.Bytes(), &state); err != nil {
		t.Fatal(err)
	}
	for _, key := range strings.Fields("grid_kw load_kw solar_kw battery_kw energy_kwh peak_kw target_kw headroom_kw true_price") {
		if string(state[key]) != "null" {
			t.Errorf("%s is %q", key, state[key])
		}
	}
	if string(state["warnings"]) != "[]" {
		t.Errorf("warnings is %q", state["warnings"])
	}
	expect(t, r.ask("GET", "/api/plan", ""), 503, "no plan yet")
}

func TestRepliesFollowTheLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, snapshot := newRig(Settings{}), webtest.Snapshot()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go r.freshness.watch(ctx)
		expect(t, r.ask("GET", "/healthz", ""), 503, `"status":"starting"`)
		expect(t, r.ask("GET", "/api/state", ""), 503, "is starting")
		expect(t, r.ask("GET", "/", ""), 200, `class="card empty">peakhold is starting`)

		r.board.Post(snapshot)
		expect(t, r.ask("GET", "/healthz", ""), 200, `"status":"ok"`)
		expect(t, r.ask("GET", "/api/state", ""), 200, `"battery_kw":-2.6`)
		expect(t, r.ask("GET", "/api/plan", ""), 200, `"steps":[{"time":"2027-07-20T18:30:00-07:00"`)

		snapshot.State.Warnings = []telemetry.Warning{{Code: "disk-full"}}
		r.board.Post(snapshot)
		time.Sleep(staleAfter + 2*pace) // with nobody asking
		expect(t, r.ask("GET", "/healthz", ""), 503, `"status":"stalled"`)
		expect(t, r.ask("GET", "/api/state", ""), 503, "has not advanced")
		expect(t, r.ask("GET", "/metrics", ""), 200, "peakhold_loop_running 0")

		r.board.Post(snapshot)
		expect(t, r.ask("GET", "/healthz", ""), 200, `"status":"warning","age_seconds":0,"warnings":[{"code":"disk-full"`)
	})
}

func TestAnOrderIsReadInTheHomesTime(t *testing.T) {
	r := newRig(withToken())
	r.board.Post(webtest.Snapshot())
	expect(t, r.ask("POST", "/api/set/full_by", "07:00\n", "Authorization", "Bearer "+testToken), 202, "accepted")
	if got, want := (<-r.orders).FullBy, time.Date(2027, 7, 21, 14, 0, 0, 0, time.UTC); !got.Equal(want) {
		t.Errorf("full by %v, want %v", got, want)
	}
	r.obey = func(telemetry.Order) error { return errors.New("too many orders") }
	expect(t, r.ask("POST", "/api/set/paused", "true", "Authorization", "Bearer "+testToken), 503, "too many orders")
}

func TestRefusedOrdersChangeNothing(t *testing.T) {
	bearer := func(more ...string) []string { return append(more, "Authorization", "Bearer "+testToken) }
	for _, tc := range []struct {
		name, method, path, body string
		headers                  []string
		status                   int
		text                     string
	}{
		{"no token", "POST", "paused", "true", nil, 401, "missing token"},
		{"wrong token", "POST", "paused", "true", []string{"Authorization", "Bearer " + testToken + "s"}, 401, "wrong"},
		{"token in the query", "POST", "paused?token=" + testToken, "true", nil, 401, "Bearer"},
		{"a link", "GET", "paused", "true", bearer(), 405, ""},
		{"another site", "POST", "paused", "true", bearer("Sec-Fetch-Site", "cross-site"), 403, "another site"},
		{"another port", "POST", "paused", "true", bearer("Origin", "http://127.0.0.1:9"), 403, "another site"},
		{"a rebound name", "POST", "paused", "true", bearer("Host", "other.example:8380"), 421, "web.hosts"},
		{"not a number", "POST", "reserve", "NaN", bearer(), 400, "from 0 to 100"},
		{"no such order", "POST", "pause", "true", bearer(), 400, "use paused"},
		{"too long", "POST", "paused", "true" + strings.Repeat(" ", telemetry.MaxOrderBytes), bearer(), 413, "at most 128"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(withToken())
			r.board.Post(webtest.Snapshot())
			expect(t, r.ask(tc.method, "/api/set/"+tc.path, tc.body, tc.headers...), tc.status, tc.text)
			if len(r.orders) > 0 {
				t.Errorf("obeyed %v", <-r.orders)
			}
		})
	}
	expect(t, newRig(Settings{}).ask("POST", "/api/set/paused", "true", "Authorization", "Bearer "), 403, "web.token_file")
}

func TestOnlyOwnNamesAreAnswered(t *testing.T) {
	r := newRig(Settings{Hosts: []string{"battery.example.net"}})
	r.board.Post(webtest.Snapshot())
	for host, status := range map[string]int{
		"127.0.0.1:8380": 200, "[::1]:8380": 200, "[::1]": 200, "192.0.2.7": 200, "LocalHost:8380": 200, "Battery.Example.net.": 200,
		"other.example": 421, "localhost.other.example": 421, "127.0.0.1.other.example:8380": 421, "": 421,
	} {
		for _, path := range []string{"/", "/api/state", "/metrics"} {
			if got := r.ask("GET", path, "", "Host", host).Code; got != status {
				t.Errorf("%s at %q: status %d, want %d", path, host, got, status)
			}
		}
	}
}

func TestAConfiguredTokenIsNeverShown(t *testing.T) {
	settings := withToken()
	settings.Simulated = true
	r := newRig(settings)
	r.board.Post(webtest.Snapshot())
	for _, path := range []string{"/", "/dashboard.js", "/api/state", "/healthz", "/metrics"} {
		if reply := r.ask("GET", path, ""); reply.Code != http.StatusOK || strings.Contains(reply.Body.String(), testToken) {
			t.Errorf("%s: status %d, or it shows the token", path, reply.Code)
		}
	}
}

func TestOnlyTheIngressProxyCountsAsTheOwner(t *testing.T) {
	const visitor = "192.0.2.1" // the address that httptest gives every request
	ingress := []string{"Host", "homeassistant.example:8123", "Origin", "http://homeassistant.example:8123"}
	r := newRig(Settings{IngressProxy: netip.MustParseAddr(visitor)})
	r.board.Post(webtest.Snapshot())
	page := r.ask("GET", "/", "", ingress...)
	expect(t, page, 200, "Each one ends by itself")
	if policy := page.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'self'") {
		t.Errorf("the page cannot be framed: %s", policy)
	}
	expect(t, r.ask("POST", "/api/set/paused", "true", ingress...), 202, "accepted")
	expect(t, r.ask("POST", "/api/set/paused", "true", "Sec-Fetch-Site", "cross-site"), 403, "another site")

	r = newRig(Settings{IngressProxy: netip.MustParseAddr("192.0.2.2")})
	r.board.Post(webtest.Snapshot())
	expect(t, r.ask("GET", "/", "", ingress...), 421, "web.hosts")
	expect(t, r.ask("POST", "/api/set/paused", "true", "X-Forwarded-For", "192.0.2.2", "X-Ingress-Path", "/a"), 403, "web.token_file")
}
