// Package battery solves the stochastic battery problem with a demand charge, quickly.
//
// The state is the stored energy e, the period's running maximum m of imports, and the state w of a
// Markov chain that drives the net load. In each stage the net load n is seen first, and then the
// battery power u is chosen, continuously:
//
//	V(t, e, m, w) = E[ min over u of  cost(n + u) + V(t+1, e + Δ(u), max(m, n + u), w′) ]
//
// Power is in kW and energy in kWh. Grid power is n + u and positive on import; u is positive on
// charging. The package takes plain numbers and knows no calendar.
package battery

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Battery is the storage and the rules on its use.
type Battery struct {
	CapacityKWh         float64 // what the plan may use; stored energy runs from 0 to this
	ChargeKW            float64
	DischargeKW         float64
	ChargeEfficiency    float64
	DischargeEfficiency float64
	LossPerHour         float64 // the share of the stored energy that leaks away in an hour
	WearPerKWh          float64 // paid on each kWh discharged
	GridCharging        bool    // may charge by more than the surplus
	GridExport          bool    // may discharge by more than the net load
}

// Problem is a battery and the billing periods ahead of it.
type Problem struct {
	Battery        Battery
	ImportLimitKW  float64 // the battery never charges past it; +Inf for none
	ExportLimitKW  float64 // a surplus beyond it earns nothing; +Inf for none
	Periods        []Period
	EndWorthPerKWh float64 // of the energy that is left after the last stage

	EnergyPoints int // size of the even grid of stored energy
	KeepStages   int // Table.Decide serves this many stages from the first; 0 is all
	Workers      int // goroutines to use; the result does not depend on it
}

// Period is a run of stages whose highest import is paid for at its end. The running maximum of
// every period but the first starts at its lowest peak.
type Period struct {
	PeaksKW     []float64 // the grid of the running maximum, rising
	Costs       []float64 // what each of those peaks costs; never falling
	BeyondPerKW float64   // what each kW above the last peak adds
	Stepped     bool      // a maximum between two peaks counts as the higher, not as a blend
	Stages      []Stage
}

// Stage is one step of time.
type Stage struct {
	Hours     float64
	Buy, Sell float64 // per kWh
	// PeakWeight is what 1 kW of import counts for in the running maximum: 0 outside the window.
	PeakWeight float64
	FreeKW     float64 // imports up to this leave the running maximum alone
	Limits     []Limit
	Outcomes   []Outcome

	// ChargeCutKW and DischargeCutKW lower the battery's ratings in this stage, as when solar power
	// takes part of a shared inverter.
	ChargeCutKW, DischargeCutKW float64
	Floors                      []Floor
}

// Floor is a soft bound on the energy that is stored at the end of a stage.
type Floor struct{ KWh, CostPerKWh float64 }

// Limit is a soft bound on the import of one stage.
type Limit struct{ KW, CostPerKW float64 }

// Outcome is one net load that a stage may bring.
type Outcome struct {
	NetKW float64
	From  []Share // its probability from each state; a state's sum to 1 over the outcomes
	To    []Share // the state that it leads to, as a blend that sums to 1
}

// Share gives a weight to one state of the chain. States are numbered from 0 in each stage.
type Share struct {
	State  int
	Weight float64
}

// maxTableValues bounds the kept table at 1 GiB.
const maxTableValues = 1 << 28

