package actuation

import (
	"math"
	"time"

	"peakhold/controller/internal/dispatch"
	"peakhold/drivers"
)

// Budget rations writes. It holds a third of the day's, and gains the other two thirds over a
// day, so that no 24 hours see more than the device bears.
type Budget struct {
	Spent float64
	At    time.Time
}

// writer knows what was sent, and how many writes are left.
type writer struct {
	standing drivers.Command // the last that was sent
	sentAt   time.Time
	unsure   bool // the last write failed
	failures int  // in a row

	budget    Budget
	most      float64 // writes that the budget holds; +Inf for a device that bears any number
	exhausted bool

	lostKWh float64 // by the standing command, as energy at the usual price
	lostAt  time.Time
}

func newWriter(perDay int, budget Budget) writer {
	if perDay == 0 {
		return writer{most: math.Inf(1)}
	}
	return writer{most: float64(perDay) / 3, budget: budget}
}

func (w *writer) isRationed() bool { return !math.IsInf(w.most, 1) }

// scarcity is the share of the budget that is spent.
func (w *writer) scarcity() float64 { return w.budget.Spent / w.most }

func (w *writer) refill(now time.Time) {
	if !w.isRationed() {
		return
	}
	if elapsed := now.Sub(w.budget.At); elapsed > 0 {
		w.budget.Spent = max(w.budget.Spent-2*w.most*elapsed.Hours()/24, 0)
	}
	w.budget.At = now
}

// isExhausted keeps the last write for the release. Control resumes once there is enough to work with.
func (w *writer) isExhausted() bool {
	const enough, least = 0.25, 2
	left := w.most - w.budget.Spent
	w.exhausted = left < least || w.exhausted && left < enough*w.most
	return w.exhausted
}

func (w *writer) sent(now time.Time, command drivers.Command, counts bool) {
	if counts && w.isRationed() {
		w.budget.Spent = min(w.budget.Spent+1, w.most)
	}
	if command != w.standing {
		w.lostKWh = 0
	}
	if !w.unsure {
		w.failures = 0
	}
	w.standing, w.sentAt, w.unsure = command, now, false
}

func (w *writer) failed() { w.unsure, w.failures = true, w.failures+1 }

// retryWait keeps a link that is down from using up the budget, and control with it for hours after.
func (w *writer) retryWait() time.Duration {
	const promptTries, longest = 3, 15 * time.Minute
	if !w.unsure || w.failures < promptTries {
		return 0
	}
	return min(time.Duration(float64(24*time.Hour)/(2*w.most)), longest)
}

// isDue reports whether the command that is to stand must be sent now.
func (a *Actuator) isDue(in *Input, command drivers.Command, retry bool) bool {
	w, device := &a.writer, &a.settings.Device
	since := in.Now.Sub(w.sentAt).Abs()
	switch {
	case command.Mode == drivers.Release:
		return w.standing.Mode != drivers.Release || w.unsure
	case command != w.standing && w.standing.Mode != drivers.Release && !a.isSafe(in, w.standing):
		return true
	case since < max(device.LeastPeriod, w.retryWait()):
		return false
	case command != w.standing || w.unsure || retry:
		return true
	}
	renewEvery := device.RenewEvery
	if device.FollowsLoad && command == coverLoad {
		// This is what the device falls back to, so a renewal only undoes a change from elsewhere.
		renewEvery = max(renewEvery, time.Hour)
	}
	return device.RenewEvery > 0 && since+a.settings.Tick > renewEvery
}

// These were chosen on homes that were recorded by the minute.
const (
	// writePriceKWh is what a rationed device's write must earn while writes are plentiful, as energy at the usual price.
	writePriceKWh = 0.004
	// unrationedShare scales that price, and the bands, for a device that bears any number of writes.
	unrationedShare = 0.1
	// windowShare of the budget is kept for holding the peak, and no price can spend it.
	windowShare = 0.5
	// limitsShare is kept for the limits that the guard enforces.
	limitsShare = 0.1
)

// isWorthWriting reports whether a command is enough better than a standing one that is safe.
func (a *Actuator) isWorthWriting(in *Input, command drivers.Command) bool {
	w, d := &a.writer, in.Decision
	elapsed := min(in.Now.Sub(w.lostAt).Abs(), a.settings.Tick)
	w.lostAt = in.Now
	switch {
	case w.standing.Mode == drivers.Release || w.unsure || a.settings.Tick >= time.Minute && !w.isRationed():
		return true
	case command == w.standing:
		return false
	}
	standingKW := a.deliveredKW(in, w.standing)
	if safeKW := d.Safe.Clamp(standingKW); math.Abs(safeKW-d.Allowed.Clamp(safeKW)) > a.capBandKW(d) {
		return w.scarcity() < 1-limitsShare
	}
	const memory, lookAhead = 20 * time.Minute, time.Minute
	priceKWh, deadBandKW := a.writePrice()
	w.lostKWh *= 1 - min(float64(elapsed)/float64(memory), 1)
	if math.Abs(standingKW-d.PowerKW) <= deadBandKW {
		// A set-point that has run its course gives way to a mode that needs no more writes.
		return w.standing.Mode == drivers.Power && command.Mode != drivers.Power && d.PowerKW == 0 && !math.IsInf(priceKWh, 1) &&
			in.Now.Sub(a.changedAt) > memory
	}
	w.lostKWh += d.LossKW * elapsed.Hours()
	return w.lostKWh+d.LossKW*lookAhead.Hours() > priceKWh || !a.settings.Device.TakesPower && !math.IsInf(priceKWh, 1)
}

// writePrice is what a change must earn, and the least change that counts. The price has no bound as the budget nears
// the part that is kept for the peak.
func (a *Actuator) writePrice() (priceKWh, deadBandKW float64) {
	const bandKW = 0.05
	w, kept := &a.writer, limitsShare
	if !w.isRationed() {
		return unrationedShare * writePriceKWh, idleKW / 2
	}
	if len(a.settings.Tariff.Charges()) > 0 {
		kept = windowShare
	}
	left := 1 - w.scarcity()/(1-kept)
	if left <= 0 {
		return math.Inf(1), bandKW
	}
	return writePriceKWh / (left * left), bandKW
}

// capBandKW is by how much a standing command may pass a cap or an order. The tracker pays back what the band lets
// slip, so it is a share of the power that the battery has to spare for that. An export pays nothing back.
func (a *Actuator) capBandKW(d *dispatch.Decision) float64 {
	const spareShare, leastKW, mostKW = 0.25, 0.03, 0.5
	if !a.settings.Device.TakesPower {
		return idleKW
	}
	bandKW := min(max(spareShare*(d.PowerKW-max(d.Safe.LowKW, -d.NetKW)), leastKW), mostKW)
	if d.Binding.Reason == dispatch.FullOrder {
		bandKW = leastKW
	}
	if !a.writer.isRationed() {
		return max(unrationedShare*bandKW, idleKW/2)
	}
	return bandKW * (1 + 4*max(a.writer.scarcity()-(1-windowShare), 0))
}
