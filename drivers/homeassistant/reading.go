package homeassistant

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
)

// The keys under `read`.
const (
	grid           = "grid"
	batteryPower   = "battery"
	solar          = "solar"
	stateOfCharge  = "state_of_charge"
	imported       = "imported"
	exported       = "exported"
	maxCharge      = "max_charge"
	maxDischarge   = "max_discharge"
	reserve        = "reserve"
	capacity       = "capacity"
	ratedCharge    = "rated_charge"
	ratedDischarge = "rated_discharge"
)

// units maps Home Assistant's units to their factors into kW, kWh or a share.
type units map[string]float64

var (
	powerUnits  = units{"mW": 1e-6, "W": 1e-3, "kW": 1, "MW": 1e3}
	energyUnits = units{"mWh": 1e-6, "Wh": 1e-3, "kWh": 1, "MWh": 1e3}
	shareUnits  = units{"%": 0.01}

	quantityUnits = map[string]units{
		grid: powerUnits, batteryPower: powerUnits, solar: powerUnits, stateOfCharge: shareUnits,
		imported: energyUnits, exported: energyUnits, maxCharge: powerUnits, maxDischarge: powerUnits, reserve: shareUnits,
		capacity: energyUnits, ratedCharge: powerUnits, ratedDischarge: powerUnits,
	}
)

// factor is looked up at each use, since the owner can change an entity's unit at any time.
func (u units) factor(e entity) (float64, error) {
	factor, known := u[e.Unit]
	if !known {
		names := strings.Join(slices.Sorted(maps.Keys(u)), ", ")
		return 0, fmt.Errorf("%s has the unit %q; choose an entity in %s", e.id, e.Unit, names)
	}
	return factor, nil
}

func parseNumber(text string) (float64, bool) {
	number, err := strconv.ParseFloat(text, 64)
	return number, err == nil && drivers.Known(number).IsKnown()
}

func (s *session) number(ref reference, in units) (float64, error) {
	e, err := s.available(ref)
	if err != nil {
		return 0, err
	}
	number, isNumber := parseNumber(e.Text)
	if !isNumber {
		return 0, fmt.Errorf("%s is %.40q, and not a number", e.id, e.Text)
	}
	factor, err := in.factor(e)
	return number * factor, err
}

// quantity returns the sum under a key of `read`, or why it is unknown. One that is not configured
// is unknown without an error.
func (m *meter) quantity(name string) (sum drivers.Value, err error) {
	for _, t := range m.options.Read[name] {
		if name == solar && m.session.lacks(t.entity) {
			continue // a profile lists as many solar strings as the largest model has
		}
		number, err := m.session.number(t.entity, quantityUnits[name])
		if err != nil {
			return drivers.Value{}, fmt.Errorf("read.%s: %w", name, err)
		}
		sum = drivers.Known(sum.Or(0) + t.sign*number)
	}
	if share := sum.Or(0); (name == stateOfCharge || name == reserve) && (share < 0 || share > 1) {
		return drivers.Value{}, fmt.Errorf("read.%s: %.0f %% is no state of charge; check the entity", name, 100*share)
	}
	return sum, nil
}

// value is quantity, for where the reason does not matter.
func (m *meter) value(name string) drivers.Value {
	value, _ := m.quantity(name)
	return value
}

// readsGrid is false for a battery whose integration sees no meter.
func (m *meter) readsGrid() bool {
	terms := m.options.Read[grid]
	return slices.Contains(m.required, grid) || len(terms) > 0 && !m.session.lacks(terms[0].entity)
}

// reading fails when the leading power is unknown: the grid's, or without that the battery's.
func (m *meter) reading(ctx context.Context) (drivers.Reading, error) {
	r := drivers.Reading{
		SolarKW: m.value(solar), StateOfCharge: m.value(stateOfCharge), ImportedKWh: m.value(imported), ExportedKWh: m.value(exported),
		MaxChargeKW: m.value(maxCharge), MaxDischargeKW: m.value(maxDischarge), ReserveShare: m.value(reserve),
		Condition: m.condition(),
	}
	var err error
	r.BatteryKW, r.BatteryAt, err = m.power(ctx, batteryPower)
	if m.readsGrid() {
		r.GridKW, r.GridAt, err = m.power(ctx, grid)
	}
	if err != nil {
		return drivers.Reading{}, err
	}
	r.At = cmp.Or(r.GridAt, r.BatteryAt)
	return r, nil
}

