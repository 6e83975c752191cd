package planner

import (
	"math"
	"time"

	"peakhold/solver/battery"
)

// keptFor is how long a table goes on serving when no later plan succeeds.
const keptFor = 50 * time.Hour

// stage is one of the table's stages that is kept for look-up.
type stage struct {
	start, end time.Time
	period     int
	*battery.Stage
}

// lay builds the problem's periods from the steps.
func (p *Plan) lay(steps []step) {
	r, chain := &p.request, p.model.Chain()
	p.horizon = time.Duration(len(steps)) * r.Step
	outagePerKWh := 0.0
	for _, s := range steps {
		const timesDearer = 20 // passing the connection's limit is far worse than any price
		outagePerKWh = max(outagePerKWh, timesDearer*math.Abs(s.buy))
		p.usualPrice += math.Abs(s.buy) / float64(len(steps))
	}
	orders := p.priceOrders(steps)
	for len(steps) > 0 {
		u := r.ruleAt(p.carried, steps[0].start)
		count := 1
		for count < len(steps) && steps[count].start.Before(u.end) {
			count++
		}
		own := steps[:count]
		highKW := p.carried.highKW(own)
		if own[0].start.Before(r.Orders.FullUntil) {
			highKW += r.Battery.ChargeKW // the order may call for any peak up to there
		}
		period := u.period(highKW, r.Battery.ChargeKW)
		midnight := r.midnightAfter(own[0].start)
		var spans []stage
		for len(own) > 0 {
			merged := own[:p.mergeable(own)]
			start, end := merged[0].start, merged[0].start.Add(time.Duration(len(merged))*r.Step)
			s := battery.Stage{Hours: end.Sub(start).Hours(), PeakWeight: p.carried.weight(&merged[0])}
			for _, each := range merged {
				s.Buy, s.Sell = s.Buy+each.buy/float64(len(merged)), s.Sell+each.sell/float64(len(merged))
			}
			if s.PeakWeight > 0 && start.Before(midnight) {
				s.FreeKW = u.todayKW / s.PeakWeight
			}
			s.Limits = p.limitsOf(&merged[0], s.Hours, outagePerKWh)
			s.ChargeCutKW, s.DischargeCutKW = p.powerCuts(merged)
			if orders.forbidDischarge(start) {
				s.DischargeCutKW = r.Battery.DischargeKW
			}
			s.Floors = orders.floors(start, end)
			s.Outcomes = chain.Next(len(merged))
			for i := 0; s.PeakWeight > 0 && i < len(s.Outcomes); i++ {
				s.Outcomes[i].NetKW += r.UnusedCapKW
			}
			period.Stages = append(period.Stages, s)
			if start.Sub(r.Start) < keptFor {
				spans = append(spans, stage{start: start, end: end, period: len(p.periods)})
			}
			own = own[len(merged):]
		}
		for i := range spans {
			spans[i].Stage = &period.Stages[i]
		}
		p.stages, p.periods, p.rules = append(p.stages, spans...), append(p.periods, period), append(p.rules, u)
		steps = steps[count:]
	}
}

// mergeable is how many of the steps make one stage. The coming day is planned step by step. Further
// off, an hour is fine enough within a window, and several hours at one price outside it.
func (p *Plan) mergeable(steps []step) int {
	r, first := &p.request, &steps[0]
	if first.start.Sub(r.Start).Hours() < nearHours {
		return 1
	}
	inWindow := false
	for _, weight := range first.weights {
		inWindow = inWindow || weight > 0
	}
	count := 1
	for ; count < len(steps); count++ {
		next, length := &steps[count], time.Duration(count+1)*r.Step
		for i, weight := range next.weights {
			if weight != first.weights[i] {
				return count
			}
		}
		samePrices := next.buy == first.buy && next.sell == first.sell
		newHour := next.start.In(r.Site.Zone).Minute() == 0
		if newHour && (inWindow || !samePrices) || length.Hours() > mergeHours {
			break
		}
	}
	return count
}

// powerCuts is how much of the battery's ratings the usual solar power of some steps leaves unusable.
func (p *Plan) powerCuts(steps []step) (chargeKW, dischargeKW float64) {
	b, solarKW := &p.request.Battery, 0.0
	for i := range steps {
		solarKW += p.model.SolarKW(steps[i].start) / float64(len(steps))
	}
	if blockKW := p.request.BlockChargeKW; blockKW > 0 {
		chargeKW = max(b.ChargeKW-blockKW-solarKW, 0)
	}
	return chargeKW, b.DischargeKW - b.DischargeBesideKW(solarKW)
}

func (p *Plan) limitsOf(s *step, hours, outagePerKWh float64) []battery.Limit {
	var limits []battery.Limit
	if limitKW := p.request.Site.ImportLimitKW; s.highKW*1.5 > limitKW {
		limits = append(limits, battery.Limit{KW: limitKW, CostPerKW: outagePerKWh * hours})
	}
	for _, limit := range p.limits {
		if weight := limit.charges.weight(s); weight > 0 {
			limits = append(limits, battery.Limit{KW: limit.peakKW / weight, CostPerKW: limit.costPerKW * weight})
		}
	}
	return limits
}

// softLimit stands for demand charges whose peak the table does not carry.
type softLimit struct {
	charges           group
	peakKW, costPerKW float64
}

// likelyLimit is the highest peak that this plan would give up cheaply, because the period is likely
// to reach it anyway.
func (p *Plan) likelyLimit() softLimit {
	const cheap, sharedBy = 0.4, 2 // an excess is paid once, though the limit charges it in every stage
	period, state := &p.periods[0], p.model.Shares(nil, p.model.State())
	energyKWh := max(p.request.EnergyKWh-p.request.Battery.ReserveKWh, 0)
	limit := softLimit{p.carried, period.PeaksKW[0], period.BeyondPerKW / sharedBy}
	for i := 1; i < len(period.PeaksKW); i++ {
		lowKW, highKW, price := period.PeaksKW[i-1], period.PeaksKW[i], period.Costs[i]-period.Costs[i-1]
		if p.table.Value(energyKWh, highKW, state)-p.table.Value(energyKWh, lowKW, state) > cheap*price {
			limit.costPerKW = price / min(highKW-lowKW, 1) / sharedBy
			break
		}
		limit.peakKW = highKW
	}
	return limit
}
