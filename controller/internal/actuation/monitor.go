package actuation

import (
	"math"
	"time"

	"peakhold/controller/internal/warning"
	"peakhold/drivers"
)

const (
	restingKW = 0.15 // a battery that gives less stands still
	// Near either end a battery rightly gives less than it is asked for.
	taperAboveShare, taperBelowShare = 0.9, 0.12
	// promptRetries are made before the owner is warned.
	promptRetries = 3
)

// commandMonitor judges a command by the power that is measured, since devices acknowledge what they ignore.
type commandMonitor struct {
	learnt Learnt

	// An episode lasts for as long as the battery strays from its command in one direction.
	strayingSince time.Time
	charging      bool
	startKWh      float64
	mostKW        float64 // that it gave in the direction asked for
	solarKW       float64 // at that moment
	short         bool    // an episode has ended in a verdict, and the battery still strays

	followedSince time.Time
	retries       int
	failedAt      time.Time // when the last retry was earned; a moment of noise earns none
	limitedAt     time.Time // when it was last seen to give much less than its rating

	// A change of set-point whose effect is awaited.
	timedAt           time.Time
	timedFromKW, toKW float64
}

func (m *commandMonitor) warnings(now time.Time) warning.Set {
	const shownFor = 5 * time.Minute
	return warning.CommandIgnored.If(m.retries > promptRetries) | warning.BatteryLimited.If(now.Sub(m.limitedAt).Abs() < shownFor)
}

// watchBattery learns from the battery's power, and reports whether the standing command should be sent again.
func (a *Actuator) watchBattery(in *Input) (retry bool) {
	m, standing := &a.monitor, a.writer.standing
	m.learnt.expire(in.Now)
	if in.Estimate.Usable {
		a.learnFromReading(in)
		m.stopTiming(in.Now, in.Estimate.BatteryKW, a.settings.Tick)
	}
	if standing.Mode == drivers.Release || a.writer.unsure || !in.Estimate.Usable {
		*m = commandMonitor{learnt: m.learnt}
		return false
	}
	patience := a.Delay() + max(30*time.Second, 3*a.settings.Tick)
	wantKW, gotKW := a.expectedKW(in, standing), in.Estimate.BatteryKW
	if !a.strays(in, wantKW, gotKW) {
		m.follow(in.Now, patience, math.Abs(wantKW) > 4*restingKW)
		return false
	}
	m.followedSince = time.Time{}
	givenKW := gotKW * math.Copysign(1, wantKW)
	if m.strayingSince.IsZero() || m.charging != (wantKW > 0) {
		m.startEpisode(in, wantKW > 0)
	}
	if givenKW > max(m.mostKW, 0)+restingKW {
		m.strayingSince = in.Now // it is still gaining, as when it trails commands that keep rising
	}
	if givenKW >= m.mostKW {
		m.mostKW, m.solarKW = givenKW, in.Estimate.Acted.SolarKW.Or(0)
	}
	// A hold may be set in whole percent, and then lets a little slip.
	const slipShare = 0.015
	slipped := m.startKWh-in.Estimate.EnergyKWh > slipShare*a.settings.Battery.CapacityKWh
	if in.Now.Sub(m.strayingSince).Abs() < patience || standing == hold && gotKW < 0 && !slipped {
		return false
	}
	explained := givenKW > -restingKW && givenKW < math.Abs(wantKW) && a.learnLimit(in, math.Abs(wantKW))
	m.startEpisode(in, wantKW > 0)
	m.short = true
	// A lost command can look like a limit, so even then it is sent again now and then.
	const nowAndThen = 15 * time.Minute
	overdue := in.Now.Sub(a.writer.sentAt).Abs() >= nowAndThen
	if explained {
		m.retries = 0
		return overdue
	}
	m.retries, m.failedAt = min(m.retries+1, promptRetries+1), in.Now
	if m.retries > promptRetries {
		m.learnt.ChargeKW, m.learnt.DischargeKW = seen{}, seen{} // they were most likely this fault too
	}
	return m.retries <= promptRetries || overdue
}

func (m *commandMonitor) startEpisode(in *Input, charging bool) {
	m.strayingSince, m.charging, m.startKWh, m.mostKW = in.Now, charging, in.Estimate.EnergyKWh, math.Inf(-1)
}

