package dispatch

import "math"

// Reason says what set the battery's power. Those of the limits are in order of rank, the highest first.
type Reason int

// The reasons.
const (
	Rating       Reason = iota // the battery's power, or what is left of a shared inverter's
	StoredEnergy               // it is full, or down to its reserve
	GridRules                  // grid_charging and grid_export
	Connection                 // the connection's limits
	FullOrder                  // the owner wants it full
	ImportCap                  // the demand interval's mean
	ChargingCap                // the same, where charging may not go as high as the load may
	Refill                     // it is under its reserve
	Prices                     // no limit binds, and the plan decides
	NoPlan                     // no limit binds, and there is no plan
)

// Limit is a range of battery power that one reason allows. Positive charges.
type Limit struct {
	Reason        Reason
	LowKW, HighKW float64
	Budget        int // of a cap: its index in Decision.Budgets
}

var unlimited = math.Inf(1)

// Range is the battery power that is left after some limits.
type Range struct{ LowKW, HighKW float64 }

// Clamp is the nearest power in the range.
func (r Range) Clamp(kw float64) float64 { return min(max(kw, r.LowKW), r.HighKW) }

// Resolution is a power, with the limit that set it.
type Resolution struct {
	PowerKW float64
	Binding Limit
	// Overruled is a limit of lower rank that could not be kept because of Binding. It is valid if Conflict is set.
	Overruled Limit
	Conflict  bool

	Reach   Range // after the battery's own limits
	Safe    Range // after the limits that the guard enforces, which are those up to Connection
	Allowed Range // after all of them
}

// resolve narrows the range by each limit in turn, from the highest rank down, and takes the power in it that is
// nearest to the economic one. A limit that cannot be kept is kept as nearly as the higher ones allow.
func resolve(limits []Limit, economic Limit) Resolution {
	const noiseKW, conflictKW = 1e-6, 0.05
	r := Resolution{Binding: economic, Allowed: Range{-unlimited, unlimited}}
	var low, high Limit // that set the two ends
	for _, limit := range limits {
		left := &r.Allowed
		switch {
		case r.Conflict:
		case limit.HighKW < left.LowKW-conflictKW:
			r.Binding, r.Overruled, r.Conflict = low, limit, true
		case limit.LowKW > left.HighKW+conflictKW:
			r.Binding, r.Overruled, r.Conflict = high, limit, true
		}
		narrowed := Range{left.Clamp(limit.LowKW), left.Clamp(limit.HighKW)}
		if narrowed.LowKW > left.LowKW {
			low = limit
		}
		if narrowed.HighKW < left.HighKW {
			high = limit
		}
		*left = narrowed
		if limit.Reason <= StoredEnergy {
			r.Reach = narrowed
		}
		if limit.Reason <= Connection {
			r.Safe = narrowed
		}
	}
	wantKW := economic.LowKW
	r.PowerKW = r.Allowed.Clamp(wantKW)
	// The plan knows of the first three kinds of limit, so where those bind it is still prices that decide.
	switch {
	case r.Conflict:
	case high.Reason >= Connection && wantKW > r.Allowed.HighKW-noiseKW:
		r.Binding = high
	case low.Reason > Connection && wantKW < r.Allowed.LowKW+noiseKW:
		r.Binding = low
	}
	return r
}

// limits lists every limit on the battery's power, in order of rank. A new one goes here, with a Reason above and
// its sentence in package explain.
func (d *Dispatcher) limits(in *Input) []Limit {
	b, netKW := &d.settings.Battery, d.decision.NetKW
	list := append(d.list[:0], d.ratingLimit(in), d.storedEnergyLimit(in))

	lowKW, highKW := b.GridRules(netKW)
	list = append(list, Limit{Reason: GridRules, LowKW: lowKW, HighKW: highKW})
	lowKW, highKW = d.settings.Site.BatteryRange(netKW)
	list = append(list, Limit{Reason: Connection, LowKW: lowKW, HighKW: highKW})

	if limit, applies := d.fullOrderLimit(in); applies {
		list = append(list, limit)
	}
	for i := range d.decision.Budgets {
		list = append(list, d.importCapLimit(in, i))
	}
	for i := range d.decision.Budgets {
		list = append(list, d.chargingCapLimit(in, i))
	}
	if limit, applies := d.refillLimit(in); applies {
		list = append(list, limit)
	}
	d.list = list
	return list
}

