package dashboard

import (
	"html/template"
	"math"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// lookAhead is how much of the plan is shown.
const lookAhead = 24 * time.Hour

type today struct {
	Charts []template.HTML
	Note   string
}

// Today charts what has happened since midnight and what is planned.
func (v view) Today() today {
	line := v.timeline()
	t := today{Note: "There is no plan yet."}
	if plan := v.outlook.Plan; plan != nil {
		t.Note = "Planned " + v.at(plan.MadeAt) + ". " + plan.Model
	}
	if len(line.Spans) == 0 {
		return t
	}
	peak := svgchart.Reference{Value: math.NaN()}
	if kw := v.PeakKW.Or(0); kw > 0 {
		peak = svgchart.Reference{Value: kw, Label: "billed peak " + svgchart.KW(kw)}
	}
	reserveKWh := number(v.CapacityKWh) * number(v.ReservePct) / 100
	t.Charts = []template.HTML{line.Power(peak).HTML(), line.Stored(reserveKWh).HTML(), line.Prices().HTML()}
	return t
}

func (v view) timeline() svgchart.Timeline {
	now := v.Time.In(v.zone)
	line := svgchart.Timeline{
		From: svgchart.Midnight(now), To: svgchart.NextMidnight(now), Now: now,
		StartKWh: math.NaN(), CapacityKWh: number(v.CapacityKWh), Currency: v.currency,
	}
	reached := line.From
	for _, past := range v.outlook.Today {
		if span := livedSpan(past); !span.Start.Before(reached) && span.Start.Before(now) {
			line.Spans, reached = append(line.Spans, span), span.End
		}
	}
	plan := v.outlook.Plan
	if plan == nil {
		return line
	}
	length := time.Duration(plan.StepMinutes * float64(time.Minute))
	line.Spans = averaged(line.Spans, line.From, length)
	if running := now.Truncate(record.IntervalLength); running.After(reached) {
		reached = running // a plan for what is over was never measured
	}
	for _, step := range plan.Steps {
		span := plannedSpan(step, length)
		if !span.End.After(reached) || !span.Start.Before(now.Add(lookAhead)) {
			continue
		}
		if span.Start.Before(reached) {
			span.Start = reached
		}
		if line.Spans = append(line.Spans, span); span.End.After(line.To) {
			line.To = span.End
		}
	}
	return line
}

// averaged joins quarter-hours into the plan's steps. One half of a billed interval may well pass the
// peak that the whole of it keeps to, and would look like a failure.
func averaged(quarters []svgchart.Span, midnight time.Time, step time.Duration) (spans []svgchart.Span) {
	for _, next := range quarters {
		if n := len(spans) - 1; n >= 0 && step > 0 && next.Start.Sub(midnight)%step != 0 {
			if last := &spans[n]; last.End.Equal(next.Start) && last.InWindow == next.InWindow && !math.IsNaN(last.BatteryKW+next.BatteryKW) {
				share := next.End.Sub(next.Start).Hours() / next.End.Sub(last.Start).Hours()
				last.NetKW += share * (next.NetKW - last.NetKW)
				last.GridKW += share * (next.GridKW - last.GridKW)
				last.BatteryKW += share * (next.BatteryKW - last.BatteryKW)
				last.BuyPrice += share * (next.BuyPrice - last.BuyPrice)
				last.End, last.EnergyKWh = next.End, next.EnergyKWh
				continue
			}
		}
		spans = append(spans, next)
	}
	return spans
}

func livedSpan(past telemetry.PastStep) svgchart.Span {
	gridKW := number(past.ImportKWh.Minus(past.ExportKWh)) / record.IntervalLength.Hours()
	return svgchart.Span{
		Start: past.Start, End: past.Start.Add(record.IntervalLength),
		NetKW: number(past.NetKW), GridKW: gridKW, BatteryKW: gridKW - number(past.NetKW),
		EnergyKWh: number(past.EnergyKWh), BuyPrice: number(past.BuyPrice), InWindow: past.InWindow,
	}
}

func plannedSpan(step telemetry.PlanStep, length time.Duration) svgchart.Span {
	return svgchart.Span{
		Start: step.Time, End: step.Time.Add(length),
		NetKW: step.NetKW, GridKW: step.GridKW, BatteryKW: step.BatteryKW,
		EnergyKWh: step.EnergyKWh, BuyPrice: step.BuyPrice, InWindow: step.InWindow,
		Plan: &svgchart.Spread{
			GridLowKW: step.GridLowKW, GridHighKW: step.GridHighKW,
			EnergyLowKWh: step.EnergyLowKWh, EnergyHighKWh: step.EnergyHighKWh,
		},
	}
}