// follow notes a battery that does as it is told. A command that reverts is followed for a moment after each write,
// and a battery that is told to rest looks the same whether it listens or not, so neither proves anything.
func (m *commandMonitor) follow(now time.Time, patience time.Duration, telling bool) {
	m.strayingSince, m.short = time.Time{}, false
	if m.followedSince.IsZero() {
		m.followedSince = now
	}
	const forgiven = 10 * time.Minute
	if telling && now.Sub(m.followedSince).Abs() >= patience || now.Sub(m.failedAt).Abs() >= forgiven {
		m.retries = 0
	}
}

// expectedKW is what a command should come to, within the limits that the device itself reports.
func (a *Actuator) expectedKW(in *Input, command drivers.Command) float64 {
	r := &in.Estimate.Acted
	wantKW := a.settings.PowerKW(command, in.Estimate.NetKW, r.SolarKW.Or(0))
	if in.Decision != nil && command.Mode != drivers.Power {
		wantKW = in.Decision.Reach.Clamp(wantKW)
	}
	return min(max(wantKW, -r.MaxDischargeKW.Or(math.Inf(1))), r.MaxChargeKW.Or(math.Inf(1)))
}

func (a *Actuator) strays(in *Input, wantKW, gotKW float64) bool {
	const slackKW, leakKW, usualShortfall = 0.3, 0.05, 0.15
	b := &a.settings.Battery
	if wantKW >= 0 && gotKW < -leakKW && in.Estimate.EnergyKWh < in.ReserveKWh {
		return true // however slowly, it is spending the reserve
	}
	// In a mode that follows the load, the meter shows what the battery leaves undone. That needs no estimate of the load.
	if standing := a.writer.standing; standing.Mode != drivers.Power && standing.Mode != drivers.Charge {
		gridKW := in.Estimate.Acted.GridKW.Or(0)
		permitted := standing == coverLoad || gotKW > standing.PowerKW-slackKW
		if permitted && math.Abs(gridKW) < slackKW+usualShortfall*math.Abs(gotKW) {
			return false
		}
	}
	// Many batteries give some percent less than they are asked for. At the rating that is worth knowing.
	const shortfallAtRating, nearRating = 0.02, 0.9
	shortfall := usualShortfall
	if wantKW > nearRating*b.ChargeKW || -wantKW > nearRating*b.DischargeKW {
		shortfall = shortfallAtRating
	}
	if math.Abs(gotKW) < math.Abs(wantKW) && gotKW*wantKW >= 0 {
		return math.Abs(gotKW-wantKW) > slackKW+shortfall*math.Abs(wantKW)
	}
	return math.Abs(gotKW-wantKW) > slackKW+math.Abs(wantKW)/2
}

// startTiming begins to measure the delay, if a command should move the battery clearly and none is being timed.
func (m *commandMonitor) startTiming(now time.Time, command drivers.Command, batteryKW float64) {
	const clearKW = 0.8
	moveKW := command.PowerKW - batteryKW
	if command.Mode != drivers.Power || moveKW*(m.toKW-m.timedFromKW) < 0 || math.Abs(moveKW) < clearKW/2 {
		m.timedAt = time.Time{}
	}
	if command.Mode == drivers.Power && math.Abs(moveKW) >= clearKW && m.timedAt.IsZero() {
		m.timedAt, m.timedFromKW, m.toKW = now, batteryKW, command.PowerKW
	}
}

// stopTiming ends the measurement once the battery has clearly begun to move. The delay rises quickly and falls slowly.
func (m *commandMonitor) stopTiming(now time.Time, batteryKW float64, tick time.Duration) {
	const movedKW, longest = 0.4, 2 * time.Minute
	if m.timedAt.IsZero() || (batteryKW-m.timedFromKW)*math.Copysign(1, m.toKW-m.timedFromKW) < movedKW {
		return
	}
	took := max(now.Sub(m.timedAt)-tick, 0) // it is seen up to a tick late
	m.timedAt = time.Time{}
	switch delay := &m.learnt.Delay; {
	case took > longest || m.retries > 1: // the command was lost or ignored, and not slow
	case took > *delay:
		*delay += (took - *delay) / 2
	default:
		*delay += (took - *delay) / 8
	}
}
