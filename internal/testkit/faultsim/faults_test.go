package faultsim

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"peakhold/controller"
	"peakhold/internal/app/daemon"
	"peakhold/internal/telemetry"
)

// fault is a trouble that lasts for a while. Any number may overlap.
type fault int

const (
	batterySilent fault = iota
	meterSilent
	frozenReading // the same values and time stamp, again and again
	chargeUnknown
	noValues
	absurdPower
	counterGlitch
	offGrid
	tripped
	writesLost
	repliesLost
	writesIgnored
	diskFull
	diskReadOnly
	planFails
	planHangs
	planEmpty
	clockUnverified // after a power cut, until NTP answers
	clockWrong      // and believed
	down            // the daemon is not running
	falsePower      // a power that some home could draw, but not this one
	derated         // the battery is cold, and gives 40% of its power
	faultKinds
)

func (f fault) String() string {
	return [...]string{
		"battery silent", "meter silent", "frozen reading", "charge unknown", "no values", "absurd power", "counter glitch",
		"off grid", "tripped", "writes lost", "replies lost", "writes ignored", "disk full", "disk read-only",
		"plan fails", "plan hangs", "plan empty", "clock unverified", "clock wrong", "down", "false power", "derated",
	}[f]
}

// spell is the latest stretch of one fault, in true time.
type spell struct{ from, until time.Time }

func (w *world) has(f fault) bool { return w.now.Before(w.spells[f].until) }

// had reports whether any of the faults has held within the last stretch of time.
func (w *world) had(within time.Duration, faults ...fault) bool {
	for _, f := range faults {
		if w.now.Add(-within).Before(w.spells[f].until) {
			return true
		}
	}
	return false
}

// lasted reports whether any of the faults has held for more than a stretch of time.
func (w *world) lasted(length time.Duration, faults ...fault) bool {
	for _, f := range faults {
		if w.has(f) && w.now.Sub(w.spells[f].from) > length {
			return true
		}
	}
	return false
}

func (w *world) inflict(f fault, length time.Duration) {
	if !w.has(f) {
		w.spells[f].from = w.now
	}
	w.spells[f].until = w.now.Add(length)
	if until := w.spells[f].until; until.After(w.faultsEndAt) {
		w.faultsEndAt = until
	}
	recovery := w.recoveryFrom(f)
	if (f == down || f == clockUnverified) && w.audit.ranAheadOf(w.now) {
		recovery = w.recoveryFrom(clockWrong) // the daemon's hour of patience starts again
	}
	if recovered := w.spells[f].until.Add(recovery); recovered.After(w.recoveredAt) {
		w.recoveredAt = recovered
	}
	w.tell("%v for %v", f, length)
}

// someLength is from a tick up to most, and short more often than long.
func (w *world) someLength(most time.Duration) time.Duration {
	return w.tick * time.Duration(math.Pow(float64(most/w.tick), w.random.Float64()))
}

// mischief starts about six troubles a day, many of them on the heels of another.
func (w *world) mischief() {
	every := 6 * time.Hour
	if w.now.Sub(w.mischiefAt) <= 15*time.Minute {
		every = 30 * time.Minute
	}
	if w.random.Int64N(int64(every/w.tick)) != 0 {
		return
	}
	w.mischiefAt = w.now
	w.count.faults++
	if w.realistic && w.daemon != nil && w.random.IntN(6) == 0 {
		pick(w.random, w.showFalsePower, w.coolBattery, w.swapMeter)()
	} else if w.random.IntN(5) < 3 {
		w.inflictSome(fault(w.random.IntN(int(clockUnverified))))
	} else if w.daemon != nil {
		pick(w.random, w.armKill, w.armKill, w.armKill, w.cutPower, w.damageFile, w.stopAWhile, w.reload, w.stepClock, w.giveOrder)()
	}
}

func (w *world) inflictSome(f fault) {
	switch {
	case f == counterGlitch && !w.had(time.Hour, f):
		w.inflict(f, w.tick)
	case f == counterGlitch, f == meterSilent && !w.separateMeter:
	default:
		w.inflict(f, w.someLength(6*time.Hour))
	}
}

func (w *world) showFalsePower() { w.inflict(falsePower, w.someLength(2*time.Minute)) }

func (w *world) coolBattery() { w.inflict(derated, w.someLength(6*time.Hour)) }

// swapMeter brings the import counter back far higher after some downtime.
func (w *world) swapMeter() {
	w.stop(w.someLength(12 * time.Hour))
	w.inverter.counterOffsetKWh += pick(w.random, 500.0, 3000)
	w.tell("another meter")
}

// armKill has the daemon die at one of its next writes to the disk or the device.
func (w *world) armKill() { w.writesToLive = 1 + w.random.IntN(pick(w.random, 4, 60)) }

