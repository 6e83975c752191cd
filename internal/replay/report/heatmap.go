package report

import (
	"fmt"
	"html/template"
	"math"
	"slices"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
)

const (
	mostColumns = 400 // a longer history shares each column among several days
	hoursInDay  = 24
)

type heatView struct {
	Note  string
	Sides []heatSide
}

type heatSide struct {
	look
	Map template.HTML
}

// HeatMaps shows the import of every hour under the battery's own mode and under peakhold, on one scale.
func (r *report) HeatMaps() heatView {
	var days []time.Time
	for day := svgchart.Midnight(r.start); day.Before(r.end); day = svgchart.NextMidnight(day) {
		days = append(days, day)
	}
	perColumn := (len(days) + mostColumns - 1) / mostColumns
	columns := slices.Collect(slices.Chunk(days, perColumn))
	view := heatView{Note: "Each column is a day, and each cell an hour's mean import."}
	if perColumn > 1 {
		view.Note = fmt.Sprintf("Each column is %d days, and each cell the highest mean import of that hour.", perColumn)
	}
	own, ours := hourlyImports(r.own, columns), hourlyImports(r.ours, columns)
	fullKW := fullScaleKW(slices.Concat(own, ours))
	view.Sides = []heatSide{
		{r.look(r.own), heatMap(columns, own, fullKW).HTML()},
		{r.look(r.ours), heatMap(columns, ours, fullKW).HTML()},
	}
	return view
}

// hourlyImports lists, column after column, the highest import in each hour of the wall clock.
func hourlyImports(result *backtest.Result, columns [][]time.Time) []float64 {
	kws := slices.Repeat([]float64{math.NaN()}, len(columns)*hoursInDay)
	for column, days := range columns {
		for at, end := days[0], svgchart.NextMidnight(days[len(days)-1]); at.Before(end); at = at.Add(time.Hour) {
			cell := &kws[column*hoursInDay+at.Hour()]
			if kw := meanImportKW(result, at, at.Add(time.Hour)); math.IsNaN(*cell) || kw > *cell {
				*cell = kw
			}
		}
	}
	return kws
}

// fullScaleKW lets the few highest hours saturate, so that one spike does not make the rest too pale.
func fullScaleKW(kws []float64) float64 {
	known := slices.DeleteFunc(kws, math.IsNaN)
	if len(known) == 0 {
		return 1
	}
	slices.Sort(known)
	return max(math.Ceil(known[len(known)*995/1000]), 1)
}

func heatMap(columns [][]time.Time, kws []float64, fullKW float64) svgchart.Plot {
	plot := svgchart.Plot{Label: "Imports by day and hour.", Class: "hours", Y: svgchart.Axis{Max: hoursInDay}}
	var cells []svgchart.Cell
	for hour := range hoursInDay {
		clock := fmt.Sprintf("%02d:00", hour)
		if hour%6 == 0 {
			plot.Y.Ticks = append(plot.Y.Ticks, svgchart.Tick{At: float64(hour), Text: clock})
		}
		plot.Readout.Rows = append(plot.Readout.Rows, svgchart.Stop{At: float64(hour) + 0.5, Title: clock})
		for column := range columns {
			box := svgchart.Box{From: float64(column), To: float64(column + 1), Low: float64(hour), High: float64(hour + 1)}
			cells = append(cells, svgchart.Cell{Box: box, Strength: kws[column*hoursInDay+hour] / fullKW})
		}
	}
	imports := svgchart.Series{Class: "grid", Name: "Import, kW"}
	for _, kw := range kws {
		imports.Values = append(imports.Values, svgchart.Number(kw, 1))
	}
	for column, days := range columns {
		stop := svgchart.Stop{At: float64(column) + 0.5, Title: days[0].Format("Mon 2 Jan 2006")}
		plot.Readout.Columns = append(plot.Readout.Columns, stop)
	}
	plot.X, plot.Readout.Series = dateAxis(columns), []svgchart.Series{imports}
	plot.Marks = []svgchart.Mark{svgchart.Heat("grid", "", cells)}
	plot.Legend = []svgchart.Key{
		{Class: "grid shade-2", Text: svgchart.Number(fullKW/4, 1) + " kW"},
		{Class: "grid shade-4", Text: svgchart.Number(fullKW/2, 1) + " kW"},
		{Class: "grid", Text: svgchart.Number(fullKW, 0) + " kW or more"},
	}
	if slices.ContainsFunc(kws, math.IsNaN) {
		plot.Legend = append(plot.Legend, svgchart.Key{Class: "unknown", Text: "No data"})
	}
	return plot
}

// dateAxis labels days when there are few, and else the beginnings of months.
func dateAxis(columns [][]time.Time) svgchart.Axis {
	const fewDays = 100
	var labels []string
	var places []float64
	for column, days := range columns {
		switch first := days[0]; {
		case len(columns) < fewDays:
			labels, places = append(labels, first.Format("2 Jan")), append(places, float64(column)+0.5)
		case column == 0 && first.Day() > 1, column > 0 && first.Month() == columns[column-1][0].Month():
		case len(days) > 1:
			labels, places = append(labels, first.Format("Jan ’06")), append(places, float64(column))
		default:
			labels, places = append(labels, first.Format("Jan")), append(places, float64(column))
		}
	}
	axis := svgchart.Slots(labels)
	for i, tick := range axis.Ticks {
		axis.Ticks[i].At = places[int(tick.At)]
	}
	axis.Max = float64(len(columns))
	return axis
}
