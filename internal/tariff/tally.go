package tariff

import (
	"math"
	"slices"
	"time"

	"peakhold/internal/tariff/calendar"
)

// Usage is what passed the meter in a stretch of time, evenly.
type Usage struct {
	Start                time.Time
	Length               time.Duration
	ImportKWh, ExportKWh float64 // NaN in either: the stretch is unknown, and the bill says so
	Spot                 float64 // NaN when unknown
	Estimated            bool
}

// Tally is the running bill. It is for one goroutine.
type Tally struct {
	tariff   *Tariff
	accounts []*account     // in time order
	open     []openInterval // by charge
	slot     *slot          // the last one used
	account  *account       // that slot's

	hourStart  int64 // under hourly netting: the running hour, and its imports less its exports
	hourNetKWh float64
}

// account is the tally of one billing period.
type account struct {
	period    *period
	flows     []flow     // by rate
	riderKWh  []float64  // by bank, and within that by rider
	peaks     []peakList // by charge
	spot      spotAccount
	total     flow
	known     time.Duration
	unknown   time.Duration
	estimated time.Duration
	forgotten bool // kept only for the ratchets, means and true-ups of later periods
}

type flow struct{ importKWh, exportKWh float64 }

func (f *flow) add(more flow) {
	f.importKWh += more.importKWh
	f.exportKWh += more.exportKWh
}

func (f flow) netKWh() float64 { return f.importKWh - f.exportKWh }

type spotAccount struct {
	cost, credit    float64
	unpriced        flow
	hours           float64 // with a known price
	buySum, sellSum float64 // price times hours
}

// NewTally starts an empty bill.
func NewTally(t *Tariff) *Tally {
	return &Tally{tariff: t, open: make([]openInterval, len(t.charges)), slot: &slot{}}
}

// Add books usage, which should come in time order. It may have any length and leave gaps.
func (t *Tally) Add(u Usage) {
	second, into := u.Start.Unix(), time.Duration(u.Start.Nanosecond())
	known := finite(u.ImportKWh) && finite(u.ExportKWh)
	if u.Length <= 0 {
		u.Length = time.Nanosecond
	}
	for left := u.Length; left > 0; into = 0 {
		end := t.enter(second)
		length := min(left, time.Duration(end-second)*time.Second-into)
		if known {
			share := float64(length) / float64(u.Length)
			part := flow{u.ImportKWh * share, u.ExportKWh * share}
			t.bookEnergy(second, length, part, &u)
			t.bookDemand(second, length, part.importKWh, u.Estimated)
		} else {
			t.account.unknown += length
		}
		left -= length
		second += int64((into + length) / time.Second)
		t.closeOutside(second)
	}
}

func finite(x float64) bool { return !math.IsNaN(x - x) }

// enter moves the tally to a moment, and returns until when it can book in one piece.
func (t *Tally) enter(second int64) (end int64) {
	t.closeOutside(second)
	if second < t.slot.start || second >= t.slot.end {
		t.slot = t.tariff.slotAt(second)
		t.account = t.ensure(t.slot.period)
	}
	piece := int64(3600)
	for i, c := range t.tariff.charges {
		if t.slot.weights[i] > 0 {
			piece = min(piece, int64(c.interval/time.Second))
		}
	}
	return min(t.slot.end, second-calendar.Mod(second+t.slot.offset, piece)+piece)
}

func (t *Tally) bookEnergy(second int64, length time.Duration, f flow, u *Usage) {
	a := t.account
	a.known += length
	if u.Estimated {
		a.estimated += length
	}
	if t.tariff.netting == netOverHour {
		f = t.netWithinHour(second, f)
	}
	a.total.add(f)
	a.flows[t.slot.rate].add(f)
	if t.tariff.netting == netOverPeriod {
		f = flow{importKWh: f.netKWh()}
	}
	for _, rider := range t.slot.riders {
		a.riderKWh[t.tariff.rates[t.slot.rate].bank*len(t.tariff.extras.perKWh)+rider] += f.importKWh
	}
	if t.tariff.spot.used() {
		a.spot.book(&t.tariff.spot, f, u.Spot, length.Hours())
	}
}

// netWithinHour returns by how much f changes the hour's net import and net export.
func (t *Tally) netWithinHour(second int64, f flow) flow {
	if start := second - calendar.Mod(second+t.slot.offset, 3600); start != t.hourStart {
		t.hourStart, t.hourNetKWh = start, 0
	}
	before := t.hourNetKWh
	t.hourNetKWh += f.netKWh()
	return flow{max(t.hourNetKWh, 0) - max(before, 0), max(-t.hourNetKWh, 0) - max(-before, 0)}
}

func (s *spotAccount) book(rule *spotRule, f flow, spot, hours float64) {
	if !finite(spot) {
		if rule.buyFactor != 0 {
			s.unpriced.importKWh += f.importKWh
		}
		if rule.sellFactor != 0 {
			s.unpriced.exportKWh += f.exportKWh
		}
		return
	}
	buy, sell := rule.prices(spot)
	s.cost += buy * f.importKWh
	s.credit += sell * f.exportKWh
	s.hours += hours
	s.buySum += buy * hours
	s.sellSum += sell * hours
}

