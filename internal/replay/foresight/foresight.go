// Package foresight finds the cheapest schedule for a load that is known in advance.
//
// Under fixed caps on each day's peak the problem is convex in the stored energy, and is solved exactly
// by passing piecewise linear functions backwards. An outer search then chooses the caps. It finds the optimum
// for a charge on the highest interval. For a mean of several peaks it moves one day's cap at a time, and may
// stop a little short.
package foresight

import (
	"context"
	"math"
	"slices"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/tariff"
)

// Problem is a known future.
type Problem struct {
	Site    home.Site
	Battery home.Battery
	Tariff  *tariff.Tariff
	Start   time.Time
	Step    time.Duration
	NetKW   []float64 // NaN where it is unknown; the battery then rests
	SolarKW []float64 // may be nil unless the battery shares an inverter with the panels
	Buy     []float64
	Sell    []float64
}

// solver is the state of one search: the present caps, and the stored energy of the last schedule under them.
type solver struct {
	Problem
	hours, kept, capacityKWh float64
	penaltyPerKWh            float64 // for passing a cap
	dayStarts                []int   // rows, and the number of rows at the end
	dayOf                    []int32
	charges                  []chargeCaps
	energyKWh                []float64 // above the reserve, before each row

	cost       convex
	kinks      []float64
	limitsKW   []float64
	here, next convex
}

// Solve returns the battery power for each row.
func Solve(ctx context.Context, p Problem, progress func(share float64)) ([]float64, error) {
	s := newSolver(p)
	passes := 1
	if len(s.charges) > 0 {
		passes = 2 // the second knows with how much energy each period starts
	}
	var powerKW []float64
	for pass := range passes {
		after := convex{pieces: []piece{{s.capacityKWh, 0}}}
		for end := len(s.dayStarts) - 1; end > 0; {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			period, first := p.Tariff.PeriodAt(s.time(s.dayStarts[end-1])), end-1
			for first > 0 && !s.time(s.dayStarts[first-1]).Before(period.Start) {
				first--
			}
			for i := 1; i < len(s.charges); i++ {
				s.searchPair(i-1, i, period, first, end, &after)
			}
			for i := range s.charges {
				s.searchCaps(i, period, first, end, &after)
			}
			after, end = s.valueBefore(first, end, &after), first
			progress((float64(pass+1) - float64(end)/float64(len(s.dayStarts))) / float64(passes))
		}
		powerKW = s.follow()
	}
	return powerKW, nil
}

func newSolver(p Problem) *solver {
	hours := p.Step.Hours()
	s := &solver{Problem: p, hours: hours, kept: p.Battery.Kept(hours), capacityKWh: p.Battery.CapacityKWh - p.Battery.ReserveKWh}
	const timesDearer = 1e4
	s.penaltyPerKWh = timesDearer * max(slices.Max(p.Buy), 1)
	s.dayOf = make([]int32, len(p.NetKW))
	for row, date := 0, -1; row < len(p.NetKW); row++ {
		if today := s.time(row).In(p.Site.Zone).YearDay(); today != date {
			s.dayStarts, date = append(s.dayStarts, row), today
		}
		s.dayOf[row] = int32(len(s.dayStarts) - 1)
	}
	s.dayStarts = append(s.dayStarts, len(p.NetKW))
	s.energyKWh = slices.Repeat([]float64{max(p.Battery.InitialKWh-p.Battery.ReserveKWh, 0)}, len(p.NetKW)+1)
	for _, charge := range p.Tariff.Charges() {
		s.charges = append(s.charges, s.newChargeCaps(charge))
	}
	return s
}

func (s *solver) time(row int) time.Time { return s.Start.Add(time.Duration(row) * s.Step) }

func (s *solver) gainKWh(powerKW float64) float64 {
	if powerKW > 0 {
		return powerKW * s.hours * s.Battery.ChargeEfficiency
	}
	return powerKW * s.hours / s.Battery.DischargeEfficiency
}

// powerRange is what the battery's ratings, the owner's rules and the connection allow in a row. It includes zero.
func (s *solver) powerRange(row int) (lowKW, highKW float64) {
	lowKW, highKW = s.Battery.GridRules(s.NetKW[row])
	siteLowKW, siteHighKW := s.Site.BatteryRange(s.NetKW[row])
	return max(-s.dischargeKW(row), lowKW, siteLowKW), min(s.Battery.ChargeKW, highKW, max(siteHighKW, 0))
}

func (s *solver) dischargeKW(row int) float64 {
	if s.SolarKW == nil {
		return s.Battery.DischargeKW
	}
	return s.Battery.DischargeBesideKW(s.SolarKW[row])
}

