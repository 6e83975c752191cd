package controller

import (
	"math"
	"time"

	"peakhold/controller/internal/explain"
	"peakhold/controller/internal/warning"
	"peakhold/internal/telemetry"
)

// State describes the last step. It shares nothing with the controller.
func (c *Controller) State() telemetry.State {
	in := c.explained()
	in.Warnings = c.warnings.List(c.settings.Site.Zone, c.warningDetail)
	return c.explainer.State(&in)
}

// Outlook is the slower picture. It is the same pointer until its content changes, and nothing in it
// changes afterwards.
func (c *Controller) Outlook() *telemetry.Outlook {
	in := c.explained()
	return c.explainer.Outlook(&in)
}

func (c *Controller) explained() explain.Input {
	s := &c.last
	return explain.Input{
		Now: s.Now, ClockUsable: s.clockUsable, Estimate: s.Estimate, Ledger: c.ledger, UnbookedKW: s.UnbookedKW, Overrides: s.Overrides,
		Able: s.Able, ReserveKWh: s.ReserveKWh, FullKWh: s.FullKWh, Delay: s.Delay,
		Decision: s.decision, Release: s.release, Command: s.command, FallsShort: c.actuator.FallsShort(),
		Plan: s.Plan, PlannedAt: c.schedule.MadeAt(), HomeState: s.HomeState, StepStart: s.StepStart, Step: s.Step,
	}
}

// ownKinds are the warnings that no one stage raises.
const ownKinds = 1<<warning.TickTooSlow | 1<<warning.PeakDoubtful | 1<<warning.PlanFailed | 1<<warning.PricesMissing

func (c *Controller) ownWarnings() warning.Set {
	const doubtShownFor = 24 * time.Hour
	now, doubtAt := c.last.Now, c.ledger.Doubt().At
	_, followsSpot := c.settings.Tariff.Spot()
	return warning.TickTooSlow.If(c.tickTooSlow()) |
		warning.PeakDoubtful.If(!doubtAt.IsZero() && now.Sub(doubtAt).Abs() < doubtShownFor) |
		warning.PlanFailed.If(c.schedule.Failure() != nil) |
		warning.PricesMissing.If(followsSpot && math.IsNaN(c.ledger.Prices.Mean(now, time.Second)))
}

func (c *Controller) warningDetail(kind warning.Kind) string {
	switch failure := c.schedule.Failure(); {
	case kind == warning.PlanFailed && failure != nil:
		return failure.Error()
	case kind == warning.PeakDoubtful:
		return explain.Doubt(c.ledger.Doubt())
	}
	return ""
}
