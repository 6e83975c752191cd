// Package mqttapi publishes the daemon's state, announces it to Home Assistant, and hears the owner's
// commands. It reads snapshots from a board on a goroutine of its own, so no broker can delay control.
package mqttapi

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"peakhold/internal/telemetry"
)

const (
	warnUnreachable = "mqtt-unreachable"
	warnRefused     = "mqtt-subscription-refused"
)

// timing holds the client's waits.
type timing struct {
	gap        time.Duration // the least between two states, which a fast demonstration would pass
	heartbeat  time.Duration // the most between two states
	silence    time.Duration // without a snapshot, after which the daemon counts as offline
	firstRetry time.Duration
	lastRetry  time.Duration
}

// Client keeps the daemon's connection to its broker.
type Client struct {
	settings  Settings
	board     *telemetry.Board
	obey      func(telemetry.Order) error
	log       *slog.Logger
	timing    timing
	listeners map[string]func([]byte)
	// prefixChecked is set once a demonstration has looked for a real home on its prefix.
	prefixChecked bool

	mu      sync.Mutex
	warning telemetry.Warning // zero when there is none
}

// New returns a client that shows what is on board, and passes orders to obey, which must not block.
func New(settings Settings, board *telemetry.Board, obey func(telemetry.Order) error, log *slog.Logger) *Client {
	return &Client{
		settings: settings, board: board, obey: obey, log: log, listeners: map[string]func([]byte){},
		timing: timing{
			gap: 250 * time.Millisecond, heartbeat: 3 * time.Second, silence: 3 * time.Minute,
			firstRetry: time.Second, lastRetry: 30 * time.Second,
		},
	}
}

// Listen passes every payload on topic, retained or not, to receive, which must not block.
// Call it before Run.
func (c *Client) Listen(topic string, receive func(payload []byte)) { c.listeners[topic] = receive }

// Run stays connected until ctx ends, and then says that the daemon is offline.
// Without a broker it returns at once.
func (c *Client) Run(ctx context.Context) {
	retry := backoff.ExponentialBackOff{
		InitialInterval: c.timing.firstRetry, MaxInterval: c.timing.lastRetry, Multiplier: 1.5, RandomizationFactor: 0.2,
	}
	for c.settings.Enabled() {
		began := time.Now()
		err := c.connectAndServe(ctx)
		if ctx.Err() != nil {
			return
		}
		c.warn(warnUnreachable, err)
		// Only a link that lasted resets the wait, or two clients with one id would evict each other for ever at full speed.
		if time.Since(began) > c.timing.lastRetry {
			retry.Reset()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry.NextBackOff()):
		}
	}
}

func (c *Client) connectAndServe(ctx context.Context) error {
	if err := c.avoidRealHome(ctx); err != nil {
		return err
	}
	will := c.status(false)
	l, err := dial(ctx, c.settings, c.clientID(), &will)
	if err != nil {
		return err
	}
	defer func() {
		// A broker drops the will on a clean disconnect.
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		defer cancel()
		_ = l.confirm(closing, will)
		l.close()
	}()
	err = newSession(c, l).serve(ctx)
	select {
	case cause := <-l.lost: // says more than the write that failed because of it
		return cause
	default:
		return err
	}
}

// clientID stays the same across restarts, so that the broker ends a half-open old connection at
// once. Its will would otherwise say "offline" after the new one has said "online".
func (c *Client) clientID() string {
	host, _ := os.Hostname()
	if c.settings.Demo {
		host += " demo"
	}
	return cmp.Or(c.settings.ClientID, fmt.Sprintf("peakhold-%08x", crc32.ChecksumIEEE([]byte(host+"/"+c.settings.Prefix))))
}

func (c *Client) topic(name string) string { return c.settings.Prefix + "/" + name }

func (c *Client) status(online bool) message {
	if online {
		return message{c.topic("status"), "online", true}
	}
	return message{c.topic("status"), "offline", true}
}

// Warnings lists what is wrong with the connection now.
func (c *Client) Warnings() []telemetry.Warning {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.warning.Code == "" {
		return nil
	}
	return []telemetry.Warning{c.warning}
}

// warn sets the warning, or clears it when err is nil.
func (c *Client) warn(code string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.warning = telemetry.Warning{}
		return
	}
	if c.warning.Code != code {
		c.warning = telemetry.Warning{Code: code, Since: time.Now()}
	}
	c.warning.Message = fmt.Sprintf("MQTT at %s: %v.", c.settings.Broker, err)
	c.warning.Cure = cure(c.settings, err)
}

// offer queues item unless the queue is full.
func offer[T any](queue chan<- T, item T) {
	select {
	case queue <- item:
	default:
	}
}
