package wire

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/simonvetter/modbus"
)

// buses has one connection for each address in use. A battery and a meter on one serial line, or
// behind an inverter that takes one connection only, must share it.
var buses = struct {
	sync.Mutex
	byURL map[string]*bus
}{byURL: map[string]*bus{}}

// bus is one serial line or TCP connection.
type bus struct {
	config  modbus.ClientConfiguration
	handles int // under the lock of buses

	turn    chan struct{}        // held during a request; guards what follows
	client  *modbus.ModbusClient // nil while disconnected
	quietAt time.Time            // no request before this
}

// busHandle is one driver's reference to a bus.
type busHandle struct {
	config modbus.ClientConfiguration
	bus    *bus
	// client is the connection on which the device was last identified. Requests never go out on another.
	client *modbus.ModbusClient
}

var errDropped = errors.New("the connection was lost")

func (h *busHandle) open() error {
	if h.bus != nil {
		return nil
	}
	buses.Lock()
	defer buses.Unlock()
	b := buses.byURL[h.config.URL]
	if b == nil {
		b = &bus{config: h.config, turn: make(chan struct{}, 1)}
		buses.byURL[h.config.URL] = b
	}
	alike := b.config.Speed == h.config.Speed && b.config.Parity == h.config.Parity && b.config.StopBits == h.config.StopBits
	if !alike && strings.HasPrefix(h.config.URL, "rtu://") {
		return fmt.Errorf("two devices share %s with different baud, parity or stop_bits: set them alike", h.config.URL)
	}
	b.handles++
	h.bus = b
	return nil
}

func (h *busHandle) close() {
	b := h.bus
	if b == nil {
		return
	}
	h.bus, h.client = nil, nil
	buses.Lock()
	b.handles--
	last := b.handles == 0
	if last {
		delete(buses.byURL, b.config.URL)
	}
	buses.Unlock()
	if last {
		b.turn <- struct{}{}
		b.disconnect()
		<-b.turn
	}
}

func (b *bus) connect() error {
	client, err := modbus.NewClient(&b.config)
	if err == nil {
		err = client.Open()
	}
	if err == nil {
		b.client = client
	}
	return err
}

func (b *bus) disconnect() {
	if b.client != nil {
		_ = b.client.Close() // it is given up either way
		b.client = nil
	}
}

// inTurn runs work alone on the bus. The library cannot be interrupted, so work that outlasts the
// context keeps its turn until it ends: an abandoned write can never overtake a later one.
func inTurn[T any](ctx context.Context, b *bus, work func() (T, error)) (result T, err error) {
	if err := ctx.Err(); err != nil {
		return result, err
	}
	select {
	case b.turn <- struct{}{}:
	case <-ctx.Done():
		return result, ctx.Err()
	}
	type outcome struct {
		result T
		err    error
	}
	done := make(chan outcome, 1)
	go func() {
		result, err := work()
		<-b.turn
		done <- outcome{result, err}
	}()
	select {
	case o := <-done:
		return o.result, o.err
	case <-ctx.Done():
		return result, ctx.Err()
	}
}
