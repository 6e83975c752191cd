package service

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"peakhold/internal/adapters/store"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/testkit/testenv"
)

// transcript collects what other goroutines write.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (r *transcript) Write(data []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text.Write(data)
}

func (r *transcript) count(words string) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Count(r.text.String(), words)
}

func (r *transcript) await(t *testing.T, words string, times int) {
	t.Helper()
	testenv.Eventually(t, words+" is written", func() bool { return r.count(words) >= times })
}

// listenAsSystemd returns what the service notifies.
func listenAsSystemd(t *testing.T) *transcript {
	dir, err := os.MkdirTemp("", "notify") // short enough for a socket's address
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: filepath.Join(dir, "socket")})
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	t.Setenv("NOTIFY_SOCKET", socket.LocalAddr().String())
	t.Setenv("WATCHDOG_USEC", "80000")
	heard := new(transcript)
	go func() { _, _ = io.Copy(heard, socket) }()
	return heard
}

// start runs the service until stop, which returns its error.
func (b *bench) start(t *testing.T, options Options) (log *transcript, stop func() error) {
	log = new(transcript)
	options.Load = func() (*loader.Config, error) { return loader.Load(b.path, config.Options{}) }
	options.Log = slog.New(slog.NewTextHandler(log, nil))
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	go func() { ended <- Run(ctx, options) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
	t.Cleanup(func() { _ = stop() })
	return log, stop
}

func (b *bench) awaitForced(t *testing.T, forced bool) {
	t.Helper()
	testenv.Eventually(t, "the battery changes hands", func() bool { return b.house.State().Order.Forces() == forced })
}

// stallingClock hangs whoever reads it, while stalled is set.
type stallingClock struct {
	started          time.Time
	stalled, hanging atomic.Bool
}

func (c *stallingClock) Uptime() time.Duration { return time.Since(c.started) }
func (c *stallingClock) Trusted() bool         { return true }

func (c *stallingClock) Now() time.Time {
	for c.stalled.Load() {
		c.hanging.Store(true)
		time.Sleep(time.Millisecond)
	}
	return time.Now()
}

func TestTheWatchdogIsFedOnlyWhileTheLoopAdvances(t *testing.T) {
	systemd, clock := listenAsSystemd(t), &stallingClock{started: time.Now()}
	_, stop := newBench(t, time.Now, "tick: 10ms").start(t, Options{Clock: clock})
	systemd.await(t, "READY=1", 1)
	systemd.await(t, "WATCHDOG=1", 3)

	clock.stalled.Store(true)
	defer clock.stalled.Store(false)
	testenv.Eventually(t, "the loop hangs", clock.hanging.Load)
	notify("STALLED") // arrives after all that the loop sent
	systemd.await(t, "STALLED", 1)
	fed := systemd.count("WATCHDOG=1")
	time.Sleep(200 * time.Millisecond)
	if more := systemd.count("WATCHDOG=1") - fed; more > 0 {
		t.Errorf("a hung loop fed the watchdog %d times", more)
	}
	clock.stalled.Store(false)
	systemd.await(t, "WATCHDOG=1", fed+1)
	must(t, stop())
	systemd.await(t, "STOPPING=1", 1)
}

func TestASlowTickStillFeedsTheWatchdog(t *testing.T) {
	systemd := listenAsSystemd(t)
	newBench(t, time.Now, "tick: 5m").start(t, Options{})
	systemd.await(t, "WATCHDOG=1", 5)
}

func TestReloadTakesAGoodConfigurationAndRefusesABadOne(t *testing.T) {
	systemd, reload := listenAsSystemd(t), make(chan os.Signal)
	b := newForcedBench(t)
	log, stop := b.start(t, Options{Reload: reload})
	b.awaitForced(t, true)

	b.configure(t, "tick: 10ms, obsreve: true")
	reload <- syscall.SIGHUP
	log.await(t, "level=WARN msg=\"The changed configuration was refused", 1)
	systemd.await(t, "READY=1", 2)
	if log.count("obsreve") == 0 || systemd.count("RELOADING=1\nMONOTONIC_USEC=") != 1 || !b.house.State().Order.Forces() {
		t.Error("the refusal names no key, systemd was not told, or control ended")
	}

	b.configure(t, "tick: 10ms, observe: true")
	reload <- syscall.SIGHUP
	log.await(t, "cleared warning=config-refused", 1)
	b.awaitForced(t, false)

	b.configure(t, "tick: 10ms")
	reload <- syscall.SIGHUP
	b.awaitForced(t, true)
	must(t, stop())
	if b.house.State().Order.Forces() {
		t.Error("the battery is still forced after the stop")
	}
}

func TestReloadsLeaveNoGoroutineBehind(t *testing.T) {
	reload := make(chan os.Signal)
	b := newForcedBench(t)
	log, _ := b.start(t, Options{Reload: reload})
	b.awaitForced(t, true)
	before := runtime.NumGoroutine()
	const reloads = 10
	for range reloads {
		reload <- syscall.SIGHUP
	}
	log.await(t, "reloaded", reloads)
	testenv.Eventually(t, "the old goroutines end", func() bool { return runtime.NumGoroutine() <= before })
}

func TestJournalLinesCarryTheirPriority(t *testing.T) {
	var out bytes.Buffer
	_, _ = prioritised{&out}.Write([]byte("level=WARN msg=a\n"))
	_, _ = prioritised{&out}.Write([]byte("level=INFO msg=\"level=WARN\"\n"))
	if got := out.String(); !strings.HasPrefix(got, "<4>level=WARN") || !strings.Contains(got, "\n<6>level=INFO") {
		t.Errorf("got %q", got)
	}
}

// configured is set-up's pages, once there is a configuration.
type configured struct{ http.Handler }

func (configured) IsPending() bool               { return false }
func (configured) IsLoggedIn(*http.Request) bool { return false }

func TestSuspendFreesTheBatteryAndTheStoreAndFeedsTheWatchdog(t *testing.T) {
	heard, b, changes := listenAsSystemd(t), newForcedBench(t), make(Changes)
	b.start(t, Options{Setup: Setup{Pages: configured{http.NotFoundHandler()}, Changes: changes}})
	b.awaitForced(t, true)
	cfg, err := loader.Load(b.path, config.Options{})
	must(t, err)
	must(t, changes.Suspend(t.Context(), func() {
		if b.house.State().Order.Forces() {
			t.Error("the battery is still commanded")
		}
		if stored, err := store.Open(cfg.StateDir, store.Options{}); err != nil || stored.Close() != nil {
			t.Errorf("the store is not free: %v", err)
		}
		heard.await(t, "WATCHDOG=1", heard.count("WATCHDOG=1")+3)
	}))
	b.awaitForced(t, true)
	if heard.count("STOPPING") > 0 {
		t.Error("systemd was told that the service stops")
	}
}
