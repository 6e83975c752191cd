package svgchart

import (
	"math"
	"strings"
)

// Mark is something drawn on a plot. A NaN in its data leaves a gap.
type Mark func(*canvas)

// Point is a place on the axes.
type Point struct{ X, Y float64 }

// Box is a rectangle on the axes. A mean over an interval is a Box from zero to that mean.
type Box struct{ From, To, Low, High float64 }

func (c *canvas) path(class string, data *strings.Builder) {
	if data.Len() > 0 {
		write(&c.stretched, `<path class="%s" d="%s"/>`, class, data.String())
	}
}

// Line joins points.
func Line(class string, points []Point) Mark {
	return func(c *canvas) {
		var data strings.Builder
		pen := "M"
		for _, point := range points {
			if !finite(point.X, point.Y) {
				pen = "M"
				continue
			}
			x, y := c.point(point.X, point.Y)
			write(&data, "%s%d %d", pen, x, y)
			pen = "L"
		}
		c.path("line "+class, &data)
	}
}

// Steps traces the High side of boxes, and joins those that touch.
func Steps(class string, boxes []Box) Mark {
	return func(c *canvas) {
		var data strings.Builder
		reached := math.NaN()
		for _, box := range boxes {
			if !finite(box.From, box.To, box.High) {
				continue
			}
			left, y := c.point(box.From, box.High)
			right, _ := c.point(box.To, box.High)
			if box.From == reached {
				write(&data, "V%dH%d", y, right)
			} else {
				write(&data, "M%d %dH%d", left, y, right)
			}
			reached = box.To
		}
		c.path("line "+class, &data)
	}
}

// Fill paints boxes: bars, an area or a band. An infinite Low or High reaches the plot's edge.
func Fill(class string, boxes []Box) Mark {
	return func(c *canvas) {
		var data strings.Builder
		for _, box := range merged(boxes) {
			if !finite(box.From, box.To) || math.IsNaN(box.Low) || math.IsNaN(box.High) {
				continue
			}
			left, top := c.point(box.From, max(box.Low, box.High))
			right, bottom := c.point(box.To, min(box.Low, box.High))
			if left != right && top != bottom {
				write(&data, "M%d %dH%dV%dH%dZ", left, top, right, bottom, left)
			}
		}
		c.path("fill "+class, &data)
	}
}

// merged joins neighbours of the same height, which keeps a heat map small.
func merged(boxes []Box) []Box {
	var out []Box
	for _, box := range boxes {
		if n := len(out) - 1; n >= 0 && out[n].To == box.From && out[n].Low == box.Low && out[n].High == box.High {
			out[n].To = box.To
		} else {
			out = append(out, box)
		}
	}
	return out
}

// Stripe is a Box of the plot's whole height.
func Stripe(from, to float64) Box { return Box{from, to, math.Inf(-1), math.Inf(1)} }

// Between paints the area between two lines with the same Xs.
func Between(class string, low, high []Point) Mark {
	return func(c *canvas) {
		var data strings.Builder
		for i := 1; i < min(len(low), len(high)); i++ {
			if !finite(low[i-1].Y, low[i].Y, high[i-1].Y, high[i].Y) {
				continue
			}
			pen := "M"
			for _, corner := range []Point{low[i-1], high[i-1], high[i], low[i]} {
				x, y := c.point(corner.X, corner.Y)
				write(&data, "%s%d %d", pen, x, y)
				pen = " "
			}
			data.WriteString("Z")
		}
		c.path("fill "+class, &data)
	}
}

// Level is a horizontal line, labelled at its left end, where a day is mostly quiet.
func Level(class string, y float64, label string) Mark {
	return func(c *canvas) {
		if finite(y) {
			at := percent(1 - c.y.share(y))
			write(&c.overlay, `<line class="line %s" x2="100%%" y1="%s" y2="%s"/>`, class, at, at)
			write(&c.overlay, `<text class="label %s" y="%s" dx="4" dy="-6">%s</text>`, class, at, label)
		}
	}
}

// Moment is a vertical line, labelled above the plot, where no Level's label can be.
func Moment(x float64, label string) Mark {
	return func(c *canvas) {
		if x >= c.x.Min && x <= c.x.Max {
			at := percent(c.x.share(x))
			write(&c.overlay, `<line class="moment" x1="%s" x2="%s" y2="100%%"/>`, at, at)
			write(&c.overlay, `<text class="label middle" x="%s" dy="-6">%s</text>`, at, label)
		}
	}
}

// Dot marks one point.
func Dot(at Point, label string) Mark {
	return func(c *canvas) {
		if !finite(at.X, at.Y) {
			return
		}
		x, y := percent(c.x.share(at.X)), percent(1-c.y.share(at.Y))
		class, dx := "label", 11
		if c.x.share(at.X) > 0.8 {
			class, dx = "label end", -11
		}
		write(&c.overlay, `<circle class="dot" cx="%s" cy="%s" r="6"/>`, x, y)
		write(&c.overlay, `<text class="%s" x="%s" y="%s" dx="%d" dy=".35em">%s</text>`, class, x, y, dx, label)
	}
}

// Shades is the number of strengths in which Heat paints a colour.
const Shades = 8

// Cell is a box with a strength from -1 to 1.
type Cell struct {
	Box
	Strength float64
}

// Heat paints cells in shades of one class where their strength is positive, and of another where it
// is negative. A cell of NaN is greyed.
func Heat(positive, negative string, cells []Cell) Mark {
	return func(c *canvas) {
		var unknown []Box
		var byShade [2*Shades + 1][]Box
		for _, cell := range cells {
			if math.IsNaN(cell.Strength) {
				unknown = append(unknown, cell.Box)
				continue
			}
			shade := Shades + int(math.Round(min(max(cell.Strength, -1), 1)*Shades))
			byShade[shade] = append(byShade[shade], cell.Box)
		}
		Fill("heat unknown", unknown)(c)
		for shade := 1; shade <= Shades; shade++ {
			suffix := " heat shade-" + Number(float64(shade), 0)
			Fill(positive+suffix, byShade[Shades+shade])(c)
			Fill(negative+suffix, byShade[Shades-shade])(c)
		}
	}
}
