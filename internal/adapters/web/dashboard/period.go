package dashboard

import (
	"fmt"
	"html/template"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/telemetry"
)

// days lists the first moment of each day of the billing period.
func (v view) days() []time.Time {
	const most = 100 // no period is longer, but a wrong clock must not fill the page
	var days []time.Time
	for day := v.Period.Start.In(v.zone); day.Before(v.Period.End) && len(days) < most; day = svgchart.NextMidnight(day) {
		days = append(days, day)
	}
	return days
}

// dayOf is the index of the day that holds at, or -1.
func dayOf(days []time.Time, at time.Time) int {
	for i, day := range days {
		if !at.Before(day) && at.Before(svgchart.NextMidnight(day)) {
			return i
		}
	}
	return -1
}

// PeriodNote says which period it is, and how far along.
func (v view) PeriodNote() string {
	days := v.days()
	if len(days) == 0 {
		return "The billing period is not known yet."
	}
	note := days[0].Format("2 Jan") + " to " + days[len(days)-1].Format("2 Jan")
	if day := dayOf(days, v.Time); day >= 0 {
		note += fmt.Sprintf(", day %d of %d", day+1, len(days))
	}
	if v.Period.Incomplete {
		return note + ". Part of it was not recorded, so the utility's figures may be higher."
	}
	return note + "."
}

// PeriodFigures are the period's peak and money.
func (v view) PeriodFigures() []figure {
	peak := figure{Caption: "Billed peak", Number: svgchart.Number(number(v.PeakKW), 2), Note: "so far"}
	if v.PeakKW.IsKnown() {
		peak.Class, peak.Unit = "peak", "kW"
	}
	if v.PeakEstimated {
		peak.Note = "so far, partly estimated"
	}
	soFar := "at the period's end"
	if bill, known := v.Period.Bill.Get(); known {
		soFar = v.currency.Money(bill, 2) + " so far"
	}
	return []figure{
		peak,
		v.money("Expected bill", v.Period.ExpectedBill, soFar),
		v.saving(v.Period.SavingVsSelfConsumption, "against self-consumption"),
		v.saving(v.Period.SavingVsNoBattery, "against no battery"),
	}
}

// Saved is the one figure of the period that stands on the first screen.
func (v view) Saved() []figure {
	f := v.saving(v.Period.SavingVsSelfConsumption, "against self-consumption")
	f.Caption = "Saved in this billing period"
	return []figure{f}
}

func (v view) money(caption string, amount drivers.Value, note string) figure {
	f := figure{Caption: caption, Note: note}
	f.Number, f.Unit = svgchart.Split(v.currency.Money(number(amount), 2))
	return f
}

func (v view) saving(amount drivers.Value, against string) figure {
	f := v.money("Saved so far", amount, against)
	if amount.Or(0) >= 0.005 {
		f.Class = "battery"
	}
	return f
}

type chargeView struct {
	Name, Note string
	Chart      template.HTML
}

// Charges charts the daily peaks of each demand charge.
func (v view) Charges() []chargeView {
	var charges []chargeView
	for _, charge := range v.outlook.Peaks {
		c := chargeView{Name: charge.Name, Note: "Billed on " + charge.Rule + "."}
		if cost, known := charge.Cost.Get(); known {
			c.Note += " It costs " + v.currency.Money(cost, 2) + " so far."
		}
		if len(charge.Days) == 0 {
			c.Note += " No interval of it has closed yet."
		} else {
			c.Chart = v.dailyPeaks(charge).HTML()
		}
		charges = append(charges, c)
	}
	return charges
}

// HasOutlook tells a tariff without a demand charge from one of which nothing is known yet.
func (v view) HasOutlook() bool { return v.outlook.Plan != nil }

func (v view) dailyPeaks(charge telemetry.ChargePeaks) svgchart.Plot {
	days := v.days()
	highest := map[int]telemetry.DayPeak{}
	for _, peak := range charge.Days {
		day := dayOf(days, peak.At)
		if known, seen := highest[day]; !seen || peak.KW > known.KW {
			highest[day] = peak
		}
	}
	plot := svgchart.Plot{Label: "The highest interval of each day."}
	var measured, estimated []svgchart.Box
	labels := make([]string, len(days))
	for i, day := range days {
		labels[i] = day.Format("2 Jan")
		peak, seen := highest[i]
		if !seen {
			continue
		}
		value := svgchart.Value{Class: "grid", Name: "Peak", Text: svgchart.KW(peak.KW)}
		if peak.Estimated {
			estimated, value.Text = append(estimated, svgchart.Bar(i, 0, 1, peak.KW)), value.Text+", estimated"
		} else {
			measured = append(measured, svgchart.Bar(i, 0, 1, peak.KW))
		}
		plot.Readout.Start = len(plot.Readout.Columns)
		plot.Readout.Add(float64(i)+0.5, peak.At.In(v.zone).Format("Mon 2 Jan, 15:04"), value)
	}
	billedKW := number(charge.BilledKW)
	var held svgchart.Range
	held.HoldBoxes(measured, estimated)
	held.Hold(billedKW * 1.1) // room for its label
	plot.X, plot.Y = svgchart.Slots(labels), held.Axis("kW", 4)
	plot.Marks = []svgchart.Mark{
		svgchart.Fill("grid", measured), svgchart.Fill("grid half", estimated),
		svgchart.Level("peak dashed", billedKW, "billed "+svgchart.KW(billedKW)),
	}
	if len(estimated) > 0 {
		plot.Legend = []svgchart.Key{{Class: "grid", Text: "Measured"}, {Class: "grid half", Text: "Estimated"}}
	}
	return plot
}
