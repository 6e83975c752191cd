package sensing

import (
	"math"
	"slices"
	"time"

	"peakhold/drivers"
)

const (
	leastStepKW = 0.3 // a smaller change may be noise
	lagMemoryKW = 60  // of the battery's moves, over which older evidence fades
)

// learntLag is by how much the meter's values are older than the battery's. It is a range, since many meters hold
// a value for some seconds. Its JSON form is stored.
type learntLag struct {
	Shortest   time.Duration `json:"shortest"`
	Longest    time.Duration `json:"longest"`
	Likeliest  time.Duration `json:"likeliest"`
	EvidenceKW float64       `json:"evidence_kw"` // the battery's moves that the meter was seen to repeat
}

// lagLearner finds the lag by cross-correlation. Each step of the battery is compared with each step of the meter near
// it in time. What the two have in common counts for the lag between them, or against it if their signs differ.
type lagLearner struct {
	limit, bin time.Duration
	votesKW    []float64 // by lag in bins, from -limit to limit
	settledKW  []float64 // the same, without the battery's steps that may still be answered
	learnt     learntLag

	// busy says that the meter goes up and down so often that any move of the battery finds a false match in it.
	// Nothing is learnt then, and nothing that was learnt is relied on, since a wrong lag would look just so.
	busy         bool
	meterSteps   []step
	batterySteps []answer
	answered     []answer
}

// answer is a step of the battery, with the most of it that any step of the meter has repeated or opposed.
type answer struct {
	step
	sameKW, oppositeKW float64
	undone             bool // a step the other way came so near that a slow meter may show only their sum
}

func newLagLearner(tick, limit time.Duration) lagLearner {
	const mostBins = 30
	bin := max(tick, limit/mostBins, time.Millisecond)
	return lagLearner{limit: limit, bin: bin, votesKW: make([]float64, 2*int((limit+bin-1)/bin)+1)}
}

func (l *lagLearner) isLearnt() bool { return l.learnt.EvidenceKW > 0 }

// bounds hold the true lag. They close in on what was learnt as the evidence grows.
func (l *lagLearner) bounds() (shortest, longest time.Duration) {
	if l.busy {
		return -l.limit, l.limit
	}
	const leastMargin, usualMoveKW = 2 * time.Second, 1.5
	margin := max(time.Duration(float64(l.limit)/(1+l.learnt.EvidenceKW/usualMoveKW)), leastMargin)
	return max(l.learnt.Shortest-margin, -l.limit), min(l.learnt.Longest+margin, l.limit)
}

// likeliest is 0 for a meter that is no later than the battery, and until more than one move has shown the lag.
func (l *lagLearner) likeliest() time.Duration {
	const enoughKW = 3
	if l.learnt.EvidenceKW < enoughKW {
		return 0
	}
	return max(l.learnt.Likeliest, 0)
}

func (l *lagLearner) seconds() drivers.Value {
	if !l.isLearnt() {
		return drivers.Value{}
	}
	return drivers.Known(l.learnt.Likeliest.Round(time.Second / 10).Seconds())
}

func (l *lagLearner) forgetSteps() { l.meterSteps, l.batterySteps = nil, nil }

func (l *lagLearner) addBatteryStep(s step) {
	if math.Abs(s.kw) < leastStepKW || l.limit == 0 || l.busy {
		return
	}
	if len(l.batterySteps) == 0 {
		l.settledKW = append(l.settledKW[:0], l.votesKW...)
	}
	kept := math.Exp(-math.Abs(s.kw) / lagMemoryKW)
	for i := range l.votesKW {
		l.votesKW[i] *= kept
	}
	added := answer{step: s}
	for i := range l.batterySteps {
		if other := &l.batterySteps[i]; other.kw*s.kw < 0 {
			other.undone, added.undone = true, true
		}
	}
	l.batterySteps = append(l.batterySteps, added)
	for _, meter := range l.meterSteps {
		l.compare(&l.batterySteps[len(l.batterySteps)-1], meter)
	}
	l.summarise()
}

