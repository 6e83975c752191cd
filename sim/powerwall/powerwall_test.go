package powerwall

import (
	"crypto/tls"
	"io"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"peakhold/internal/home"
	"peakhold/sim"
)

// visitor speaks to the simulator by hand, so that it is held to the protocol and not to the driver.
type visitor struct {
	*testing.T
	server *Server
	client *http.Client
}

func visit(t *testing.T) visitor {
	house := sim.NewHouse(sim.Setup{
		Site: home.Site{ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}, Load: sim.Constant{LoadKW: 2},
		Battery: sim.Sized(home.Battery{CapacityKWh: 13.5, InitialKWh: 2.7}), Now: func() time.Time {
			return time.Unix(1.8e9,
				0)
		},
	})
	server, err := Serve(house, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return visitor{t, server.(*Server), &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}}
}

func (v visitor) ask(wantStatus int, token, path, body string) gjson.Result {
	v.Helper()
	request, _ := http.NewRequest(http.MethodGet, "https://"+v.server.address+path, strings.NewReader(body))
	if body != "" {
		request.Method = http.MethodPost
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	answer, err := v.client.Do(request)
	if err != nil {
		v.Fatal(err)
	}
	defer answer.Body.Close()
	text, _ := io.ReadAll(answer.Body)
	if answer.StatusCode != wantStatus {
		v.Errorf("%s: status %d, want %d: %s", path, answer.StatusCode, wantStatus, text)
	}
	return gjson.ParseBytes(text)
}

func (v visitor) refresh(wantStatus int, token string) gjson.Result {
	v.Helper()
	return v.ask(wantStatus, "", "/oauth2/v3/token", "grant_type=refresh_token&client_id=x&refresh_token="+token)
}

func (v visitor) want(got gjson.Result, want float64) {
	v.Helper()
	if !got.Exists() || math.Abs(got.Float()-want) > 1e-6 {
		v.Errorf("got %s, want %v", got.Raw, want)
	}
}

func TestGateway(t *testing.T) {
	v := visit(t)
	v.ask(http.StatusForbidden, "", "/api/meters/aggregates", "")
	token := v.ask(http.StatusOK, "", "/api/login/Basic", `{"username":"customer"}`).Get("token").Str
	v.want(v.ask(http.StatusOK, token, "/api/meters/aggregates", "").Get("battery.instant_power"), 2000)
	v.want(v.ask(http.StatusOK, token, "/api/system_status/soe", "").Get("percentage"), 24) // the app's 20
	v.ask(http.StatusForbidden, token, "/api/operation", `{"real_mode":"backup"}`)
	if conn, err := tls.Dial("tcp", v.server.address,
		&tls.Config{InsecureSkipVerify: true, ServerName: "gateway.lan"}); err == nil {
		t.Errorf("an unknown server name was served: %v", conn.Close())
	}
}

func TestRefreshTokenWorksOnce(t *testing.T) {
	v := visit(t)
	first := v.refresh(http.StatusOK, newAuthorisation).Get("refresh_token").Str
	second := v.refresh(http.StatusOK, first).Get("refresh_token").Str
	v.refresh(http.StatusUnauthorized, first)
	visit(t).refresh(http.StatusOK, second) // after a restart of the simulator
}

func TestReserve(t *testing.T) {
	v := visit(t)
	v.ask(http.StatusUnauthorized, "", sitePath+"backup", `{"backup_reserve_percent":90}`)
	token := v.refresh(http.StatusOK, newAuthorisation).Get("access_token").Str
	v.want(v.ask(http.StatusOK, token, sitePath+"backup", `{"backup_reserve_percent":20.5}`).Get("response.code"), 400)
	v.ask(http.StatusOK, token, sitePath+"backup", `{"backup_reserve_percent":90}`)
	v.want(v.ask(http.StatusOK, token, sitePath+"site_info", "").Get("response.backup_reserve_percent"), 80)
	v.want(v.ask(http.StatusOK, token, sitePath+"live_status", "").Get("response.battery_power"), -1700)
	if writes := v.server.FlashWrites(); writes != 1 {
		t.Errorf("%d writes, want 1", writes)
	}
}
