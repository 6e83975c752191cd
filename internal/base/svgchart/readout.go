package svgchart

import (
	"encoding/json"
	"math"
)

// Readout is what a chart says of each place in it. It has a stop for each column, and in a map one
// for each row of each column.
type Readout struct {
	Columns []Stop
	Rows    []Stop // from the bottom up; nil unless the plot is a map
	Series  []Series
	Start   int // the column at which the keyboard begins
}

// Stop is a place on an axis, and its name.
type Stop struct {
	At    float64
	Title string
}

// Series is one line of the readout, with a value for each stop: all rows of the first column, then
// of the next. An empty value leaves the line out there.
type Series struct {
	Class  string   `json:"class"`
	Name   string   `json:"name"`
	Values []string `json:"values"`
}

// Value is one line of the readout at one stop.
type Value struct{ Class, Name, Text string }

// Add appends a column to the readout of a plot that is not a map.
func (r *Readout) Add(at float64, title string, values ...Value) {
	r.Columns = append(r.Columns, Stop{at, title})
	for _, value := range values {
		series := r.series(value)
		series.Values = append(series.Values, make([]string, len(r.Columns)-len(series.Values))...)
		series.Values[len(r.Columns)-1] = value.Text
	}
}

func (r *Readout) series(value Value) *Series {
	for i := range r.Series {
		if r.Series[i].Name == value.Name {
			return &r.Series[i]
		}
	}
	r.Series = append(r.Series, Series{Class: value.Class, Name: value.Name})
	return &r.Series[len(r.Series)-1]
}

// encode gives the form that readout.js reads: each stop is its share of the axis and its title.
func (r Readout) encode(c *canvas) string {
	stops := func(axis Axis, list []Stop) [][2]any {
		pairs := make([][2]any, len(list))
		for i, stop := range list {
			pairs[i] = [2]any{math.Round(axis.share(stop.At)*extent) / extent, stop.Title}
		}
		return pairs
	}
	text, _ := json.Marshal(map[string]any{ // cannot fail: shares are finite
		"columns": stops(c.x, r.Columns),
		"rows":    stops(c.y, r.Rows),
		"series":  append([]Series{}, r.Series...),
		"start":   r.Start,
	})
	return string(text)
}
