package pricefeed

import (
	"crypto/sha256"
	"fmt"
	"time"

	"peakhold/internal/adapters/feed"
	"peakhold/internal/base/textfile"
)

// listVersion identifies one reading of a price list. The date is part of it, because a list may
// reach beyond the days that are kept, and may have come while the clock was wrong.
type listVersion struct {
	digest [sha256.Size]byte
	day    time.Time
}

// Receive takes a payload from the MQTT topic. It does not block.
func (f *Feed) Receive(payload []byte) {
	if len(payload) == 0 { // how a retained message is deleted
		return
	}
	f.received.Store(&payload)
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// awaitsRetainedList is true for a moment after the start, while the broker's copy is on its way.
func (f *Feed) awaitsRetainedList(now time.Time) bool {
	return f.settings.Source == sourceMQTT && now.Sub(f.began).Abs() < feed.StepEvery
}

// readList takes the file, or the last payload, whenever its version has changed.
func (f *Feed) readList(now time.Time) {
	var data []byte
	var err error
	place := f.settings.Topic
	if f.settings.Source == sourceFile {
		place = f.settings.file
		data, err = textfile.ReadFile(place, maxListBytes)
	} else if payload := f.received.Load(); payload != nil {
		data = *payload
	} else {
		return
	}
	version := listVersion{sha256.Sum256(data), marketHour(now, 0, 0)}
	switch {
	case err != nil:
		version = listVersion{}
	case version == f.lastList:
		return
	default:
		err = f.takeList(data, now)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", place, err)
	}
	f.lastList, f.main.err = version, err
}

func (f *Feed) takeList(data []byte, now time.Time) error {
	slots, err := decodePriceList(data, f.settings)
	if err != nil {
		return err
	}
	return f.take(f.main, slots, now)
}