func (m *meter) condition() drivers.Condition {
	switch holds := m.session.shows; {
	case slices.ContainsFunc(m.options.OffGrid, holds):
		return drivers.OffGrid
	case slices.ContainsFunc(m.options.Fault, holds):
		return drivers.Fault
	case slices.ContainsFunc(m.options.Storm, holds):
		return drivers.Storm
	}
	return drivers.Normal
}

// power returns a power with the time when its device last reported. It is unknown once that is
// longer ago than max_age, except for an idle battery, which may have nothing to report for hours.
func (m *meter) power(ctx context.Context, name string) (drivers.Value, time.Time, error) {
	const idleKW = 0.05
	kw, err := m.quantity(name)
	if !kw.IsKnown() {
		return kw, time.Time{}, err
	}
	at, now := m.reportedAt(ctx, name), m.env.Now()
	age := now.Sub(at)
	switch {
	case name == batteryPower && math.Abs(kw.Or(0)) < idleKW && age > quietPeriod:
		return kw, now, nil
	case age > m.options.MaxAge:
		id := m.session.ids[m.options.Read[name][0].entity]
		err = fmt.Errorf("read.%s: %s has not been updated for %v; check its integration, or raise max_age",
			name, id, age.Round(time.Second))
		return drivers.Value{}, time.Time{}, err
	}
	return kw, at, nil
}

// quietPeriod is how long a device may show no change before Home Assistant is asked whether it
// still reports.
const quietPeriod = 5 * time.Second

// reportedAt is when the device behind a quantity last reported. A value that stays the same sends
// no event, so a change in any of the device's sensors counts too.
func (m *meter) reportedAt(ctx context.Context, name string) time.Time {
	s, ids := m.session, m.sensorsBeside(name)
	var latest time.Time
	for _, id := range ids {
		state, _ := s.states.Get(id)
		latest = slices.MaxFunc([]time.Time{latest, state.UpdatedAt, s.reportedAt[id]}, time.Time.Compare)
	}
	if m.env.Now().Sub(latest) <= quietPeriod {
		return latest
	}
	age, err := s.askAge(ctx, ids)
	if err != nil {
		m.env.Log.Debug("Home Assistant did not say when a sensor last reported", "sensor", ids[0], "error", err)
		return latest
	}
	// The answer takes a moment to arrive, which must not pass for a newer report.
	const travel = time.Second
	if reported := m.env.Now().Add(-age); reported.Sub(latest) > travel {
		latest = reported
		for _, id := range ids {
			s.reportedAt[id] = reported
		}
	}
	return latest
}

// sensorsBeside lists a quantity's entities, and the other measurements of their devices.
func (m *meter) sensorsBeside(name string) (ids []string) {
	s := m.session
	for _, own := range m.options.Read[name] {
		id := s.ids[own.entity]
		ids = append(ids, id)
		for _, t := range slices.Concat(m.options.Read[grid], m.options.Read[batteryPower], m.options.Read[solar]) {
			other, err := s.available(t.entity)
			if err == nil && s.devices[id] != "" && s.devices[other.id] == s.devices[id] {
				ids = append(ids, other.id)
			}
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// askAge asks how long ago any of the entities was written. Only a template sees the true time,
// and it measures on Home Assistant's own clock.
func (s *session) askAge(ctx context.Context, ids []string) (time.Duration, error) {
	const timeout = 2 * time.Second
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var times []string
	for _, id := range ids {
		times = append(times, fmt.Sprintf("states['%s'].last_reported", id))
	}
	var result any
	template := fmt.Sprintf("{{ (now() - ([%s] | max)).total_seconds() | round(3) }}", strings.Join(times, ", "))
	if err := s.client.Render(ctx, template, &result); err != nil {
		return 0, err
	}
	seconds, isNumber := parseNumber(fmt.Sprint(result))
	if !isNumber {
		return 0, fmt.Errorf("the template gave %.80v", result)
	}
	return time.Duration(max(seconds, 0) * float64(time.Second)), nil
}