type killed struct{}

func (w *world) mayDie() {
	if w.writesToLive--; w.writesToLive == 0 {
		panic(killed{})
	}
}

func (w *world) beforeDiskWrite(file string, syncs int) error {
	w.mayDie()
	switch {
	case w.has(diskReadOnly):
		return unix.EROFS
	case w.has(diskFull) && (file != "journal" || syncs > 0): // writing in place needs no room
		return unix.ENOSPC
	}
	w.count.syncs += syncs
	return nil
}

// offBeat keeps a stepped clock from repeating a stamp to the nanosecond, which no real one does.
const offBeat = time.Millisecond

// cutPower tears what was never synced, and boots with the time of the last boot, or in 1970.
func (w *world) cutPower() {
	w.kill(w.someLength(3 * time.Hour))
	w.overwrite("journal", 4096+w.random.Int64N(64), 64<<10)
	w.inflict(clockUnverified, w.spells[down].until.Sub(w.now)+w.someLength(time.Hour))
	w.pi.wrongBy = pick(w.random, -w.someLength(48*time.Hour), time.Unix(0, 0).Sub(w.now), w.someLength(48*time.Hour)) + offBeat
}

func (w *world) damageFile() {
	if w.now.Sub(w.damagedAt) < 48*time.Hour {
		return // no copy outlives the loss of all of them
	}
	w.damagedAt = w.now
	w.kill(w.tick)
	w.overwrite(pick(w.random, "state.db", "state.db", "state.db.good", "journal", "owner"), pick(w.random, 0, w.random.Int64N(32<<10)), 9000)
}

func (w *world) overwrite(name string, offset, length int64) {
	w.tell("damage %s at %d", name, offset)
	if file, err := os.OpenFile(filepath.Join(w.dir, name), os.O_WRONLY, 0); err == nil {
		_, _ = file.WriteAt(make([]byte, length), offset)
		_ = file.Close()
	}
}

func (w *world) stopAWhile() { w.stop(w.someLength(30 * time.Hour)) }

// stepClock is a wrong time from a source that the system believes.
func (w *world) stepClock() {
	if !w.has(clockUnverified) {
		w.inflict(clockWrong, w.someLength(2*time.Hour))
		w.pi.wrongBy = pick(w.random, -1, time.Duration(1)) * w.someLength(pick(w.random, 3*time.Hour, 400*24*time.Hour))
		w.pi.wrongBy += offBeat
	}
}

func (w *world) giveOrder() {
	if w.pi.wrongBy == 0 {
		name := pick(w.random, telemetry.OrderPaused, telemetry.OrderReserve, telemetry.OrderFullBy)
		w.order(name, map[string]string{"paused": "true for 2h", "reserve": "60 for 5h", "full_by": "3h for 1h"}[name])
	}
}

// solve stands in for the planner's goroutine.
func (w *world) solve(ctx context.Context, job *controller.Job, outcome chan<- daemon.Solved) {
	switch {
	case w.has(planHangs):
		w.hungPlan, w.hungUntil = outcome, w.now.Add(5*time.Minute)
	case w.has(planFails) && w.random.IntN(2) == 0:
		outcome <- daemon.Solved{Err: errors.New("out of memory")}
	case w.has(planFails):
		daemon.SolveAtOnce(ctx, nil, outcome) // panics
	case w.has(planEmpty):
		outcome <- daemon.Solved{}
	case w.coarse && w.lastPlan != nil && w.lastPlan.Serves(w.pi.Now()) && w.now.Sub(w.askedAt) > 2*w.tick:
		outcome <- daemon.Solved{Plan: w.lastPlan} // if it will not do, the controller asks again at once
	default:
		w.count.plans++
		plan, err := job.Run(ctx)
		if err != nil {
			w.fail("control resumes", "planning fails: %v", err)
		}
		w.lastPlan = plan
		outcome <- daemon.Solved{Plan: plan}
	}
	w.askedAt = w.now
}

// settleFaults brings the hardware and the clock in line with the faults that hold now.
func (w *world) settleFaults() {
	faults := w.flaws
	faults.OffGrid, faults.Tripped, faults.NoValues, faults.IgnoreCommands = w.has(offGrid), w.has(tripped), w.has(noValues), w.has(writesIgnored)
	if w.has(derated) {
		faults.Derating = 0.6
	}
	if faults != w.houseFaults {
		w.houseFaults = faults
		w.house.SetFaults(faults)
	}
	if w.pi.unverified = w.has(clockUnverified); !w.pi.unverified && !w.has(clockWrong) {
		w.pi.wrongBy = 0
	}
	if w.hungPlan != nil && !w.now.Before(w.hungUntil) {
		w.hungPlan <- daemon.Solved{Err: context.DeadlineExceeded}
		w.hungPlan = nil
	}
}
