// Package dashboard draws a snapshot as the parts of a page. The browser only swaps the parts that
// change, so all wording and arithmetic is here, and the page reads without its script.
package dashboard

import (
	"embed"
	"fmt"
	"html/template"
	"io"
	"maps"
	"math"
	"strings"
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/telemetry"
)

// chartPeriod is how long charts may lag behind the state while the outlook stays the same.
const chartPeriod = 20 * time.Second

var (
	//go:embed page.html parts.html
	templateFiles embed.FS
	//go:embed dashboard.css
	style string
	//go:embed live.js
	liveScript string
	//go:embed controls.js
	controlsScript string
)

// templates are parsed at the first visit, so that a daemon that nobody looks at does not hold them.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.ParseFS(templateFiles, "*.html"))
})

// Asset is a file that the page loads.
type Asset struct{ Name, ContentType, Body string }

// Assets lists all that the page loads.
func Assets() []Asset {
	return []Asset{
		{"dashboard.css", "text/css; charset=utf-8", svgchart.Style + style},
		{"dashboard.js", "text/javascript; charset=utf-8", svgchart.Script + liveScript + controlsScript},
		{"icon.svg", "image/svg+xml", svgchart.Logo},
	}
}

// Parts is the content of the page's live elements, by their ids. It does not change once drawn.
type Parts map[string]template.HTML

// Page is the whole document.
type Page struct {
	Parts        Parts  // nil before the first snapshot
	Boot         string // names this run of the daemon; the page reloads when it changes
	Simulated    bool
	HasSettings  bool   // the pages for settings are served
	HasStatement bool   // the month's statement is served
	Owner        bool   // the visitor is known to be the owner, and needs no token
	Controls     bool   // orders are taken
	Token        string // handed to the page only in a simulation
}

// Write writes the page.
func (p Page) Write(w io.Writer) error {
	return templates().ExecuteTemplate(w, "page.html", struct {
		Page
		Logo template.HTML
	}{p, template.HTML(svgchart.Logo)})
}

// Painter draws snapshots, and keeps the charts from one to the next. It is for one goroutine.
type Painter struct {
	zone     *time.Location
	charts   Parts
	chartsOf chartKey
}

type chartKey struct {
	outlook *telemetry.Outlook
	at      time.Time
}

// Paint draws every part of the page.
func (p *Painter) Paint(snapshot *telemetry.Snapshot) (Parts, error) {
	v := view{State: &snapshot.State, currency: svgchart.Currency(snapshot.State.Currency)}
	if p.zone == nil || p.zone.String() != v.Timezone {
		var err error
		if p.zone, err = time.LoadLocation(v.Timezone); err != nil {
			p.zone = time.UTC // the clock on the page names its zone
		}
	}
	if v.zone = p.zone; snapshot.Outlook != nil {
		v.outlook = *snapshot.Outlook
	}
	if key := (chartKey{snapshot.Outlook, v.Time.Truncate(chartPeriod)}); p.charts == nil || key != p.chartsOf {
		charts, err := v.draw(nil, "today", "peaks", "policy")
		if err != nil {
			return nil, err
		}
		p.charts, p.chartsOf = charts, key
	}
	return v.draw(p.charts, "clock", "warnings", "now", "budget", "signals", "period", "paused", "reserve", "full")
}

// view is a snapshot, with the methods that the templates call.
type view struct {
	*telemetry.State
	outlook  telemetry.Outlook
	zone     *time.Location
	currency svgchart.Currency
}

// draw returns the parts of base and those named.
func (v view) draw(base Parts, names ...string) (Parts, error) {
	parts := Parts{}
	maps.Copy(parts, base)
	for _, name := range names {
		var out strings.Builder
		if err := templates().ExecuteTemplate(&out, name, v); err != nil {
			return nil, fmt.Errorf("cannot draw the dashboard: %w", err)
		}
		parts[name] = template.HTML(out.String())
	}
	return parts, nil
}

// Clock is the site's time.
func (v view) Clock() string { return v.Time.In(v.zone).Format("Mon 2 Jan, 15:04:05 MST") }

// When writes a moment, with its date unless that is today's.
func (v view) When(at time.Time) string {
	if at = at.In(v.zone); v.isToday(at) {
		return at.Format("15:04")
	}
	return at.Format("Mon 2 Jan, 15:04")
}

func (v view) isToday(at time.Time) bool {
	return svgchart.Midnight(at.In(v.zone)).Equal(svgchart.Midnight(v.Time.In(v.zone)))
}

// Advice is WithCode, for the templates.
func (view) Advice(text string) template.HTML { return WithCode(text) }

// WithCode escapes a sentence, and sets the `commands` in it as code.
func WithCode(text string) template.HTML {
	pieces := strings.Split(template.HTMLEscapeString(text), "`")
	if len(pieces)%2 == 0 {
		return template.HTML(strings.Join(pieces, "`"))
	}
	for i := 1; i < len(pieces); i += 2 {
		pieces[i] = "<code>" + pieces[i] + "</code>"
	}
	return template.HTML(strings.Join(pieces, ""))
}

// Percent writes a share that is given in percent.
func (view) Percent(pct drivers.Value) string { return svgchart.Quantity(number(pct), 0, "%") }

// figure is a large number with its caption.
type figure struct{ Caption, Class, Number, Unit, Note string }

// number turns unknown into the NaN that charts and formats leave blank.
func number(value drivers.Value) float64 { return value.Or(math.NaN()) }
