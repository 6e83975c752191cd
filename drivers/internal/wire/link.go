package wire

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/simonvetter/modbus"

	"peakhold/drivers"
	"peakhold/internal/base/traffic"
)

// Link reaches one unit at one address.
type Link struct {
	profile Profile
	options Options
	env     drivers.Env
	handle  *busHandle
}

// Unit returns a link to another unit on the same connection.
func (l *Link) Unit(unit uint8) *Link {
	other := *l
	other.profile.Unit = unit
	return &other
}

func (l *Link) String() string { return fmt.Sprintf("%s unit %d", l.handle.config.URL, l.profile.Unit) }

// connect reports whether the connection is another than at the last call.
func (l *Link) connect(ctx context.Context) (fresh bool, err error) {
	if err := l.handle.open(); err != nil {
		return false, err
	}
	b := l.handle.bus
	client, err := inTurn(ctx, b, func() (*modbus.ModbusClient, error) {
		if b.client != nil {
			return b.client, nil
		}
		err := b.connect()
		b.quietAt = l.env.Now().Add(l.profile.Settle)
		return b.client, err
	})
	if err != nil {
		return false, err
	}
	fresh, l.handle.client = client != l.handle.client, client
	return fresh, nil
}

func (l *Link) request(ctx context.Context, send func(*modbus.ModbusClient) ([]uint16, error)) ([]uint16, error) {
	b, client := l.handle.bus, l.handle.client
	return inTurn(ctx, b, func() ([]uint16, error) {
		if client == nil || client != b.client {
			return nil, errDropped
		}
		// The bound keeps a clock that was set back from stalling the line.
		if wait := min(b.quietAt.Sub(l.env.Now()), max(l.profile.Settle, l.profile.Pause)); wait > 0 {
			if err := l.env.Sleep(ctx, wait); err != nil {
				return nil, err
			}
		}
		if err := client.SetUnitId(l.profile.Unit); err != nil {
			return nil, err
		}
		words, err := send(client)
		if err != nil && !Refused(err) {
			b.disconnect() // or a late reply would be taken for the next one
		}
		b.quietAt = l.env.Now().Add(l.profile.Pause)
		return words, err
	})
}

// Fetch reads the points in as few requests as the device allows, and never splits one.
func (l *Link) Fetch(ctx context.Context, points ...Point) (Snapshot, error) {
	snapshot := l.plan(points)
	for i, b := range snapshot {
		table := modbus.HOLDING_REGISTER
		if b.Input {
			table = modbus.INPUT_REGISTER
		}
		words, err := l.request(ctx, func(client *modbus.ModbusClient) ([]uint16, error) {
			return client.ReadRegisters(b.Address, uint16(b.Length), table)
		})
		l.report(ctx, traffic.Modbus{Input: b.Input, Address: b.Address, Count: b.Length, Words: words}, err)
		if err != nil {
			return nil, fmt.Errorf("reading register %d: %w", b.Address, err)
		}
		snapshot[i].words = words
	}
	return snapshot, nil
}

// FetchOptional is Fetch for points that not every device has. They are unknown if it refuses.
func (l *Link) FetchOptional(ctx context.Context, points ...Point) (Snapshot, error) {
	snapshot, err := l.Fetch(ctx, points...)
	if Refused(err) {
		return nil, nil
	}
	return snapshot, err
}

func (l *Link) plan(points []Point) (blocks Snapshot) {
	points = slices.Clone(points)
	slices.SortFunc(points, func(a, b Point) int { return cmp.Compare(a.Address, b.Address) })
	for _, input := range []bool{true, false} {
		first := len(blocks)
		for _, p := range points {
			if p.Input != input {
				continue
			}
			if len(blocks) > first {
				last := &blocks[len(blocks)-1]
				length := max(p.end(), last.end()) - int(last.Address)
				if int(p.Address)-last.end() <= l.profile.MostGap && length <= l.profile.MostWords {
					last.Length = length
					continue
				}
			}
			blocks = append(blocks, block{Point: Point{Address: p.Address, Input: input, Type: Text, Length: p.Words()}})
		}
	}
	return blocks
}

