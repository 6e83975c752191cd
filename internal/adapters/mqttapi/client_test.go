package mqttapi

import (
	"errors"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

const configTopic = "homeassistant/device/peakhold/config"

func rigAt(t *testing.T, address, more string) *rig {
	t.Helper()
	return newRig(mustLoad(t, "", "broker: '"+address+"'"+more))
}

func TestPublishesAndSaysFarewell(t *testing.T) {
	address := openBroker(t)
	live := watch(t, address)
	r := rigAt(t, address, "").start(t)
	live.expect("peakhold/status", "online")
	live.expect("peakhold/state", `"grid_kw":3.21987,"load_kw":null`)
	live.expect("peakhold/state", `"warnings":[]`)

	state, outlook := someState(), &telemetry.Outlook{Plan: &telemetry.Plan{Model: "a month of history"}}
	for _, kw := range []float64{4, 5} {
		state.GridKW = drivers.Known(kw)
		r.board.Post(telemetry.Snapshot{State: state, Outlook: outlook})
		live.expect("peakhold/state/grid_kw", map[float64]string{4: "4", 5: "5"}[kw])
	}
	r.stop()
	live.expect("peakhold/status", "offline")
	for _, topic := range []string{"peakhold/plan", "peakhold/state/mode"} {
		if sent := live.on(topic); len(sent) != 1 {
			t.Errorf("%s did not change, and was sent %d times", topic, len(sent))
		}
	}

	late := watch(t, address)
	for topic, part := range map[string]string{
		"peakhold/status": "offline", "peakhold/plan": "a month of history", "peakhold/state/period/bill": "412.5", configTopic: "NOK/kWh",
	} {
		if !late.expect(topic, part).retain {
			t.Errorf("%s is not retained", topic)
		}
	}
}

func TestTheExtrasCanBeTurnedOff(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	r := rigAt(t, address, ", prefix: home/battery/, discovery: false, plain_topics: false").start(t)
	w.expect("home/battery/state", "shaving")
	r.stop()
	w.expect("home/battery/status", "offline")
	if heard := w.heard.all(); len(heard) != 3 {
		t.Errorf("heard %v", heard)
	}
}

func TestTheWillSaysOfflineWhenTheLinkBreaks(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	near, cut := cable(t, address)
	r := rigAt(t, near, "").start(t)
	w.expect("peakhold/status", "online")
	cut()
	w.expect("peakhold/status", "offline")
	watch(t, address).expect("peakhold/status", "offline")
	r.awaitWarning(t, near)
}

func TestTheStateIsRepeatedUntilTheLoopCountsAsHung(t *testing.T) {
	if usual := New(Settings{}, nil, nil, nil).timing; usual.heartbeat+usual.gap > 4*time.Second {
		t.Errorf("a heartbeat of %v leaves no margin under 5 s", usual.heartbeat)
	}
	address := openBroker(t)
	w := watch(t, address)
	steady := rigAt(t, address, ", prefix: steady")
	steady.timing.heartbeat = 10 * time.Millisecond
	steady.start(t)
	testenv.Eventually(t, "one state is repeated", func() bool { return len(w.on("steady/state")) > 3 })

	hung := rigAt(t, address, "")
	hung.timing.heartbeat, hung.timing.silence = 10*time.Millisecond, 200*time.Millisecond
	hung.start(t)
	w.expect("peakhold/status", "offline")
	testenv.Eventually(t, "a fresh snapshot brings it back", func() bool {
		hung.board.Post(telemetry.Snapshot{State: someState()})
		statuses := w.on("peakhold/status")
		return statuses[len(statuses)-1].payload == "online"
	})
}

func TestABrokerThatStartsLateAndRestarts(t *testing.T) {
	address := testenv.FreeAddress(t)
	r := rigAt(t, address, ", commands: true")
	var prices journal[string]
	r.Listen("home/prices", func(payload []byte) { prices.add(string(payload)) })
	r.start(t)
	for round := range 2 {
		r.awaitWarning(t, "Check that the broker runs")
		stopBroker := testenv.Broker(t, address)
		w := watch(t, address)
		w.say(message{"home/prices", "list", true})
		w.expect("peakhold/status", "online")
		w.expect(configTopic, "set/paused")
		w.expect("peakhold/state/mode", "shaving")
		w.say(message{topic: "peakhold/set/paused", payload: "false"})
		w.expect("peakhold/result", `"accepted":true`)
		if len(r.Warnings()) > 0 || len(r.orders.all()) != round+1 || len(prices.all()) <= round {
			t.Fatalf("round %d: warnings %v, orders %v, prices %v", round, r.Warnings(), r.orders.all(), prices.all())
		}
		stopBroker()
	}
}

func TestASilentBrokerHoldsNothingUp(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	r := rigAt(t, listener.Addr().String(), "").start(t)
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for range 1000 {
		r.board.Post(telemetry.Snapshot{State: someState()})
	}
	r.stop()
	// A warning would mean that the attempt to connect was waited out.
	if warnings := r.Warnings(); len(warnings) > 0 {
		t.Errorf("%v", warnings)
	}
}

func TestCommands(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	w.say(message{"peakhold/set/reserve", "100", true})
	r := rigAt(t, address, ", commands: true").start(t)
	w.expect("peakhold/result", "it was retained")
	for _, tc := range [][3]string{
		{"reserve", "100", "reserve 100% until 2027-01-16T18:00:00+01:00"},
		{"reserve", "NaN", "not a percentage"},
		{"charge", "5000", "there is no command"},
		{"full_by", strings.Repeat("9", 100_000), "at most 128"},
		{"full_by", "07:00 for 2h", "full by 2027-01-16T07:00:00+01:00"},
	} {
		w.say(message{topic: "peakhold/set/" + tc[0], payload: tc[1]})
		w.expect("peakhold/result", tc[2])
	}
	for _, payload := range []string{"", "true", "true", "false"} {
		w.say(message{topic: "peakhold/set/paused", payload: payload})
	}
	w.expect("peakhold/result", "paused off")
	log := strings.Join(r.lines.all(), "")
	if orders := r.orders.all(); len(orders) != 5 || len(w.on("peakhold/result")) != 9 ||
		strings.Count(log, "it was retained") != 1 || strings.Count(log, "paused until") != 1 {
		t.Errorf("orders %q, log:\n%s", orders, log)
	}
}

func TestCommandsAreOffByDefault(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	r := rigAt(t, address, "").start(t)
	w.expect("peakhold/status", "online")
	w.say(message{topic: "peakhold/set/paused", payload: "true"})
	w.expect("peakhold/result", `"accepted":false,"message":"commands are off`)
	configs := w.on(configTopic)
	if len(r.orders.all()) > 0 || len(configs) != 2 ||
		!strings.Contains(configs[0].payload, `"paused":{"platform":"switch"}`) || strings.Contains(configs[1].payload, "switch") {
		t.Errorf("orders %v, discovery %v", r.orders.all(), configs)
	}
}

func TestAnOrderThatTheDaemonRefusesIsReported(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	r := rigAt(t, address, ", commands: true")
	r.obey = func(telemetry.Order) error { return errors.New("too many orders are waiting") }
	r.start(t)
	w.expect("peakhold/status", "online")
	w.say(message{topic: "peakhold/set/paused", payload: "true"})
	w.expect("peakhold/result", `"accepted":false,"message":"too many orders`)
}

func TestAnOversizedMessageIsNamedAndRecoveredFrom(t *testing.T) {
	address := openBroker(t)
	sender, err := dial(t.Context(), Settings{Broker: "tcp://" + address}, "sender", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer sender.close()
	w := &watcher{t: t, link: sender}
	w.say(message{"peakhold/set/paused", strings.Repeat("x", maxPacketBytes), true})
	r := rigAt(t, address, "").start(t)
	r.awaitWarning(t, "over 1 MiB")
	w.say(message{"peakhold/set/paused", "", true})
	watch(t, address).expect("peakhold/status", "online")
}

func TestHomeAssistantsBirthBringsTheStatusDiscoveryAndTheState(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	rigAt(t, address, ", commands: true, plain_topics: false").start(t)
	w.expect("peakhold/state", "shaving")
	w.say(message{topic: "homeassistant/status", payload: "online"})
	testenv.Eventually(t, "the state comes again", func() bool { return len(w.on("peakhold/state")) == 2 })
	var topics []string
	for _, m := range w.heard.all() {
		topics = append(topics, m.topic)
	}
	want := []string{
		"peakhold/status", configTopic, "peakhold/state", "homeassistant/status",
		"peakhold/status", configTopic, "peakhold/state",
	}
	if !slices.Equal(topics, want) {
		t.Errorf("heard %v", topics)
	}
}

func TestPlainValues(t *testing.T) {
	state := someState()
	state.Warnings = []telemetry.Warning{{Code: "a"}, {Code: "b"}}
	state.Overrides.PausedUntil = state.Time.Add(time.Hour)
	document, _ := newSession(newRig(Settings{}).Client, nil).encode(state)
	values := plainValues(state, document)
	for name, want := range map[string]string{
		"grid_kw": "3.2199", "battery_kw": "0", "load_kw": "null", "mode": "shaving", "observing": "false",
		"period/bill": "412.5", "period/start": "null", "warnings": "a,b", "warning_count": "2",
		"paused": "true", "overrides/paused_until": "2027-01-15T18:00:00Z", "overrides/full_by": "null",
	} {
		if values[name] != want {
			t.Errorf("%s is %q, want %q", name, values[name], want)
		}
	}
}