func (t *Tally) bookDemand(second int64, length time.Duration, importKWh float64, estimated bool) {
	for i, weight := range t.slot.weights {
		if weight == 0 {
			continue
		}
		o := &t.open[i]
		if o.account == nil {
			*o = openInterval{account: t.account, date: t.slot.date}
			o.start, o.end, o.countedSeconds = t.tariff.charges[i].intervalAt(second, t.slot)
		}
		o.importKWh += importKWh
		o.weighted += weight * importKWh
		o.knownTime += length
		o.estimated = o.estimated || estimated
	}
}

// closeOutside closes the open intervals that do not hold a moment.
func (t *Tally) closeOutside(second int64) {
	for i := range t.open {
		o := &t.open[i]
		if o.account != nil && (second >= o.end || second < o.start) {
			o.account.peaks[i].offer(t.tariff.charges[i], o.peak(t.tariff.zone))
			o.account = nil
		}
	}
}

// find returns the account of the period that starts at start, or nil.
func (t *Tally) find(start time.Time) *account {
	for _, a := range slices.Backward(t.accounts) {
		if a.period.Start.Equal(start) {
			return a
		}
	}
	return nil
}

func (t *Tally) blank(p *period) *account {
	return &account{
		period:   p,
		flows:    make([]flow, len(t.tariff.rates)),
		riderKWh: make([]float64, t.tariff.bankCount()*len(t.tariff.extras.perKWh)),
		peaks:    make([]peakList, len(t.tariff.charges)),
	}
}

func (t *Tally) ensure(p *period) *account {
	a := t.find(p.Start)
	if a == nil {
		a = t.blank(p)
		t.accounts = append(t.accounts, a)
		slices.SortFunc(t.accounts, func(a, b *account) int { return a.period.Start.Compare(b.period.Start) })
	}
	return a
}

// Peaks lists each day's highest closed interval in time order; under TopIntervals, each day's count
// highest. The slice is the tally's own: read it before the next change, and do not write to it.
func (t *Tally) Peaks(charge int, p Period) []Peak {
	if a := t.find(p.Start); a != nil {
		return a.peaks[charge].peaks
	}
	return nil
}

// Open is the energy, unweighted, that counts so far in the demand interval that holds at.
func (t *Tally) Open(charge int, at time.Time) (importKWh float64) {
	if o := &t.open[charge]; o.account != nil && o.start <= at.Unix() && at.Unix() < o.end {
		return o.importKWh
	}
	return 0
}

// MeasuredKW is the period's closed intervals under the charge's reduction, or 0 while there is none.
func (t *Tally) MeasuredKW(charge int, p Period) float64 {
	if a := t.find(p.Start); a != nil {
		return a.peaks[charge].measuredKW
	}
	return 0
}

// BilledKW is MeasuredKW after the floor, the ratchet and the mean over periods.
func (t *Tally) BilledKW(charge int, p Period) float64 {
	kw, _ := t.billedKW(t.tariff.charges[charge], t.tariff.slotAt(p.Start.Unix()).period, t.MeasuredKW(charge, p))
	return kw
}

// ImportKWh is what the period has imported so far.
func (t *Tally) ImportKWh(p Period) float64 {
	if a := t.find(p.Start); a != nil {
		return a.total.importKWh
	}
	return 0
}

// TierKWh is what counts so far towards the period's energy tiers: its imports, less its exports
// under net metering, and less what the banks cover.
func (t *Tally) TierKWh(p Period) float64 {
	a := t.find(p.Start)
	switch {
	case a == nil:
		return 0
	case t.tariff.banking == nil:
		return t.billedKWh(a.total)
	}
	moves, _ := t.bankMoves(a)
	_, kWh := t.billedRateKWh(a, billedShares(moves))
	return kWh
}

func (t *Tally) billedKWh(f flow) float64 {
	if t.tariff.netting == netOverPeriod {
		return f.netKWh()
	}
	return f.importKWh
}

// SetPeak takes the owner's or the utility's word that the peak of at's day is kw so far, be that
// higher or lower than what was measured. Under Max, no earlier day of the period stays above it.
// A kw that is negative or not a number is ignored.
func (t *Tally) SetPeak(charge int, at time.Time, kw float64) {
	if !finite(kw) || kw < 0 {
		return
	}
	c, s := t.tariff.charges[charge], t.tariff.slotAt(at.Unix())
	start, _, _ := c.IntervalAt(at)
	t.ensure(s.period).peaks[charge].correct(c, Peak{Start: start, KW: kw, date: s.date})
}

// Forget drops the periods that end by before from the bill. They are kept for as long as a ratchet,
// a mean over periods or the billing year's true-up can need them.
func (t *Tally) Forget(before time.Time) {
	memory := 0
	for _, c := range t.tariff.charges {
		memory = max(memory, c.memory())
	}
	ended := 0
	for ; ended < len(t.accounts) && !t.accounts[ended].period.End.After(before); ended++ {
		t.accounts[ended].forgotten = true
	}
	if t.tariff.settlesYearly() {
		ended = min(ended, t.firstOfYear(before))
	}
	t.accounts = slices.Delete(t.accounts, 0, max(ended-memory, 0))
	t.slot = &slot{}
}
