package pricefeed

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"peakhold/internal/record"
)

const (
	quarter = record.IntervalLength
	// finest is the shortest slot that any market has.
	finest = 5 * time.Minute
	// maxSteps bounds the work that one reply can cause.
	maxSteps = 200_000
)

// errDisputed marks an error that comes with usable prices: all but those that the source gave twice.
var errDisputed = errors.New("such prices are left out")

// slot is a price as its source gives it. Nil is a price that is not known.
type slot struct {
	start, end time.Time
	price      *float64
}

// span is the time from one moment up to another.
type span struct{ from, to time.Time }

// convert turns a source's slots into quarter-hours, priced per kWh in the tariff's currency.
// One price beyond belief refuses them all, since the likely cause is a wrong unit.
func (s Settings) convert(slots []slot, within span) ([]record.Price, error) {
	limit := priceLimit(s.currency)
	for _, row := range slots {
		if row.price != nil && !(math.Abs(*row.price*s.unit) <= limit) { // written so as to refuse NaN
			return nil, fmt.Errorf("%g %s per kWh at %s is beyond belief", *row.price*s.unit, s.currency, stamp(row.start))
		}
	}
	prices, err := quarters(slots, within)
	for i := range prices {
		prices[i].PerKWh *= s.unit * s.exchangeRate
	}
	if s.hourly {
		prices = hourlyMeans(prices, s.zone)
	}
	return prices, err
}

// priceLimit is above the price cap of each currency's markets, per kWh, and below a usual price
// per MWh. Australia's cap is the highest, at about 20 dollars.
func priceLimit(currency string) float64 {
	switch currency {
	case "EUR", "GBP", "CHF", "USD", "CAD":
		return 12
	case "AUD", "NZD":
		return 30
	case "NOK", "SEK", "DKK", "PLN", "RON":
		return 120
	}
	return 1e5
}

// withEnds sorts slots, and ends those that came with a start alone. A slot runs up to the next,
// unless that gap is unlike the gaps on both sides of it: then rows are missing, and stay so.
func withEnds(slots []slot) []slot {
	slices.SortStableFunc(slots, func(a, b slot) int { return a.start.Compare(b.start) })
	starts := make([]time.Time, len(slots))
	for i, s := range slots {
		starts[i] = s.start
	}
	starts = slices.CompactFunc(starts, time.Time.Equal)
	gap := func(i int) time.Duration {
		if i+1 >= len(starts) {
			return math.MaxInt64
		}
		return starts[i+1].Sub(starts[i])
	}
	lengths := make([]time.Duration, len(starts))
	length := min(gap(1), time.Hour)
	for i := range starts {
		isRegular := gap(i) == gap(i+1) && gap(i) <= time.Hour && starts[i].Truncate(gap(i)).Equal(starts[i])
		if gap(i) < length || isRegular {
			length = gap(i)
		}
		lengths[i] = length
	}
	for i, s := range slots {
		if s.end.IsZero() {
			at, _ := slices.BinarySearchFunc(starts, s.start, time.Time.Compare)
			slots[i].end = s.start.Add(lengths[at])
		}
	}
	return slots
}

// quarters turns slots into the quarter-hours within a span that they cover whole, in time order.
// Where slots overlap the shorter one counts. Where two of one length disagree, the quarter-hour is
// left out, and the rest come with errDisputed.
func quarters(slots []slot, within span) ([]record.Price, error) {
	steps, err := priceSteps(slots, within)
	if err != nil {
		return nil, err
	}
	var prices []record.Price
	const seconds = int64(finest / time.Second)
	for _, at := range slices.Sorted(maps.Keys(steps)) {
		first, second, third := steps[at], steps[at+seconds], steps[at+2*seconds]
		if first.rival != nil && err == nil {
			err = fmt.Errorf("there are two prices for %s, %g and %g; %w",
				stamp(time.Unix(at, 0).In(within.from.Location())), first.price, *first.rival, errDisputed)
		}
		if at%(3*seconds) == 0 && first.isSound() && second.isSound() && third.isSound() {
			// Written so that three equal prices give exactly that price.
			mean := first.price + (second.price-first.price+(third.price-first.price))/3
			prices = append(prices, record.Price{Start: time.Unix(at, 0).UTC(), Length: quarter, PerKWh: mean})
		}
	}
	return prices, err
}

// step is the price of five minutes.
type step struct {
	slotLength time.Duration // of the shortest slot that covers it
	price      float64
	rival      *float64 // another price from a slot of that length
}

func (s step) isSound() bool { return s.slotLength > 0 && s.rival == nil }

// priceSteps cuts slots into steps, by their Unix time.
func priceSteps(slots []slot, within span) (map[int64]step, error) {
	steps, work := map[int64]step{}, 0
	slots = slices.Clone(slots)
	slices.SortStableFunc(slots, func(a, b slot) int { return cmp.Compare(a.end.Sub(a.start), b.end.Sub(b.start)) })
	for _, s := range slots {
		length := s.end.Sub(s.start)
		if length <= 0 || !s.start.Truncate(finest).Equal(s.start) || !s.end.Truncate(finest).Equal(s.end) {
			return nil, fmt.Errorf("the slot from %s to %s is not a whole number of five-minute steps",
				stamp(s.start), stamp(s.end))
		}
		for at := latest(s.start, within.from); s.price != nil && at.Before(s.end) && at.Before(within.to); at = at.Add(finest) {
			earlier, taken := steps[at.Unix()]
			if !taken {
				steps[at.Unix()] = step{slotLength: length, price: *s.price}
			} else if earlier.slotLength == length && earlier.price != *s.price {
				steps[at.Unix()] = step{length, earlier.price, s.price}
			}
			work++
			if work > maxSteps {
				return nil, fmt.Errorf("too many slots overlap at %s", stamp(at))
			}
		}
	}
	return steps, nil
}

// hourlyMeans gives each quarter the mean of its hour in zone, and drops an hour that is not whole.
func hourlyMeans(prices []record.Price, zone *time.Location) []record.Price {
	var means []record.Price
	for i := 0; i+3 < len(prices); i++ {
		hour := prices[i : i+4]
		if hour[0].Start.In(zone).Minute() != 0 || hour[3].Start.Sub(hour[0].Start) != 3*quarter {
			continue
		}
		mean := (hour[0].PerKWh + hour[1].PerKWh + (hour[2].PerKWh + hour[3].PerKWh)) / 4
		for _, price := range hour {
			price.PerKWh = mean
			means = append(means, price)
		}
	}
	return means
}

// merged lays fresh quarters over those held, and forgets those before oldest.
func merged(held, fresh []record.Price, oldest time.Time) []record.Price {
	all := slices.Concat(fresh, held)
	slices.SortStableFunc(all, func(a, b record.Price) int { return a.Start.Compare(b.Start) })
	all = slices.CompactFunc(all, func(a, b record.Price) bool { return a.Start.Equal(b.Start) })
	return slices.DeleteFunc(all, func(p record.Price) bool { return p.Start.Before(oldest) })
}

// knownUntil returns the first moment, from the quarter-hour of from on, that has no price.
func knownUntil(prices []record.Price, from time.Time) time.Time {
	until := from.Truncate(quarter)
	for _, price := range prices {
		if price.Start.Equal(until) {
			until = until.Add(quarter)
		}
	}
	return until
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func stamp(t time.Time) string { return t.Format("2006-01-02T15:04:05Z07:00") }