// ratingLimit leaves out what the battery has only been seen to do. Asking for more is how the end of such a limit is found.
func (d *Dispatcher) ratingLimit(in *Input) Limit {
	b, reading := &d.settings.Battery, &in.Estimate.Acted
	return Limit{
		Reason: Rating,
		LowKW:  -min(b.DischargeBesideKW(reading.SolarKW.Or(0)), max(reading.MaxDischargeKW.Or(unlimited), 0)),
		HighKW: min(b.ChargeKW, max(reading.MaxChargeKW.Or(unlimited), 0)),
	}
}

func (d *Dispatcher) storedEnergyLimit(in *Input) Limit {
	b := d.settings.Battery
	b.ReserveKWh, b.CapacityKWh = in.FloorKWh, in.FullKWh
	b.ChargeKW, b.DischargeKW = unlimited, unlimited
	lowKW, highKW := b.Reach(in.Estimate.EnergyKWh, in.Lead.Hours())
	return Limit{Reason: StoredEnergy, LowKW: lowKW, HighKW: highKW}
}

// fullOrderLimit only backs the plan up, which meets the order at least cost. It keeps a full battery full, and charges
// at full power once nothing less can make the deadline.
func (d *Dispatcher) fullOrderLimit(in *Input) (Limit, bool) {
	if in.Overrides.FullUntil.IsZero() {
		return Limit{}, false
	}
	// The last few percent are left to the plan, so that a flickering state of charge sets no peak.
	const nearlyFull = 0.03
	b, hoursLeft := in.Able, in.Overrides.FullBy.Sub(in.Now).Hours()
	missingKWh := in.FullKWh - in.Estimate.EnergyKWh
	if in.Plan != nil {
		missingKWh -= nearlyFull * b.CapacityKWh
	}
	spareKWh := max(hoursLeft, 0)*d.gridChargeKW(in)*b.ChargeEfficiency - missingKWh
	// Once begun it goes on, since charging is itself what keeps the deadline within reach.
	const resumeKWh = 0.25
	d.late = missingKWh > 0 && (spareKWh <= 0 || d.late && spareKWh < resumeKWh)
	switch {
	case d.late:
		return Limit{Reason: FullOrder, LowKW: d.settings.Battery.ChargeKW, HighKW: unlimited}, true
	case hoursLeft <= 0 || in.Plan == nil || !b.GridCharging:
		return Limit{Reason: FullOrder, LowKW: 0, HighKW: unlimited}, true
	}
	return Limit{}, false
}

// refillLimit brings a battery back to the configured reserve. A reserve that an order has raised is the plan's to fill.
func (d *Dispatcher) refillLimit(in *Input) (Limit, bool) {
	const slackShare = 0.005 // so that the last digit of the charge starts nothing
	b, wantKWh := &d.settings.Battery, d.settings.Battery.ReserveKWh
	if in.Plan == nil {
		wantKWh = in.ReserveKWh
	}
	missingKWh := wantKWh - in.Estimate.EnergyKWh
	if missingKWh <= slackShare*b.CapacityKWh {
		return Limit{}, false
	}
	return Limit{Reason: Refill, LowKW: min(b.ChargeKW, missingKWh/b.ChargeEfficiency/in.Step.Hours()), HighKW: unlimited}, true
}

// gridChargeKW is the most that the battery takes from the grid.
func (d *Dispatcher) gridChargeKW(in *Input) float64 {
	if device := &d.settings.Device; !device.TakesPower {
		return min(device.BlockChargeKW, in.Able.ChargeKW)
	}
	return in.Able.ChargeKW
}
