package mqttapi

import (
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"net"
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

func load(t testing.TB, dir, text string) (Settings, error) {
	t.Helper()
	node, err := yamlfile.Parse("test.yaml", []byte("mqtt: {"+text+"}"))
	if err != nil {
		t.Fatal(err)
	}
	return LoadSettings(node.At("mqtt"), dir)
}

func mustLoad(t testing.TB, dir, text string) Settings {
	t.Helper()
	settings, err := load(t, dir, text)
	if err != nil {
		t.Fatal(err)
	}
	return settings
}

func openBroker(t testing.TB) string {
	t.Helper()
	address := testenv.FreeAddress(t)
	testenv.Broker(t, address)
	return address
}

func someState() telemetry.State {
	return telemetry.State{
		Time: time.Date(2027, 1, 15, 17, 0, 0, 0, time.UTC), Timezone: "Europe/Oslo", Currency: "NOK",
		GridKW: drivers.Known(3.21987), BatteryKW: drivers.Known(-0.00001), Mode: telemetry.Shaving, Reason: "Holding the peak.",
		Period: telemetry.Money{Bill: drivers.Known(412.5)},
	}
}

// journal is a list that several goroutines may use.
type journal[T any] struct {
	mu    sync.Mutex
	items []T
}

func (j *journal[T]) add(item T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.items = append(j.items, item)
}

func (j *journal[T]) all() []T {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.items)
}

type logBook struct{ journal[string] }

func (b *logBook) Write(line []byte) (int, error) {
	b.add(string(line))
	return len(line), nil
}

// rig is a client with short waits, and a record of what it does.
type rig struct {
	*Client
	orders journal[string]
	lines  logBook
	stop   func()
}

func newRig(settings Settings) *rig {
	r := &rig{}
	obey := func(order telemetry.Order) error {
		r.orders.add(order.String())
		return nil
	}
	r.Client = New(settings, &telemetry.Board{}, obey, slog.New(slog.NewTextHandler(&r.lines, nil)))
	r.timing = timing{gap: time.Millisecond, heartbeat: time.Hour, silence: time.Hour, firstRetry: 10 * time.Millisecond, lastRetry: 50 * time.Millisecond}
	r.board.Post(telemetry.Snapshot{State: someState()})
	return r
}

func (r *rig) start(t testing.TB) *rig {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(r.stop)
	return r
}

func (r *rig) awaitWarning(t testing.TB, part string) {
	t.Helper()
	testenv.Eventually(t, "a warning has "+part, func() bool {
		warnings := r.Warnings()
		return len(warnings) == 1 && strings.Contains(warnings[0].Message+warnings[0].Cure, part)
	})
}

// watcher is another client of the broker, which hears everything.
type watcher struct {
	t testing.TB
	*link
	heard journal[message]
}

func watch(t testing.TB, address string) *watcher {
	t.Helper()
	l, err := dial(t.Context(), Settings{Broker: "tcp://" + address}, rand.Text(), nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.close)
	w := &watcher{t: t, link: l}
	if err := l.subscribe(t.Context(), "#", w.heard.add); err != nil {
		t.Fatal(err)
	}
	return w
}

func (w *watcher) say(m message) {
	w.t.Helper()
	if err := w.confirm(w.t.Context(), m); err != nil {
		w.t.Fatal(err)
	}
}

func (w *watcher) on(topic string) []message {
	return slices.DeleteFunc(w.heard.all(), func(m message) bool { return m.topic != topic })
}

// expect waits until the latest message on topic contains part.
func (w *watcher) expect(topic, part string) message {
	w.t.Helper()
	var latest message
	testenv.Eventually(w.t, topic+" has "+part, func() bool {
		messages := w.on(topic)
		if len(messages) > 0 {
			latest = messages[len(messages)-1]
		}
		return len(messages) > 0 && strings.Contains(latest.payload, part)
	})
	return latest
}

// cable passes one connection on to address, until it is cut.
func cable(t testing.TB, address string) (near string, cut func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cut := context.WithCancel(t.Context())
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go func() {
		in, err := listener.Accept()
		if err != nil {
			return
		}
		defer in.Close()
		out, err := net.Dial("tcp", address)
		if err != nil {
			return
		}
		defer out.Close()
		go func() { _, _ = io.Copy(in, out) }()
		go func() { _, _ = io.Copy(out, in) }()
		<-ctx.Done()
	}()
	return listener.Addr().String(), cut
}
