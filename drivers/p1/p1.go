// Package p1 reads the P1 port of a DSMR smart meter, over a serial cable or a bridge to TCP.
//
// The meter sends without being asked, so a goroutine keeps the newest telegram. Reading on demand
// would take old ones out of a buffer and mistake them for new.
package p1

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
)

// silenceLimit allows for one lost telegram of the slowest meters, which send every 10 s.
const silenceLimit = 25 * time.Second

type options struct {
	DSMR float64 `yaml:"dsmr"`
}

type meter struct {
	address  string
	open     opener
	needsCRC bool
	now      func() time.Time
	link     *link // nil while disconnected

	mu      sync.Mutex
	newest  telegram
	heardAt time.Time
	garbled error // why the last telegram was dropped, if it was
}

// link is one connection and the goroutine that listens to it.
type link struct {
	port     io.Closer
	openedAt time.Time
	heard    chan struct{} // closed at its first good telegram
	ended    chan struct{} // closed once err is set
	err      error
}

// Open checks a meter's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	opt := options{DSMR: 5}
	entry, err := setup.Options(spec, &opt)
	if err != nil {
		return nil, err
	}
	if opt.DSMR < 2 || opt.DSMR >= 6 {
		return nil, entry.At("dsmr").Errorf("write the meter's version: 2.2, 3, 4 or 5")
	}
	open, err := newOpener(spec.Address, opt.DSMR < 4)
	if err != nil {
		return nil, err
	}
	return &meter{address: spec.Address, open: open, needsCRC: opt.DSMR >= 4, now: env.Now}, nil
}

func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	newest, _, err := m.latest(ctx)
	if err != nil {
		return drivers.Identity{}, err
	}
	return newest.identity(), nil
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	newest, at, err := m.latest(ctx)
	if err != nil {
		return drivers.Reading{}, err
	}
	return newest.reading(at), nil
}

// latest waits only for a connection's first telegram. A wait that is cut short keeps the
// connection, since the next telegram may be further off than a caller's patience.
func (m *meter) latest(ctx context.Context) (telegram, time.Time, error) {
	if err := m.connect(ctx); err != nil {
		return telegram{}, time.Time{}, err
	}
	link := m.link
	select {
	case <-link.heard:
	case <-link.ended:
	case <-ctx.Done():
	case <-time.After(silenceLimit):
	}
	if isClosed(link.ended) {
		_ = m.Close()
		return telegram{}, time.Time{}, fmt.Errorf("%s: the connection ended: %w", m.address, link.err)
	}
	m.mu.Lock()
	newest, heardAt, garbled := m.newest, m.heardAt, m.garbled
	m.mu.Unlock()
	if isClosed(link.heard) && m.recent(heardAt) {
		return newest, heardAt, nil
	}
	if !m.recent(link.openedAt) {
		_ = m.Close() // a bridge that has restarted never says so
	}
	if garbled == nil {
		garbled = errors.New("no new telegram; " +
			"check the cable and the dsmr version, and that the utility has switched the P1 port on")
	}
	return telegram{}, time.Time{}, fmt.Errorf("%s: %w", m.address, garbled)
}

func (m *meter) recent(at time.Time) bool { return m.now().Sub(at).Abs() <= silenceLimit }

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

func (m *meter) connect(ctx context.Context) error {
	if m.link != nil {
		return nil
	}
	port, err := m.open(ctx)
	if err != nil {
		return err
	}
	m.link = &link{port: port, openedAt: m.now(), heard: make(chan struct{}), ended: make(chan struct{})}
	go m.listen(m.link, bufio.NewReader(port))
	return nil
}

func (m *meter) listen(link *link, stream *bufio.Reader) {
	defer close(link.ended)
	for {
		text, err := nextTelegram(stream)
		if err != nil && !errors.Is(err, errGarbled) {
			link.err = err
			return
		}
		var parsed telegram
		if err == nil {
			parsed, err = parseTelegram(text, m.needsCRC)
		}
		if m.keep(parsed, err) && !isClosed(link.heard) {
			close(link.heard)
		}
	}
}

// keep reports whether a telegram was good.
func (m *meter) keep(parsed telegram, err error) bool {
	if err == nil && !parsed.reading(time.Time{}).GridKW.IsKnown() {
		err = errors.New("the telegram has no power under 1-0:1.7.0 and 1-0:2.7.0; check that this is the electricity meter")
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.garbled = err; err != nil {
		return false
	}
	// A bridge that has lost its meter may go on repeating the last telegram.
	// Some meters never set their clock, so any value that has moved makes a telegram new.
	if parsed.stamp() == "" || !maps.EqualFunc(parsed.values, m.newest.values, slices.Equal) {
		m.heardAt = m.now()
	}
	m.newest = parsed
	return true
}

func (m *meter) Close() error {
	if m.link == nil {
		return nil
	}
	err := m.link.port.Close()
	<-m.link.ended
	m.link = nil
	return err
}
