package battery

import "math"

// choice is the decision of one stage once its net load is known.
type choice struct {
	problem      *Problem
	stage        *Stage
	netKW, hours float64
}

// powers is the range that the ratings and the rules allow, whatever is stored. It includes zero.
func (c choice) powers() (lowKW, highKW float64) {
	b := &c.problem.Battery
	lowKW = -min(max(b.DischargeKW-c.stage.DischargeCutKW, 0), max(c.netKW+c.problem.ExportLimitKW, 0))
	highKW = min(max(b.ChargeKW-c.stage.ChargeCutKW, 0), max(c.problem.ImportLimitKW-c.netKW, 0))
	if !b.GridExport {
		lowKW = max(lowKW, min(-c.netKW, 0))
	}
	if !b.GridCharging {
		highKW = min(highKW, max(-c.netKW, 0))
	}
	return lowKW, highKW
}

// cost is what the stage costs at a battery power.
func (c choice) cost(powerKW float64) float64 {
	gridKW, perHour := c.netKW+powerKW, 0.0
	if gridKW > 0 {
		perHour = gridKW * c.stage.Buy
	} else {
		perHour = max(gridKW, -c.problem.ExportLimitKW) * c.stage.Sell
	}
	if powerKW < 0 {
		perHour -= powerKW * c.problem.Battery.WearPerKWh
	}
	for _, limit := range c.stage.Limits {
		if gridKW > limit.KW {
			perHour += (gridKW - limit.KW) * limit.CostPerKW / c.stage.Hours
		}
	}
	return perHour * c.hours
}

// gainKWh is how much a battery power adds to the stored energy.
func (c choice) gainKWh(powerKW float64) float64 {
	if powerKW > 0 {
		return powerKW * c.hours * c.problem.Battery.ChargeEfficiency
	}
	return powerKW * c.hours / c.problem.Battery.DischargeEfficiency
}

// powerFor is the inverse of gainKWh.
func (c choice) powerFor(gainKWh float64) float64 {
	if gainKWh > 0 {
		return gainKWh / (c.hours * c.problem.Battery.ChargeEfficiency)
	}
	return gainKWh * c.problem.Battery.DischargeEfficiency / c.hours
}

// kinks appends, in rising order, the ends of a range of powers and those within it where the cost
// or the gain bends.
func (c choice) kinks(into []float64, lowKW, highKW float64) []float64 {
	const apartKW = 1e-7
	into = append(into, lowKW)
	for last := lowKW; last < highKW-apartKW; {
		next := highKW
		consider := func(powerKW float64) {
			if powerKW > last+apartKW && powerKW < next {
				next = powerKW
			}
		}
		consider(0)
		if c.stage.Buy != c.stage.Sell {
			consider(-c.netKW)
		}
		consider(-c.netKW - c.problem.ExportLimitKW)
		for _, limit := range c.stage.Limits {
			consider(limit.KW - c.netKW)
		}
		into, last = append(into, next), next
	}
	return into
}

// kept is the share of the stored energy that is left after hours.
func (b *Battery) kept(hours float64) float64 {
	if b.LossPerHour == 0 {
		return 1
	}
	return math.Pow(1-b.LossPerHour, hours)
}
