package controller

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
	aimKW    float64
}

// marginKW allows for a load that comes on after the last command that can answer it. Without it each
// such overshoot would become the next interval's cap, and the peak would creep up.
func (c *Controller) marginKW(allowed planner.Allowance, p ledger.Progress) float64 {
	length, tick, unanswered := p.End.Sub(p.Start), c.settings.Tick, c.settings.Device.Delay
	if tick < time.Minute { // a longer tick is a backtest's row, whose load is flat
		unanswered += tick
	}
	if !c.settings.Device.TakesPower && !allowed.AtStep {
		return 0 // it covers a new load by itself
	}
	marginKW := switchedKW * float64(min(unanswered, length)) / float64(length)
	if !allowed.AtStep || tick >= length && unanswered == 0 {
		return marginKW
	}
	// A step is lost by a watt, and the utility's meter may read a little higher than ours.
	const meterError = 0.005
	return max(2*marginKW, c.margin.learntKW) + meterError*allowed.PeakKW
}

func (m *margin) learn(budgets []budget, book *ledger.Ledger, now time.Time) {
	const mostKW, keptPerOvershoot, keptPerInterval, early = 0.5, 1.25, 0.9995, 0.2
	if !m.progress.End.IsZero() && !now.Before(m.progress.End) {
		m.learntKW *= keptPerInterval
		// A larger excess is a peak that was given up, not an error of tracking.
		if kw, closed := book.ClosedMeanKW(m.charge, m.progress.Start); closed && kw-m.aimKW < mostKW {
			m.learntKW = min(max(m.learntKW, keptPerOvershoot*(kw-m.aimKW)), mostKW)
		}
		m.progress = ledger.Progress{}
	}
	if len(budgets) > 0 && budgets[0].HoursLeft > early*budgets[0].Hours {
		m.charge, m.progress, m.aimKW = budgets[0].charge, budgets[0].Progress, budgets[0].capKW
	}
}
