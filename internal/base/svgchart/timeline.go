package svgchart

import (
	"math"
	"time"
)

// Span is one interval of a home's day, past or planned. NaN marks what is unknown.
type Span struct {
	Start, End time.Time
	NetKW      float64 // load less solar
	GridKW     float64
	BatteryKW  float64
	EnergyKWh  float64 // stored at the end
	BuyPrice   float64
	InWindow   bool
	Plan       *Spread // nil for what has happened
}

// Spread is the range that eight in ten planned days stay within.
type Spread struct{ GridLowKW, GridHighKW, EnergyLowKWh, EnergyHighKWh float64 }

const likely = "80\u00a0% range"

// Timeline is a day or two of a home. Its charts share one time axis, in From's zone.
type Timeline struct {
	From, To    time.Time
	Now         time.Time // zero unless the timeline is live
	Spans       []Span    // in time order
	StartKWh    float64   // stored before the first span
	CapacityKWh float64
	Currency    Currency
}

// Reference is a level to judge a chart against. It is left out when its Value is NaN.
type Reference struct {
	Value float64
	Label string
}

// Power charts the grid's power against what the home would draw without its battery.
func (t Timeline) Power(peak Reference) Plot {
	net := func(s Span) (low, high float64) { return 0, s.NetKW }
	grid := func(s Span) (low, high float64) { return 0, s.GridKW }
	pastNet, plannedNet := t.boxes(net)
	pastGrid, plannedGrid := t.boxes(grid)
	_, band := t.boxes(func(s Span) (low, high float64) { return s.spread().GridLowKW, s.spread().GridHighKW })
	var values Range
	values.HoldBoxes(pastNet, plannedNet, pastGrid, plannedGrid, band)
	values.Hold(peak.Value * 1.08) // room for its label

	plot := t.plot("Power from the grid, and the home's load less solar.", "tall", values.Axis("kW", 5),
		Fill("home half", pastNet), Steps("home thin", plannedNet), Fill("grid band", band),
		Steps("grid", pastGrid), Steps("grid dashed", plannedGrid), Moment(X(t.Now), "now"),
		Level("peak dashed", peak.Value, peak.Label)) // last, so that no line strikes through its label
	plot.Legend = []Key{{"home half", "Load less solar"}, {"grid stroke", "Grid"}}
	if len(plannedGrid) > 0 {
		plot.Legend = append(plot.Legend, Key{"grid dashed", "Grid, planned"}, Key{"grid band", likely})
	}
	if len(t.windows()) > 0 {
		plot.Legend = append(plot.Legend, Key{"window", "Demand window"})
	}
	plot.Readout = t.readout(func(s Span) []Value {
		return []Value{
			{"home half", "Load less solar", KW(s.NetKW)},
			{"grid", "Grid", KW(s.GridKW)},
			{"grid band", likely, between(s.spread().GridLowKW, s.spread().GridHighKW, "kW")},
			{"battery", "Battery", BatteryInWords(s.BatteryKW)},
		}
	})
	return plot
}