// rowCost returns the least energy that the battery can gain in a row, which is negative for a discharge.
// It sets s.cost to the row's cost as a function of the energy gained beyond that.
func (s *solver) rowCost(row int) (leastGainKWh float64) {
	netKW := s.NetKW[row]
	s.cost = convex{pieces: s.cost.pieces[:0]}
	if math.IsNaN(netKW) {
		return 0
	}
	lowKW, highKW := s.powerRange(row)
	s.limitsKW = append(s.limitsKW[:0], s.Site.ImportLimitKW)
	for i := range s.charges {
		s.limitsKW = append(s.limitsKW, s.charges[i].limitKW(row, s.dayOf[row], netKW, s.dischargeKW(row)))
	}
	s.kinks = append(s.kinks[:0], 0, highKW, -netKW, -netKW-s.Site.ExportLimitKW)
	for _, limitKW := range s.limitsKW {
		s.kinks = append(s.kinks, limitKW-netKW)
	}
	slices.Sort(s.kinks)
	costAt := func(powerKW float64) float64 {
		gridKW := netKW + powerKW
		perHour := max(gridKW, 0)*s.Buy[row] + max(min(gridKW, 0), -s.Site.ExportLimitKW)*s.Sell[row]
		perHour += max(-powerKW, 0) * s.Battery.WearCostPerKWh
		for _, limitKW := range s.limitsKW {
			if gridKW > limitKW {
				perHour += (gridKW - limitKW) * s.penaltyPerKWh
			}
		}
		return perHour * s.hours
	}
	s.cost.atZero = costAt(lowKW)
	lastKW, lastCost := lowKW, s.cost.atZero
	const apartKW = 1e-7
	for _, powerKW := range s.kinks {
		if powerKW > lastKW+apartKW && powerKW <= highKW {
			length, cost := s.gainKWh(powerKW)-s.gainKWh(lastKW), costAt(powerKW)
			s.cost.push(piece{length, (cost - lastCost) / length})
			lastKW, lastCost = powerKW, cost
		}
	}
	// The reserve also self-discharges. The energy above it makes up the loss, as far as charging could.
	return s.gainKWh(lowKW) - s.reserveLeakKWh(highKW)
}

func (s *solver) reserveLeakKWh(highKW float64) float64 {
	return min((1-s.kept)*s.Battery.ReserveKWh, s.gainKWh(highKW))
}

// sweep passes a value back from the end of a row to the start of an earlier one, calling visit with
// each row's least gain while s.cost and s.next describe it. The result lasts until the next sweep.
func (s *solver) sweep(first, end int, after *convex, visit func(row int, leastGainKWh float64)) *convex {
	s.next = convex{after.atZero, append(s.next.pieces[:0], after.pieces...)}
	for row := end - 1; row >= first; row-- {
		leastGainKWh := s.rowCost(row)
		if visit != nil {
			visit(row, leastGainKWh)
		}
		s.here.stepBack(&s.next, &s.cost, leastGainKWh, s.kept, s.capacityKWh)
		s.here, s.next = s.next, s.here
	}
	return &s.next
}

func (s *solver) valueBefore(firstDay, endDay int, after *convex) convex {
	value := s.sweep(s.dayStarts[firstDay], s.dayStarts[endDay], after, nil)
	return convex{0, slices.Clone(value.pieces)}
}

// follow runs the best policy under the caps, from the first row to the last.
func (s *solver) follow() []float64 {
	// Each piece of a row's cost is worth using until the stored energy reaches a level.
	type move struct{ lengthKWh, untilKWh float64 }
	var moves []move
	rows := len(s.NetKW)
	ends, leastGains := make([]int, rows+1), make([]float64, rows)
	s.sweep(0, rows, &convex{pieces: []piece{{s.capacityKWh, 0}}}, func(row int, leastGainKWh float64) {
		for _, p := range s.cost.pieces {
			moves = append(moves, move{p.length, s.next.flatAt(-p.slope)})
		}
		ends[row], leastGains[row] = len(moves), leastGainKWh
	})
	powerKW := make([]float64, rows)
	for row := range rows {
		keptKWh := s.kept * s.energyKWh[row]
		nextKWh := keptKWh + leastGains[row]
		for _, m := range moves[ends[row+1]:ends[row]] {
			nextKWh += min(max(m.untilKWh-nextKWh, 0), m.lengthKWh)
		}
		s.energyKWh[row+1] = min(max(nextKWh, 0), s.capacityKWh)
		if math.IsNaN(s.NetKW[row]) {
			continue
		}
		_, highKW := s.powerRange(row)
		gainKWh := s.energyKWh[row+1] - keptKWh + s.reserveLeakKWh(highKW)
		if gainKWh > 0 {
			powerKW[row] = gainKWh / s.gainKWh(1)
		} else {
			powerKW[row] = -gainKWh / s.gainKWh(-1)
		}
	}
	return powerKW
}
