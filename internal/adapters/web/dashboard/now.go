package dashboard

import (
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/telemetry"
)

// ModeName is the mode as a heading.
func (v view) ModeName() string {
	if v.Observing {
		return "Observing"
	}
	name, known := map[telemetry.Mode]string{
		telemetry.Charging:    "Charging",
		telemetry.Discharging: "Discharging",
		telemetry.Shaving:     "Holding the peak down",
		telemetry.Holding:     "Resting",
		telemetry.Released:    "Left to itself",
		telemetry.Paused:      "Paused",
	}[v.Mode]
	if !known {
		return string(v.Mode)
	}
	return name
}

// branch is one arm of the picture of power flows.
type branch struct {
	Power, Doing string
	Motion       string // "in" towards the middle, "out", or "still"
	Width        string
}

// newBranch takes the power that flows towards the middle, and the words for each way.
func newBranch(inKW drivers.Value, in, out, still string) branch {
	kw, known := inKW.Get()
	b := branch{Power: svgchart.KW(math.Abs(number(inKW))), Doing: still, Motion: "still"}
	switch {
	case !known:
		b.Doing = "unknown"
	case kw >= svgchart.IdleKW:
		b.Doing, b.Motion = in, "in"
	case kw <= -svgchart.IdleKW:
		b.Doing, b.Motion = out, "out"
	}
	b.Width = fmt.Sprintf("%.1f", min(3+1.8*math.Sqrt(math.Abs(kw)), 8))
	return b
}

type flows struct {
	Grid, Solar, Home, Battery branch

	Stored    string
	ChargeArc float64 // of a ring whose length is 100
}

// Flows is the picture of where the power goes.
func (v view) Flows() flows {
	f := flows{
		Grid:      newBranch(v.GridKW, "importing", "exporting", "idle"),
		Solar:     newBranch(v.SolarKW, "producing", "on standby", "idle"),
		Home:      newBranch(v.LoadKW.Times(-1), "producing", "using", "idle"),
		Battery:   newBranch(v.BatteryKW.Times(-1), "discharging", "charging", "resting"),
		Stored:    "charge unknown",
		ChargeArc: math.Round(min(max(v.ChargePct.Or(0), 0), 100)),
	}
	if kwh, known := v.EnergyKWh.Get(); known {
		f.Stored = svgchart.Quantity(kwh, 1, "kWh") + " stored"
		if v.ChargePct.IsKnown() {
			f.Stored = v.Percent(v.ChargePct) + " · " + svgchart.Quantity(kwh, 1, "kWh")
		}
	}
	return f
}

type budget struct {
	Span, Imported, Allowed, Note string

	Free            bool // outside every demand window
	Capped, Over    bool
	Filled, Elapsed string // shares of the bar
}

// Budget is the running interval as a bar that fills. It is nil while there is no interval.
func (v view) Budget() *budget {
	interval := v.Interval
	length := interval.End.Sub(interval.Start)
	if length <= 0 {
		return nil
	}
	imported, allowed := number(interval.ImportedKWh), number(interval.AllowedKWh)
	b := &budget{
		Span:     interval.Start.In(v.zone).Format("15:04") + "–" + interval.End.In(v.zone).Format("15:04"),
		Imported: svgchart.Number(imported, 2),
		Allowed:  svgchart.KWh(allowed),
		Capped:   interval.AllowedKWh.IsKnown(),
		Elapsed:  share(v.Time.Sub(interval.Start).Seconds(), length.Seconds()),
		Filled:   share(imported, allowed),
	}
	left := fmt.Sprintf("%d min left.", max((interval.End.Sub(v.Time)+time.Minute-1)/time.Minute, 0))
	const roundingKWh = 0.005
	switch b.Over = imported > allowed+roundingKWh; {
	case b.Over:
		b.Note = fmt.Sprintf("%s over, with %s", svgchart.KWh(imported-allowed), left)
	case b.Capped:
		b.Note = fmt.Sprintf("%s The budget is a mean of %s.", left, svgchart.KW(allowed/length.Hours()))
	case interval.InWindow:
		b.Note = left + " It counts towards the peak, and no cap is in force."
	default:
		b.Free, b.Note = true, "No demand charge counts this interval."+v.nextWindow()
	}
	return b
}

func (v view) nextWindow() string {
	if v.outlook.Plan != nil {
		for _, step := range v.outlook.Plan.Steps {
			if step.InWindow && step.Time.After(v.Time) {
				return " The next window opens " + v.at(step.Time) + "."
			}
		}
	}
	return ""
}

func (v view) at(moment time.Time) string {
	if moment = moment.In(v.zone); v.isToday(moment) {
		return moment.Format("at 15:04")
	}
	return moment.Format("on Monday at 15:04")
}

func share(part, whole float64) string {
	ratio := part / whole
	if math.IsNaN(ratio) {
		ratio = 0
	}
	return fmt.Sprintf("%.1f%%", 100*min(max(ratio, 0), 1))
}

// Signals are the two numbers by which to time a large load.
func (v view) Signals() []figure { return []figure{v.headroom(), v.truePrice()} }

func (v view) headroom() figure {
	f := figure{Caption: "Headroom", Class: "battery", Number: svgchart.Unknown}
	kw, known := v.HeadroomKW.Get()
	switch {
	case known:
		f.Number, f.Unit = svgchart.Number(kw, 1), "kW"
		f.Note = "More that you can draw until " + v.Interval.End.In(v.zone).Format("15:04") + " without raising the billed peak."
		if !v.Interval.InWindow {
			f.Note = "More that the connection allows. No demand charge counts it."
		} else if kw < 0.05 {
			f.Class, f.Note = "peak", "More load now falls on the battery, or raises the billed peak."
		}
	case v.Interval.InWindow || v.Interval.End.IsZero() || !v.GridKW.IsKnown():
		f.Class, f.Note = "", "Not known at the moment."
	default:
		f.Number, f.Note = "No limit", "Nothing that you draw now counts towards the peak."
	}
	return f
}

func (v view) truePrice() figure {
	f := figure{Caption: "True price of a kWh", Number: svgchart.Unknown, Note: "Not known at the moment."}
	if price, known := v.TruePrice.Get(); known {
		f.Class, f.Note = "price", "What one more adds to the expected bill."
		f.Number, f.Unit = svgchart.Split(v.currency.Price(price))
	}
	if buy, known := v.BuyPrice.Get(); known {
		f.Note += " The tariff asks " + v.currency.Price(buy) + "."
	}
	return f
}