func (p *Problem) check() error {
	b := p.Battery
	switch {
	case !finite(b.CapacityKWh, b.ChargeKW, b.DischargeKW, b.ChargeEfficiency, b.DischargeEfficiency,
		b.LossPerHour, b.WearPerKWh, p.EndWorthPerKWh):
		return errors.New("the battery has a figure that is not a finite number")
	case b.CapacityKWh <= 0 || b.ChargeKW < 0 || b.DischargeKW < 0:
		return errors.New("the capacity must be positive, and no power limit negative")
	case min(b.ChargeEfficiency, b.DischargeEfficiency) <= 0 || max(b.ChargeEfficiency, b.DischargeEfficiency) > 1:
		return errors.New("each efficiency must be in (0, 1]")
	case b.LossPerHour < 0 || b.LossPerHour >= 1:
		return errors.New("the loss per hour must be in [0, 1)")
	case !(p.ImportLimitKW > 0 && p.ExportLimitKW >= 0):
		return errors.New("the import limit must be positive and the export limit not negative; give math.Inf(1) for none")
	case p.EnergyPoints < 2:
		return errors.New("the energy grid needs at least 2 points")
	case len(p.Periods) == 0:
		return errors.New("there is no period")
	}
	kept, values, arriving := 0, 0.0, 0
	for i := range p.Periods {
		period := &p.Periods[i]
		if err := period.check(); err != nil {
			return fmt.Errorf("period %d: %w", i, err)
		}
		for j := range period.Stages {
			stage := &period.Stages[j]
			if err := stage.check(arriving); err != nil {
				return fmt.Errorf("period %d, stage %d: %w", i, j, err)
			}
			arriving = stage.statesAfter()
			if kept++; p.KeepStages == 0 || kept <= p.KeepStages {
				values += float64(arriving) * float64(len(period.PeaksKW)) * float64(p.EnergyPoints)
			}
		}
	}
	if values > maxTableValues {
		return fmt.Errorf("the table would hold %.3g values, over the limit of %d: keep fewer stages or use coarser grids",
			values, maxTableValues)
	}
	return nil
}

func (p *Period) check() error {
	switch {
	case len(p.Stages) == 0:
		return errors.New("it has no stage")
	case len(p.PeaksKW) == 0 || len(p.PeaksKW) != len(p.Costs):
		return errors.New("it needs at least one peak, and a cost for each")
	case !finite(p.PeaksKW...) || !finite(p.Costs...) || !finite(p.BeyondPerKW):
		return errors.New("a peak or its cost is not a finite number")
	case p.PeaksKW[0] < 0 || p.BeyondPerKW < 0 || !slices.IsSorted(p.Costs):
		return errors.New("no peak may be negative, and the cost must never fall as the peak rises")
	}
	for i := 1; i < len(p.PeaksKW); i++ {
		if p.PeaksKW[i] <= p.PeaksKW[i-1] {
			return errors.New("its peaks must rise")
		}
	}
	return nil
}

func (s *Stage) check(arriving int) error {
	if !finite(s.Hours, s.Buy, s.Sell, s.PeakWeight, s.FreeKW, s.ChargeCutKW, s.DischargeCutKW) {
		return errors.New("its length, a price or a weight is not a finite number")
	}
	if s.Hours <= 0 || s.PeakWeight < 0 {
		return errors.New("its length must be positive, and its peak weight not negative")
	}
	for _, limit := range s.Limits {
		if !finite(limit.KW, limit.CostPerKW) {
			return errors.New("a limit is not a finite number")
		}
	}
	for _, floor := range s.Floors {
		if !finite(floor.KWh, floor.CostPerKWh) {
			return errors.New("a floor is not a finite number")
		}
	}
	const tolerance = 1e-6
	var few [32]float64
	chances := append(few[:0], make([]float64, max(s.statesBefore(), arriving, 1))...)
	for _, o := range s.Outcomes {
		blend := 0.0
		for _, to := range o.To {
			if to.State < 0 {
				return errors.New("a state is negative")
			}
			blend += to.Weight
		}
		if !finite(o.NetKW) || !(math.Abs(blend-1) < tolerance) {
			return errors.New("each outcome needs a finite net load, and next states whose weights sum to 1")
		}
		for _, from := range o.From {
			if from.State < 0 || from.Weight < 0 {
				return errors.New("a state or a probability is negative")
			}
			chances[from.State] += from.Weight
		}
	}
	for state, chance := range chances {
		if !(math.Abs(chance-1) < tolerance) {
			return fmt.Errorf("the probabilities from state %d sum to %g, not 1", state, chance)
		}
	}
	return nil
}

func (s *Stage) statesBefore() int {
	states := 0
	for i := range s.Outcomes {
		states = max(states, statesIn(s.Outcomes[i].From))
	}
	return states
}

func (s *Stage) statesAfter() int {
	states := 0
	for i := range s.Outcomes {
		states = max(states, statesIn(s.Outcomes[i].To))
	}
	return states
}

func statesIn(shares []Share) int {
	states := 0
	for _, share := range shares {
		states = max(states, share.State+1)
	}
	return states
}

// finite also refuses what is so large that sums of it would overflow a float32.
func finite(numbers ...float64) bool {
	const largest = 1e12
	for _, x := range numbers {
		if !(math.Abs(x) <= largest) {
			return false
		}
	}
	return true
}
