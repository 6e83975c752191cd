package dispatch

import (
	"time"

	"peakhold/internal/ledger"
	"peakhold/internal/planning/planner"
)

// margin follows the tracker's own overshoots, which widen the margin under a step's edge.
type margin struct {
	learntKW float64

	// The interval being watched, and its cap while most of it was still to come.
	charge   int
	progress ledger.Progress
	capKW    float64
}

// unanswered is how long a new load runs before the battery answers it.
func (d *Dispatcher) unanswered(in *Input) time.Duration {
	return in.Delay + d.settings.Tick + time.Duration(max(in.Estimate.Lag.Or(0), 0)*float64(time.Second))
}

// marginKW allows for a load that comes on after the last command that can answer it. Without it each
// such overshoot would become the next interval's cap, and the peak would creep up.
func (d *Dispatcher) marginKW(in *Input, allowed planner.Allowance, p *ledger.Progress) float64 {
	length, tick, unanswered := p.End.Sub(p.Start), d.settings.Tick, d.unanswered(in)
	if tick >= time.Minute { // such a tick is a backtest's row, whose load is flat
		unanswered = in.Delay
	}
	if !d.settings.Device.TakesPower && !allowed.AtStep {
		return 0 // it covers a new load by itself
	}
	marginKW := switchedKW * float64(min(unanswered, length)) / float64(length)
	if !allowed.AtStep || tick >= length && unanswered == 0 {
		return marginKW
	}
	// A step is lost by a watt, and the utility's meter may read a little higher than ours.
	const meterError = 0.005
	return max(2*marginKW, d.margin.learntKW) + meterError*allowed.PeakKW
}

func (m *margin) learn(budgets []Budget, book *ledger.Ledger, now time.Time) {
	const mostKW, keptPerOvershoot, keptPerInterval, early = 0.5, 1.25, 0.9995, 0.2
	if !m.progress.End.IsZero() && !book.Through().Before(m.progress.End) {
		m.learntKW *= keptPerInterval
		// A larger excess is a peak that was given up, not an error of tracking.
		kw, closed := book.ClosedMeanKW(m.charge, m.progress.Start)
		if closed && kw-m.capKW < mostKW {
			m.learntKW = min(max(m.learntKW, keptPerOvershoot*(kw-m.capKW)), mostKW)
		}
		m.progress = ledger.Progress{}
	}
	watching := !m.progress.End.IsZero() && !now.Before(m.progress.End) // until the meter has shown its end
	if !watching && len(budgets) > 0 && budgets[0].HoursLeft > early*budgets[0].Hours {
		m.charge, m.progress, m.capKW = budgets[0].Charge, budgets[0].Progress, budgets[0].CapKW
	}
}