// Stored charts the energy in the battery.
func (t Timeline) Stored(reserveKWh float64) Plot {
	var past, planned, low, high []Point
	last := Point{math.NaN(), t.StartKWh}
	var values Range
	values.Hold(t.CapacityKWh)
	for i, span := range t.Spans {
		if start := X(span.Start); start != last.X {
			last.X = start
			if i > 0 {
				last.Y = math.NaN() // after a gap
			}
			past = append(past, last)
		}
		end := Point{X(span.End), span.EnergyKWh}
		if span.Plan == nil {
			past = append(past, end)
		} else {
			if planned == nil {
				planned, low, high = []Point{last}, []Point{last}, []Point{last}
			}
			planned = append(planned, end)
			low, high = append(low, Point{end.X, span.Plan.EnergyLowKWh}), append(high, Point{end.X, span.Plan.EnergyHighKWh})
		}
		values.Hold(end.Y)
		last = end
	}
	floor := make([]Point, len(past))
	for i, point := range past {
		floor[i].X = point.X
	}
	title := "Stored, kWh"
	if reserveKWh > 0 {
		title += "; the reserve in grey"
	}
	plot := t.plot("Energy stored in the battery.", "short", values.Axis(title, 2),
		Between("battery area", floor, past), Between("battery band", low, high),
		Fill("home half", []Box{{From: X(t.From), To: X(t.To), High: reserveKWh}}),
		Line("battery", past), Line("battery dashed", planned), Moment(X(t.Now), ""))
	plot.Readout = t.readout(func(s Span) []Value {
		return []Value{
			{"battery", "Stored at the end", KWh(s.EnergyKWh)},
			{"battery band", likely, between(s.spread().EnergyLowKWh, s.spread().EnergyHighKWh, "kWh")},
		}
	})
	return plot
}

// Prices charts the price of an imported kWh.
func (t Timeline) Prices() Plot {
	past, planned := t.boxes(func(s Span) (low, high float64) { return 0, s.BuyPrice })
	prices := append(past, planned...)
	var values Range
	values.HoldBoxes(prices)
	plot := t.plot("The price of an imported kWh.", "short", values.Axis("Price, "+string(t.Currency)+" per kWh", 2),
		Fill("price band", prices), Steps("price", prices), Moment(X(t.Now), ""))
	plot.Readout = t.readout(func(s Span) []Value {
		return []Value{{"price", "One kWh", t.Currency.Price(s.BuyPrice)}}
	})
	return plot
}

func (t Timeline) plot(label, class string, y Axis, marks ...Mark) Plot {
	return Plot{
		Label: label, Class: class, X: Hours(t.From, t.To), Y: y,
		Marks: append([]Mark{Fill("window", t.windows())}, marks...),
	}
}

func (t Timeline) boxes(height func(Span) (low, high float64)) (past, planned []Box) {
	for _, span := range t.Spans {
		box := Box{From: X(span.Start), To: X(span.End)}
		box.Low, box.High = height(span)
		if span.Plan == nil {
			past = append(past, box)
		} else {
			planned = append(planned, box)
		}
	}
	return past, planned
}

func (t Timeline) windows() []Box {
	var stripes []Box
	for _, span := range t.Spans {
		if span.InWindow {
			stripes = append(stripes, Stripe(X(span.Start), X(span.End)))
		}
	}
	if len(stripes) == len(t.Spans) {
		return nil // a window that never closes is no use as a shade
	}
	return stripes
}

func (t Timeline) readout(values func(Span) []Value) Readout {
	var readout Readout
	zone := t.From.Location()
	for i, span := range t.Spans {
		title := span.Start.In(zone).Format("Mon 15:04") + "–" + span.End.In(zone).Format("15:04")
		if span.Plan != nil {
			title += ", planned"
		}
		if span.InWindow {
			title += ", in the window"
		}
		if !span.Start.After(t.Now) {
			readout.Start = i
		}
		readout.Add((X(span.Start)+X(span.End))/2, title, values(span)...)
	}
	return readout
}

func (s Span) spread() Spread {
	if s.Plan == nil {
		return Spread{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
	}
	return *s.Plan
}

func between(low, high float64, unit string) string {
	if !finite(low, high) {
		return ""
	}
	return Number(low, 1) + " to " + Quantity(high, 1, unit)
}

// IdleKW is the power below which a flow is shown as none.
const IdleKW = 0.025

// BatteryInWords writes a battery's power without a sign to be misread.
func BatteryInWords(kw float64) string {
	switch {
	case !finite(kw):
		return Unknown
	case kw >= IdleKW:
		return "charges " + KW(kw)
	case kw <= -IdleKW:
		return "gives " + KW(-kw)
	default:
		return "rests"
	}
}
