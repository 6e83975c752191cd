package service

import (
	"context"
	"errors"
	"slices"
	"sync"

	"peakhold/drivers"
	"peakhold/internal/adapters/feeds"
	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/web"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// mostErrands bounds what a flood of orders can queue.
const mostErrands = 32

var errBusy = errors.New("the daemon has too many orders waiting: try again in a moment")

// Inbox carries work from other goroutines to the one that owns the daemon.
type Inbox struct{ errands chan func(*daemon.Daemon) }

// NewInbox returns an empty one.
func NewInbox() *Inbox { return &Inbox{make(chan func(*daemon.Daemon), mostErrands)} }

// Deliver runs what is waiting.
func (in *Inbox) Deliver(d *daemon.Daemon) {
	for range len(in.errands) {
		(<-in.errands)(d)
	}
}

func (in *Inbox) obey(order telemetry.Order) error {
	select {
	case in.errands <- func(d *daemon.Daemon) { d.Obey(order) }:
		return nil
	default:
		return errBusy
	}
}

func (in *Inbox) send(ctx context.Context, errand func(*daemon.Daemon)) {
	select {
	case in.errands <- errand:
	case <-ctx.Done():
	}
}

// Neighbours are the dashboard, MQTT and the feeds. Each has its own goroutine, and none can delay a tick.
type Neighbours struct {
	Web *web.Server

	parts   []part
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

type part interface {
	Run(ctx context.Context)
	Warnings() []telemetry.Warning
}

// NewNeighbours wires them to the board and the inbox, and opens nothing.
func NewNeighbours(settings loader.Services, board *telemetry.Board, inbox *Inbox, env drivers.Env) *Neighbours {
	n := &Neighbours{Web: web.New(settings.Web, board, inbox.obey, env.Log)}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	broker := mqttapi.New(settings.MQTT, board, inbox.obey, env.Log)
	prices := feeds.NewPrices(settings.Prices, env, func(prices []record.Price) {
		inbox.send(n.ctx, func(d *daemon.Daemon) { d.SetPrices(prices) })
	})
	weather := feeds.NewWeather(settings.Weather, env, func(hours []record.Weather) {
		inbox.send(n.ctx, func(d *daemon.Daemon) { d.SetWeather(hours) })
	})
	if topic := settings.Prices.Topic; topic != "" {
		broker.Listen(topic, prices.Receive)
	}
	n.parts = []part{n.Web, broker, prices, weather}
	return n
}

// Start runs them until Stop.
func (n *Neighbours) Start() {
	for _, part := range n.parts {
		n.running.Go(func() { part.Run(n.ctx) })
	}
}

// Stop returns once the port is closed and MQTT has said that the daemon is offline.
func (n *Neighbours) Stop() {
	n.cancel()
	n.running.Wait()
}

// Warnings lists theirs.
func (n *Neighbours) Warnings() (warnings []telemetry.Warning) {
	for _, part := range n.parts {
		warnings = slices.Concat(warnings, part.Warnings())
	}
	return warnings
}