// Write is one value for one point.
type Write struct {
	Point
	Value  float64
	Always bool // sent even if the point holds the value, since it feeds a timer or starts an action
	Blind  bool // the point cannot be read, so this is always sent and never confirmed
	Joined bool // sent in one request with the write before, whose registers end where this one's begin
}

// Set writes a value unless the point holds it.
func Set(p Point, value float64) Write { return Write{Point: p, Value: value} }

// Renew writes a value even if the point holds it.
func Renew(p Point, value float64) Write { return Write{Point: p, Value: value, Always: true} }

// Ensure reads the points, and sends in order the writes that would change something.
// Reading first spares the device's flash, and notices what a restart or another program has changed.
func (l *Link) Ensure(ctx context.Context, writes ...Write) error {
	var compared []Point
	for _, w := range writes {
		if !w.Always && !w.Blind {
			compared = append(compared, w.Point)
		}
	}
	present, err := l.Fetch(ctx, compared...)
	if err != nil {
		return err
	}
	return l.Update(ctx, present, writes...)
}

// Update is Ensure for a caller that has just read the points. It sends nothing if a value does not fit.
func (l *Link) Update(ctx context.Context, present Snapshot, writes ...Write) error {
	encoded := make([][]uint16, len(writes))
	for i, w := range writes {
		var err error
		if encoded[i], err = w.Encode(w.Value); err != nil {
			return err
		}
	}
	for first := 0; first < len(writes); {
		end := first + 1
		for end < len(writes) && writes[end].Joined {
			end++
		}
		if err := l.send(ctx, present, writes[first:end], encoded[first:end]); err != nil {
			return err
		}
		first = end
	}
	return nil
}

// send makes one request of a group of writes, unless none of them would change anything.
func (l *Link) send(ctx context.Context, present Snapshot, group []Write, encoded [][]uint16) error {
	needed := false
	for i, w := range group {
		needed = needed || w.Always || w.Blind || !slices.Equal(present.words(w.Point), encoded[i])
	}
	if !needed {
		return nil
	}
	address, words := group[0].Address, slices.Concat(encoded...)
	_, err := l.request(ctx, func(client *modbus.ModbusClient) ([]uint16, error) {
		if len(words) == 1 && !l.profile.Multiple {
			return nil, client.WriteRegister(address, words[0])
		}
		return nil, client.WriteRegisters(address, words)
	})
	l.report(ctx, traffic.Modbus{Write: true, Address: address, Count: len(words), Words: words}, err)
	if err != nil {
		return fmt.Errorf("writing %v to register %d: %w", group[0].Value, address, err)
	}
	for i, w := range group {
		copy(present.words(w.Point), encoded[i]) // a later write to the same point compares with this one
	}
	return nil
}

// EnsureConfirmed is Ensure, and then fails unless a read shows the values.
func (l *Link) EnsureConfirmed(ctx context.Context, writes ...Write) error {
	if err := l.Ensure(ctx, writes...); err != nil {
		return err
	}
	return l.Confirm(ctx, writes...)
}

// Confirm fails unless a read shows the values. Some gateways answer from a cache, so it looks several
// times, and for as long as the delay that the owner has configured.
func (l *Link) Confirm(ctx context.Context, writes ...Write) error {
	const lag = 400 * time.Millisecond
	looks := 3
	if delay := l.options.Delay; delay != nil {
		looks += int(*delay / lag)
	}
	var points []Point
	var final []Write
	for _, w := range slices.Backward(writes) {
		if !w.Blind && !slices.ContainsFunc(points, func(p Point) bool { return p.Address == w.Address }) {
			points, final = append(points, w.Point), append(final, w)
		}
	}
	for look := 1; ; look++ {
		present, err := l.Fetch(ctx, points...)
		if err != nil {
			return err
		}
		lost := slices.IndexFunc(final, func(w Write) bool {
			words, _ := w.Encode(w.Value)
			return !slices.Equal(present.words(w.Point), words)
		})
		if lost < 0 {
			return nil
		}
		if look == looks {
			return fmt.Errorf("writing %v to register %d: %w", final[lost].Value, final[lost].Address, errIgnored)
		}
		if err := l.env.Sleep(ctx, lag); err != nil {
			return err
		}
	}
}
