package ledger

import "math"

// energy is what has passed the meter each way.
type energy struct{ importKWh, exportKWh float64 }

func (e energy) plus(more energy) energy {
	return energy{e.importKWh + more.importKWh, e.exportKWh + more.exportKWh}
}

func (e energy) netKWh() float64 { return e.importKWh - e.exportKWh }

// phaseCounting is how a meter's counters treat phases whose power flows in opposite directions.
type phaseCounting string

const (
	netted       phaseCounting = "netted"
	countedApart phaseCounting = "apart" // both counters then rise by energy that is not billed
)

// agreement is what has been learnt of whether the meter's counters match its power.
type agreement struct {
	// Trust rises with each kWh on which they agree, and falls with each on which they do not. Below 0 they are not used.
	Trust  int           `json:"trust,omitempty"`
	Phases phaseCounting `json:"phases,omitempty"` // empty until it is known

	sampled, counted energy // since the last comparison
}

// add compares the two after each kWh or so, at a moment when a counter has just moved.
func (a *agreement) add(sampled, counted energy, moved bool) {
	const enoughKWh, mostTrust, leastTrust = 1.0, 8, -2
	a.sampled, a.counted = a.sampled.plus(sampled), a.counted.plus(counted)
	flowKWh := max(a.sampled.importKWh+a.sampled.exportKWh, a.counted.importKWh+a.counted.exportKWh)
	if !moved || flowKWh < enoughKWh {
		return
	}
	const coarsestKWh, gainError, someExportKWh = 0.1, 0.1, 0.3
	toleranceKWh := 2*coarsestKWh + gainError*flowKWh
	if math.Abs(a.counted.netKWh()-a.sampled.netKWh()) > toleranceKWh {
		a.Trust = max(a.Trust-1, leastTrust)
	} else {
		a.Trust = min(a.Trust+1, mostTrust)
		extraKWh := a.counted.importKWh - a.sampled.importKWh
		switch {
		case extraKWh > toleranceKWh/2 && a.counted.exportKWh-a.sampled.exportKWh > toleranceKWh/2:
			a.Phases = countedApart
		case a.Phases == "" && a.sampled.exportKWh > someExportKWh && a.sampled.importKWh > someExportKWh && extraKWh < gainError*someExportKWh:
			a.Phases = netted
		}
	}
	a.sampled, a.counted = energy{}, energy{}
}