func (l *lagLearner) addMeterStep(s step) {
	l.meterSteps = slices.DeleteFunc(l.meterSteps, func(old step) bool { return s.at.Sub(old.at) > 2*l.limit+l.bin })
	counts := math.Abs(s.kw) >= leastStepKW/2 && l.limit > 0
	if counts {
		l.meterSteps = append(l.meterSteps, s)
	}
	const mostTurns = 2
	l.busy = turns(l.meterSteps) > mostTurns
	if l.busy && len(l.batterySteps) > 0 {
		// A battery that stops following a cycling load lays it bare, and its first turns were taken for answers.
		l.batterySteps = l.batterySteps[:0]
		copy(l.votesKW, l.settledKW)
		l.summarise()
	}
	if !counts || l.busy {
		return
	}
	for i := range l.batterySteps {
		l.compare(&l.batterySteps[i], s)
	}
	l.summarise()
}

// turns is how often the large ones among some steps change direction.
func turns(steps []step) (count int) {
	const largeKW = 0.5
	lastKW := 0.0
	for _, s := range steps {
		if math.Abs(s.kw) >= largeKW {
			if s.kw*lastKW < 0 {
				count++
			}
			lastKW = s.kw
		}
	}
	return count
}

func (l *lagLearner) binOf(lag time.Duration) (bin int, within bool) {
	bin = int(math.Round(float64(lag)/float64(l.bin))) + len(l.votesKW)/2
	return bin, bin >= 0 && bin < len(l.votesKW)
}

func (l *lagLearner) lagOf(bin float64) time.Duration {
	return time.Duration((bin - float64(len(l.votesKW)/2)) * float64(l.bin))
}

func (l *lagLearner) compare(battery *answer, meter step) {
	lag := meter.at.Sub(battery.at)
	bin, within := l.binOf(lag)
	if !within {
		return
	}
	commonKW := min(math.Abs(battery.kw), math.Abs(meter.kw))
	if battery.kw*meter.kw > 0 {
		l.votesKW[bin] += commonKW
		battery.sameKW = max(battery.sameKW, commonKW)
		return
	}
	l.votesKW[bin] -= commonKW
	if lag > -l.bin { // an earlier one is the change of load that the battery answered
		battery.oppositeKW = max(battery.oppositeKW, commonKW)
	}
}

// summarise takes every lag with a fair share of the best one's votes. A load that cycles adds false ones,
// which only widen the range.
func (l *lagLearner) summarise() {
	const leastKW, fairShare, nearBest = 0.5, 0.2, 0.3
	bestKW := slices.Max(l.votesKW)
	l.learnt = learntLag{}
	if bestKW < leastKW {
		return
	}
	first, last := len(l.votesKW), 0
	for bin, kw := range l.votesKW {
		if kw >= fairShare*bestKW {
			first, last = min(first, bin), bin
			l.learnt.EvidenceKW += kw
		}
	}
	from := slices.Index(l.votesKW, bestKW)
	for from > 0 && l.votesKW[from-1] >= nearBest*bestKW {
		from--
	}
	sum, totalKW := 0.0, 0.0
	for bin := from; bin < len(l.votesKW) && l.votesKW[bin] >= nearBest*bestKW; bin++ {
		sum, totalKW = sum+float64(bin)*l.votesKW[bin], totalKW+l.votesKW[bin]
	}
	l.learnt.Shortest, l.learnt.Longest, l.learnt.Likeliest = l.lagOf(float64(first)), l.lagOf(float64(last)), l.lagOf(sum/totalKW)
}

// resume puts votes where a stored range had them, with most on its likeliest lag.
func (l *lagLearner) resume(stored learntLag) {
	shares := map[time.Duration]float64{}
	shares[stored.Shortest] += 0.15
	shares[stored.Longest] += 0.15
	shares[stored.Likeliest] += 0.7
	for lag := range shares {
		if _, within := l.binOf(lag); !within {
			return // it was learnt under another max_age
		}
	}
	for lag, share := range shares {
		bin, _ := l.binOf(lag)
		l.votesKW[bin] += share * stored.EvidenceKW
	}
	l.learnt = stored
}

// takeAnswers returns the battery's steps that the meter has had all the time to show. The next call reuses the slice.
func (l *lagLearner) takeAnswers(meterAt time.Time) []answer {
	count := 0
	for count < len(l.batterySteps) && meterAt.Sub(l.batterySteps[count].at) > l.limit+l.bin {
		count++
	}
	l.answered = append(l.answered[:0], l.batterySteps[:count]...)
	l.batterySteps = slices.Delete(l.batterySteps, 0, count)
	return l.answered
}
