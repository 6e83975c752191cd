package webui

import (
	"html/template"
	"math"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/history"
)

// usageFacts let an owner see at a glance whether a file was read rightly.
type usageFacts struct {
	Days, Dates, Load, Solar, Peak, PeakAt string
	Chart                                  template.HTML
}

func factsOf(series *history.Series, zone *time.Location) *usageFacts {
	var loadKWh, solarKWh float64
	var known time.Duration
	var hourKW, hourRows [24]float64
	peakRow := -1
	for row, loadKW := range series.LoadKW {
		if math.IsNaN(loadKW) {
			continue
		}
		known += series.Step
		loadKWh += loadKW * series.Step.Hours()
		if solarKW := series.SolarKW[row]; !math.IsNaN(solarKW) {
			solarKWh += solarKW * series.Step.Hours()
		}
		hour := series.Time(row).In(zone).Hour()
		hourKW[hour] += loadKW
		hourRows[hour]++
		if peakRow < 0 || loadKW > series.LoadKW[peakRow] {
			peakRow = row
		}
	}
	const date = "2 Jan 2006"
	facts := &usageFacts{
		Days:  svgchart.Number(known.Hours()/24, 0),
		Dates: series.Start.In(zone).Format(date) + " to " + series.End().Add(-time.Second).In(zone).Format(date),
		Load:  svgchart.Number(loadKWh, 0), Peak: svgchart.Unknown,
	}
	if solarKWh > 0 {
		facts.Solar = svgchart.Number(solarKWh, 0)
	}
	if peakRow >= 0 {
		facts.Peak, facts.PeakAt = svgchart.Number(series.LoadKW[peakRow], 1), series.Time(peakRow).In(zone).Format(date+", 15:04")
	}
	for hour := range hourKW {
		hourKW[hour] /= hourRows[hour]
	}
	facts.Chart = averageDay(hourKW)
	return facts
}

// averageDay charts the mean load of each hour of the day. A wrong time zone shows in it at once.
func averageDay(meanKW [24]float64) template.HTML {
	midnight := time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	at := func(hour int) time.Time { return midnight.Add(time.Duration(hour) * time.Hour) }
	var hours []svgchart.Box
	axis := svgchart.Axis{Min: svgchart.X(at(0)), Max: svgchart.X(at(24))}
	for hour, kw := range meanKW {
		hours = append(hours, svgchart.Box{From: svgchart.X(at(hour)), To: svgchart.X(at(hour + 1)), High: kw})
		if hour%6 == 3 {
			axis.Ticks = append(axis.Ticks, svgchart.Tick{At: svgchart.X(at(hour)), Text: at(hour).Format("15:04")})
		}
	}
	var held svgchart.Range
	held.HoldBoxes(hours)
	return svgchart.Plot{
		Label: "The mean load in each hour of the day.", Class: "short", X: axis, Y: held.Axis("Your average day, kW", 2),
		Marks: []svgchart.Mark{svgchart.Fill("grid area", hours), svgchart.Steps("grid", hours)},
	}.HTML()
}
