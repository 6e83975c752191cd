package main

import (
	"errors"
	"fmt"
	"image/color"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// These colours are Okabe and Ito's, which colour-blind readers can tell apart.
var (
	blue   = color.RGBA{0, 114, 178, 255}
	orange = color.RGBA{230, 159, 0, 255}
	green  = color.RGBA{0, 158, 115, 255}
	red    = color.RGBA{213, 94, 0, 255}
	grey   = color.Gray{110}
)

// curve is a line over the day: steps for a profile, and points for the stored energy.
type curve struct {
	name   string
	colour color.Color
	values []float64
}

func (d day) gridProfile() []float64 {
	values := make([]float64, steps)
	for t := range values {
		values[t] = d.gridKW(t)
	}
	return values
}

func drawDay(path string, d day) error {
	return drawPanels(path, fmt.Sprintf("The mean day, known in advance: on-peak import held to %.2f kW", d.peakKW()),
		[]curve{{"load", grey, loadKW[:]}, {"solar", orange, d.solarKW[:]}, {"grid", blue, d.gridProfile()}},
		[]curve{{"", green, d.storedKWh()}})
}

// drawSampledDay shows the day on which foresight's advantage is the largest.
func drawSampledDay(path string, t *trial) error {
	regrets := t.regrets(t.stochastic)
	worst := slices.Index(regrets, slices.Max(regrets))
	policy, foresight := t.stochastic[worst], t.foresight[worst]
	title := fmt.Sprintf("Where foresight gained most: a peak of %.2f kW without it, and %.2f kW with it",
		policy.peakKW(), foresight.peakKW())
	powers := []curve{
		{"load less solar", grey, t.idle[worst].gridProfile()},
		{"grid, foresight", blue, foresight.gridProfile()},
		{"grid, stochastic policy", red, policy.gridProfile()},
	}
	return drawPanels(path, title, powers, []curve{{"", blue, foresight.storedKWh()}, {"", red, policy.storedKWh()}})
}

func drawPanels(path, title string, powers, energies []curve) error {
	upper, err := dayPanel("Power (kW)", powers)
	if err != nil {
		return err
	}
	lower, err := dayPanel("Stored energy (kWh)", energies)
	if err != nil {
		return err
	}
	upper.Title.Text, lower.X.Label.Text = title, "Hour of the day (on-peak hours shaded)"
	return save(path, 8*vg.Inch, 6*vg.Inch, upper, lower)
}

func dayPanel(label string, curves []curve) (*plot.Plot, error) {
	p := newPlot()
	p.Y.Label.Text = label
	var ticks plot.ConstantTicks
	for hour := 0; hour <= hoursPerDay; hour += 3 {
		ticks = append(ticks, plot.Tick{Value: float64(hour), Label: fmt.Sprint(hour)})
	}
	p.X.Tick.Marker = ticks
	p.Add(onPeakShade{}, faintGrid())
	for _, c := range curves {
		points := make(plotter.XYs, steps+1)
		for t := range points {
			points[t] = plotter.XY{X: float64(t) * stepHours, Y: c.values[min(t, len(c.values)-1)]}
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		line.Color, line.Width = c.colour, vg.Points(1.5)
		if len(c.values) == steps {
			line.StepStyle = plotter.PostStep
		}
		p.Add(line)
		if c.name != "" {
			p.Legend.Add(c.name, line)
		}
	}
	margin := (p.Y.Max - p.Y.Min) / 25
	p.Y.Min, p.Y.Max = p.Y.Min-margin, p.Y.Max+margin
	return p, nil
}

type onPeakShade struct{}

func (onPeakShade) Plot(c draw.Canvas, p *plot.Plot) {
	x, _ := p.Transforms(&c)
	from, until := x(onPeakFrom*stepHours), x(onPeakUntil*stepHours)
	corners := []vg.Point{{X: from, Y: c.Min.Y}, {X: until, Y: c.Min.Y}, {X: until, Y: c.Max.Y}, {X: from, Y: c.Max.Y}}
	c.FillPolygon(color.Gray{238}, corners)
}

func drawCosts(path string, t *trial) error {
	p := newPlot()
	p.Title.Text = fmt.Sprintf("The cost of %d sampled days", len(t.foresight))
	p.X.Label.Text, p.Y.Label.Text = "Cost with foresight ($)", "Cost without foresight ($)"
	equal := plotter.NewFunction(func(x float64) float64 { return x })
	equal.Color = grey
	p.Add(faintGrid(), equal)
	for _, c := range []curve{
		{"the mean day's plan", orange, each(t.meanPlan, day.cost)},
		{"stochastic policy", blue, each(t.stochastic, day.cost)},
	} {
		points := make(plotter.XYs, len(c.values))
		for i, cost := range c.values {
			points[i] = plotter.XY{X: t.foresight[i].cost(), Y: cost}
		}
		dots, err := plotter.NewScatter(points)
		if err != nil {
			return err
		}
		dots.GlyphStyle = draw.GlyphStyle{Color: c.colour, Radius: vg.Points(2.5), Shape: draw.CircleGlyph{}}
		p.Add(dots)
		p.Legend.Add(c.name, dots)
	}
	p.Legend.Add("as cheap as foresight", equal)
	const margin = 0.1
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = p.X.Min-margin, p.X.Max+margin, p.X.Min-margin, p.Y.Max+margin
	return save(path, 6*vg.Inch, 5*vg.Inch, p)
}

func newPlot() *plot.Plot {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := plot.New()
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs = true, true, vg.Points(6)
	p.Title.Padding, p.Legend.Padding = vg.Points(8), vg.Points(3)
	return p
}

func faintGrid() *plotter.Grid {
	g := plotter.NewGrid()
	g.Vertical.Color, g.Horizontal.Color = color.Gray{220}, color.Gray{220}
	return g
}

// save stacks plots in one PNG file.
func save(path string, width, height vg.Length, plots ...*plot.Plot) error {
	const margin = vg.Length(10)
	image := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))
	rows := slices.Collect(slices.Chunk(plots, 1))
	tiles := draw.Tiles{
		Rows: len(plots), Cols: 1,
		PadY: margin, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin,
	}
	for i, canvases := range plot.Align(rows, tiles, draw.New(image)) {
		plots[i].Draw(canvases[0])
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = vgimg.PngCanvas{Canvas: image}.WriteTo(file)
	return errors.Join(err, file.Close())
}
