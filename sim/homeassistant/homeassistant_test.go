package homeassistant

import (
	"context"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
)

func serve(t *testing.T) (*sim.House, sim.Server) {
	t.Helper()
	house := sim.NewHouse(sim.Setup{
		Site:    home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)},
		Battery: sim.Sized(home.Battery{}), Load: sim.Constant{LoadKW: 2},
		Now: func() time.Time { return time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC) },
	})
	server, err := Serve(house, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return house, server
}

// No real Home Assistant is installed for the tests, so its own client library judges the simulator.
func TestHomeAssistantsOwnClientAcceptsIt(t *testing.T) {
	node := testenv.Program(t, "node")
	if _, err := os.Stat(filepath.Join("testdata", "node_modules", "home-assistant-js-websocket")); err != nil {
		testenv.Missing(t, "home-assistant-js-websocket is not installed: run make test")
	}
	house, server := serve(t)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute) // only ends a hung test
	defer cancel()
	client := exec.CommandContext(ctx, node, filepath.Join("testdata", "client.mjs"), server.Spec().Address, Token)
	if output, err := client.CombinedOutput(); err != nil || !strings.Contains(string(output), "passed") {
		t.Fatalf("%v\n%s", err, output)
	}
	if got := house.State().BatteryKW; got != 1.5 {
		t.Errorf("the client asked for 1.5 kW, and the battery takes %v", got)
	}
}

func TestIDsMustRise(t *testing.T) {
	_, server := serve(t)
	url := strings.Replace(server.Spec().Address, "http", "ws", 1) + "/api/websocket"
	socket, _, err := websocket.DefaultDialer.Dial(url, nil) //nolint:bodyclose // the library closes it
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	for _, message := range []object{{"type": "auth", "access_token": Token}, {"id": 5, "type": "ping"}, {"id": 4, "type": "ping"}} {
		if err := socket.WriteJSON(message); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []string{"auth_required", "auth_ok", "pong", "id_reuse"} {
		if _, got, err := socket.ReadMessage(); !strings.Contains(string(got), want) {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}
