package actuation

import (
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
)

// Learnt is what the battery has been seen to do, where that differs from its ratings. Its JSON form is stored.
type Learnt struct {
	ChargeKW    seen `json:"charge_kw,omitzero"`
	DischargeKW seen `json:"discharge_kw,omitzero"`
	InverterKW  seen `json:"inverter_kw,omitzero"` // solar power and discharge together
	FullKWh     seen `json:"full_kwh,omitzero"`    // it takes nothing above this
	EmptyKWh    seen `json:"empty_kwh,omitzero"`   // it gives nothing below this

	Delay    time.Duration `json:"delay,omitempty"`    // from a command to its effect
	Stronger bool          `json:"stronger,omitempty"` // in its own modes it passes the configured ratings
}

// seen is a limit that lapses unless it is seen again. Its zero value is none.
type seen struct {
	Limit    float64   `json:"limit"`
	Until    time.Time `json:"until"`
	Reported bool      `json:"reported,omitempty"` // by the device, and not found by trying
}

func (s *seen) holds() bool { return !s.Until.IsZero() }

// or is the limit, or rated where there is none.
func (s *seen) or(rated float64) float64 {
	if s.holds() {
		return s.Limit
	}
	return rated
}

func (l *Learnt) expire(now time.Time) {
	for _, s := range []*seen{&l.ChargeKW, &l.DischargeKW, &l.InverterKW, &l.FullKWh, &l.EmptyKWh} {
		if s.holds() && (now.After(s.Until) || s.Until.Sub(now) > inverterLasts) {
			*s = seen{}
		}
	}
}

// Able is a battery with the limits that it has been seen to have.
func (l *Learnt) Able(rated home.Battery) home.Battery {
	const leastKW = 0.1 // the planner needs a battery that can move
	rated.ChargeKW = min(rated.ChargeKW, max(l.ChargeKW.or(rated.ChargeKW), leastKW))
	rated.DischargeKW = min(rated.DischargeKW, max(l.DischargeKW.or(rated.DischargeKW), leastKW))
	rated.InverterKW = l.InverterKW.or(rated.InverterKW)
	rated.ReserveKWh = max(rated.ReserveKWh, l.EmptyKWh.or(0))
	return rated
}

// TopKWh is the stored energy at which the battery is full.
func (l *Learnt) TopKWh(capacityKWh float64) float64 { return l.FullKWh.or(capacityKWh) }

// How long each kind of limit is counted on after it was last seen.
const (
	fullLasts     = 3 * time.Hour
	limitLasts    = 24 * time.Hour
	inverterLasts = 72 * time.Hour
)

// learnLimit explains an episode in which the battery gave less than askedKW, if a limit of its own can explain it.
func (a *Actuator) learnLimit(in *Input, askedKW float64) (explained bool) {
	m, b, energyKWh := &a.monitor, &a.settings.Battery, in.Estimate.EnergyKWh
	resting := m.mostKW < restingKW
	const sunShare, muchLess = 0.5, 0.8
	switch {
	case m.charging && energyKWh > taperAboveShare*b.CapacityKWh:
		if resting {
			m.learnt.FullKWh = seen{Limit: energyKWh, Until: in.Now.Add(fullLasts)}
		}
		return true
	case !m.charging && energyKWh < in.ReserveKWh+taperBelowShare*b.CapacityKWh:
		if resting {
			m.learnt.EmptyKWh = seen{Limit: energyKWh, Until: in.Now.Add(limitLasts)}
		}
		return true
	case a.writer.standing.Mode == drivers.Power && math.Abs(in.Estimate.GridKW()) < restingKW && !resting && m.mostKW < muchLess*askedKW:
		return false // it follows the load, as it would with no command
	case !m.charging && m.solarKW > sunShare*b.DischargeKW:
		m.learnt.InverterKW = seen{Limit: m.solarKW + max(m.mostKW, 0), Until: in.Now.Add(inverterLasts)}
		return true
	case resting:
		return false
	}
	limit, ratedKW := &m.learnt.DischargeKW, b.DischargeKW
	if m.charging {
		limit, ratedKW = &m.learnt.ChargeKW, b.ChargeKW
	}
	*limit = seen{Limit: m.mostKW, Until: in.Now.Add(limitLasts)}
	if m.mostKW < muchLess*min(ratedKW, askedKW) {
		m.limitedAt = in.Now
	}
	return true
}

// learnFromReading takes up the limits that the device reports, and lifts each that the battery has just passed.
func (a *Actuator) learnFromReading(in *Input) {
	l, b, e := &a.monitor.learnt, &a.settings.Battery, in.Estimate
	lift := func(limit *seen, gotKW, ratedKW float64) {
		const nearly = 0.95
		if limit.holds() && gotKW > limit.Limit+restingKW {
			limit.Limit = gotKW
			if gotKW > nearly*ratedKW {
				*limit = seen{}
			}
		}
	}
	lift(&l.ChargeKW, e.BatteryKW, b.ChargeKW)
	lift(&l.DischargeKW, -e.BatteryKW, b.DischargeKW)
	if e.BatteryKW < -restingKW {
		lift(&l.InverterKW, e.Acted.SolarKW.Or(0)-e.BatteryKW, math.Inf(1))
	}
	const driftShare = 0.015 // a state of charge may come in whole percent
	driftKWh := driftShare * b.CapacityKWh
	if math.Abs(e.EnergyKWh-l.FullKWh.Limit) > driftKWh || e.BatteryKW > 2*restingKW {
		l.FullKWh = seen{}
	}
	if e.EnergyKWh < l.EmptyKWh.Limit-driftKWh {
		l.EmptyKWh = seen{}
	}
	const overKW = 0.3
	l.Stronger = l.Stronger || e.BatteryKW > b.ChargeKW+overKW || -e.BatteryKW > b.DischargeKW+overKW

	// What it reports near either end is its taper, and says nothing of the hours to come.
	report := func(limit *seen, reported drivers.Value, ratedKW float64, informative bool) {
		kw, known := reported.Get()
		switch {
		case !known || !informative:
		case kw < ratedKW && (!limit.holds() || limit.Reported || kw < limit.Limit):
			*limit = seen{Limit: kw, Until: in.Now.Add(limitLasts), Reported: true}
		case limit.Reported:
			*limit = seen{}
		}
	}
	const taperMargin = 0.05
	report(&l.ChargeKW, e.Acted.MaxChargeKW, b.ChargeKW, e.EnergyKWh < (taperAboveShare-taperMargin)*b.CapacityKWh)
	report(&l.DischargeKW, e.Acted.MaxDischargeKW, b.DischargeKW, e.EnergyKWh > in.ReserveKWh+taperBelowShare*b.CapacityKWh)
}
