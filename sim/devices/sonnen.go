package devices

import (
	"encoding/json"
	"io"
	"log"
	"math"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
	"peakhold/sim"
)

const sonnenToken = "simulator"

// sonnenBatterie serves version 2 of sonnen's JSON API. Its settings are strings, it refuses a
// set-point outside manual mode, and a set-point never ends by itself.
type sonnenBatterie struct {
	house   *sim.House
	http    *http.Server
	address string

	mu          sync.Mutex
	mode        string
	flashWrites int
}

func serveSonnen(house *sim.House, listen string) (sim.Server, error) {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, err
	}
	s := &sonnenBatterie{house: house, address: listener.Addr().String(), mode: "2"}
	routes := http.NewServeMux()
	for pattern, handle := range map[string]func(*http.Request) (int, any){
		"GET /api/v2/status":                        s.status,
		"GET /api/v2/configurations":                s.configurations,
		"PUT /api/v2/configurations":                s.configure,
		"POST /api/v2/setpoint/{direction}/{watts}": s.setPoint,
	} {
		routes.HandleFunc(pattern, s.asJSON(handle))
	}
	s.http = &http.Server{
		Handler: http.MaxBytesHandler(routes, 1<<16), ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0),
	}
	go func() { _ = s.http.Serve(listener) }()
	return s, nil
}

func (s *sonnenBatterie) asJSON(handle func(*http.Request) (int, any)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.house.Faults().Silent {
			panic(http.ErrAbortHandler)
		}
		code, body := http.StatusUnauthorized, any(map[string]string{"error": "Unauthorized"})
		if r.Header.Get("Auth-Token") == sonnenToken {
			code, body = handle(r)
		}
		w.WriteHeader(code)
		_ = json.NewEncoder(w).Encode(body) // a client that has left needs no answer
	}
}

func (s *sonnenBatterie) status(*http.Request) (int, any) {
	state := s.house.Measure()
	body := map[string]any{"OperatingMode": s.mode, "SystemStatus": "OnGrid"}
	if state.Faults.OffGrid {
		body["SystemStatus"] = "OffGrid"
	}
	for key, value := range map[string]float64{
		"GridFeedIn_W": -1000 * state.GridKW, "Pac_total_W": -1000 * state.BatteryKW, "Production_W": 1000 * state.ProducedKW(),
		"USOC": 100 * state.StateOfCharge, "RSOC": 7 + 93*state.StateOfCharge,
	} {
		body[key] = math.Round(value)
		if state.Faults.NoValues {
			body[key] = nil
		}
	}
	return http.StatusOK, body
}

func (s *sonnenBatterie) configurations(*http.Request) (int, any) {
	return http.StatusOK, map[string]string{
		"EM_OperatingMode": s.mode, "EM_USOC": strconv.Itoa(int(reserve(s.house, 100))), "DE_Software": "1.14.5",
		"IC_InverterMaxPower_w": strconv.Itoa(int(1000 * s.house.Battery().DischargeKW)),
	}
}

func (s *sonnenBatterie) configure(r *http.Request) (int, any) {
	var body map[string]string
	err := json.NewDecoder(r.Body).Decode(&body)
	mode := body["EM_OperatingMode"]
	if err != nil || mode != "1" && mode != "2" && mode != "10" {
		return http.StatusBadRequest, map[string]string{"error": "validation failed"}
	}
	if !s.house.Faults().IgnoreCommands {
		s.mode = mode
		s.flashWrites++
		s.house.Command(map[bool]sim.Order{true: sim.SetPoint(0), false: sim.SelfConsume()}[mode == "1"])
	}
	return http.StatusOK, body
}

func (s *sonnenBatterie) setPoint(r *http.Request) (int, any) {
	sign := map[string]float64{"charge": 1, "discharge": -1}[r.PathValue("direction")]
	watts, err := strconv.ParseUint(r.PathValue("watts"), 10, 16)
	switch {
	case sign == 0 || err != nil:
		return http.StatusBadRequest, map[string]string{"error": "invalid set-point"}
	case s.mode != "1":
		return http.StatusForbidden, map[string]string{"error": "not in manual mode"}
	}
	s.house.Command(sim.SetPoint(sign * float64(watts) / 1000))
	return http.StatusCreated, true
}

func (s *sonnenBatterie) Spec() drivers.Spec {
	return drivers.Spec{Driver: "sonnen", Address: "http://" + s.address, Options: func(into any) error {
		options, err := yamlfile.Parse("simulator", []byte("token: "+sonnenToken))
		if err != nil {
			return err
		}
		return options.Decode(into)
	}}
}

func (s *sonnenBatterie) Settings() map[string]float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	mode, _ := strconv.ParseFloat(s.mode, 64)
	return map[string]float64{"operating mode": mode}
}

func (s *sonnenBatterie) FlashWrites() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flashWrites
}

func (s *sonnenBatterie) Close() error { return s.http.Close() }
