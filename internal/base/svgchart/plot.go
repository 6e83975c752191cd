// Package svgchart draws the charts of the dashboard and the report as SVG, and holds the look and the
// number formats that the two share.
//
// A chart has no size of its own: its marks stretch to the box that the page gives it, while its text
// and line widths do not, so one drawing serves a phone, a desktop and paper. Colours are CSS classes
// of Style, and Script shows the values under a pointer, a finger or the arrow keys.
package svgchart

import (
	_ "embed" // for Style, Script and Logo
	"fmt"
	"html"
	"html/template"
	"math"
	"strconv"
	"strings"
)

// Style is the style sheet that a page with charts needs.
//
//go:embed theme.css
var Style string

// Script makes the charts of a page show their values.
//
//go:embed readout.js
var Script string

// Logo is peakhold's mark: a peak with its top held down.
//
//go:embed logo.svg
var Logo string

// extent is the side of the square that marks are drawn in, fine enough for whole numbers.
const extent = 10000

// Plot is one chart.
type Plot struct {
	Label   string // what it shows, for those who cannot see it
	Class   string // "short" or "tall" for another height than the usual
	X, Y    Axis
	Marks   []Mark // later ones lie on top
	Legend  []Key
	Readout Readout
}

// Key is one entry of a legend.
type Key struct{ Class, Text string }

// canvas collects the two layers of a plot.
type canvas struct {
	x, y      Axis
	stretched strings.Builder // in a square of side extent
	overlay   strings.Builder // placed in percent, and sized in pixels
}

// HTML draws the plot. All text in it is escaped.
func (p Plot) HTML() template.HTML {
	c := &canvas{x: p.X, y: p.Y}
	for _, mark := range p.Marks {
		mark(c)
	}
	var out strings.Builder
	write(&out, `<figure class="chart %s">`, p.Class)
	writeLegend(&out, p.Legend)
	write(&out, `<div class="frame"><div class="plot" tabindex="0" role="application" aria-roledescription="chart" `+
		`aria-label="%s Arrow keys read its values."`, p.Label)
	// JSON is mostly double quotes, so single ones enclose it.
	quoted := strings.NewReplacer("&", "&amp;", "'", "&#39;").Replace(p.Readout.encode(c))
	out.WriteString(` data-readout='` + quoted + `'><svg aria-hidden="true">`)
	c.writeAxes(&out)
	write(&out, `<svg viewBox="0 0 %d %d" preserveAspectRatio="none">`, extent, extent)
	out.WriteString(c.stretched.String() + `</svg>` + c.overlay.String() + `</svg></div></div></figure>`)
	return template.HTML(out.String())
}

func writeLegend(out *strings.Builder, keys []Key) {
	if len(keys) == 0 {
		return
	}
	out.WriteString(`<ul class="legend">`)
	for _, key := range keys {
		write(out, `<li><i class="swatch %s"></i>%s</li>`, key.Class, key.Text)
	}
	out.WriteString(`</ul>`)
}

func (c *canvas) writeAxes(out *strings.Builder) {
	for _, tick := range c.y.Ticks {
		class, y := "gridline", percent(1-c.y.share(tick.At))
		if tick.At == 0 {
			class = "gridline zero"
		}
		write(out, `<line class="%s" x2="100%%" y1="%s" y2="%s"/>`, class, y, y)
		write(out, `<text class="tick end" x="-8" y="%s" dy=".35em">%s</text>`, y, tick.Text)
	}
	if c.y.Title != "" {
		write(out, `<text class="tick title" x="-40" y="-13">%s</text>`, c.y.Title)
	}
	for _, tick := range c.x.Ticks {
		class := "tick middle"
		if tick.Minor {
			class += " minor"
		}
		write(out, `<text class="%s" x="%s" y="100%%" dy="18">%s</text>`, class, percent(c.x.share(tick.At)), tick.Text)
	}
	if c.x.Title != "" {
		write(out, `<text class="tick title middle" x="50%%" y="100%%" dy="36">%s</text>`, c.x.Title)
	}
}

// point returns a place in the stretched layer.
func (c *canvas) point(x, y float64) (right, down int) {
	return int(math.Round(c.x.share(x) * extent)), int(math.Round((1 - c.y.share(y)) * extent))
}

// write is Fprintf that escapes every string among args.
func write(out *strings.Builder, format string, args ...any) {
	escaped := make([]any, len(args))
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			arg = html.EscapeString(text)
		}
		escaped[i] = arg
	}
	fmt.Fprintf(out, format, escaped...)
}

func percent(share float64) string { return strconv.FormatFloat(100*share, 'f', 2, 64) + "%" }

func finite(values ...float64) bool {
	for _, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return false
		}
	}
	return true
}
