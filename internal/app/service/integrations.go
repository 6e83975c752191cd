package service

import (
	"context"
	"errors"
	"slices"
	"sync"

	"peakhold/drivers"
	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/adapters/weatherfeed"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// maxTasks bounds what a flood of orders can queue.
const maxTasks = 32

var errBusy = errors.New("the daemon has too many orders waiting: try again in a moment")

// Inbox carries work from other goroutines to the one that owns the daemon.
type Inbox struct{ tasks chan func(*daemon.Daemon) }

// NewInbox returns an empty one.
func NewInbox() *Inbox { return &Inbox{make(chan func(*daemon.Daemon), maxTasks)} }

// Deliver runs what is waiting.
func (in *Inbox) Deliver(d *daemon.Daemon) {
	for range len(in.tasks) {
		(<-in.tasks)(d)
	}
}

// Obey queues an order of the owner's, and never blocks.
func (in *Inbox) Obey(order telemetry.Order) error {
	select {
	case in.tasks <- func(d *daemon.Daemon) { d.Obey(order) }:
		return nil
	default:
		return errBusy
	}
}

func (in *Inbox) send(ctx context.Context, task func(*daemon.Daemon)) {
	select {
	case in.tasks <- task:
	case <-ctx.Done():
	}
}

// Integrations are MQTT and the feeds. Each has its own goroutine, and none can delay a tick.
type Integrations struct {
	parts   []part
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

type part interface {
	Run(ctx context.Context)
	Warnings() []telemetry.Warning
}

// NewIntegrations wires them to the board and the inbox, and opens nothing.
func NewIntegrations(settings loader.Services, board *telemetry.Board, inbox *Inbox, env drivers.Env) *Integrations {
	n := new(Integrations)
	n.ctx, n.cancel = context.WithCancel(context.Background())
	broker := mqttapi.New(settings.MQTT, board, inbox.Obey, env.Log)
	prices := pricefeed.New(settings.Prices, env, func(prices []record.Price) {
		inbox.send(n.ctx, func(d *daemon.Daemon) { d.SetPrices(prices) })
	})
	weather := weatherfeed.New(settings.Weather, env, func(hours []record.Weather) {
		inbox.send(n.ctx, func(d *daemon.Daemon) { d.SetWeather(hours) })
	})
	if topic := settings.Prices.Topic; topic != "" {
		broker.Listen(topic, prices.Receive)
	}
	n.parts = []part{broker, prices, weather}
	return n
}

// Start runs them until Stop.
func (n *Integrations) Start() {
	for _, part := range n.parts {
		n.running.Go(func() { part.Run(n.ctx) })
	}
}

// Stop returns once MQTT has said that the daemon is offline.
func (n *Integrations) Stop() {
	n.cancel()
	n.running.Wait()
}

// Warnings lists the warnings of them all.
func (n *Integrations) Warnings() (warnings []telemetry.Warning) {
	for _, part := range n.parts {
		warnings = slices.Concat(warnings, part.Warnings())
	}
	return warnings
}
