package statement

import (
	"bytes"
	"context"
	_ "embed" // for the page and its style
	"html/template"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"peakhold/internal/app/daemon"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/tariff"
)

// patience is how long a request waits for its turn and for the daemon.
const patience = 10 * time.Second

var (
	//go:embed statement.html
	pageSource string
	//go:embed statement.css
	style string

	pageTemplate = template.Must(template.New("statement").Parse(pageSource))
)

// page is what the template shows. It has a Message in place of a View when there is no statement.
type page struct {
	Logo           template.HTML
	Message        string
	View           *view
	Periods        []periodLink
	Period         string
	Earlier, Later string
}

type periodLink struct{ Key, Name string }

type handler struct {
	records func(context.Context) (daemon.Records, error)
	// turn lets one request at a time read the stored quarter-hours, which bounds the memory that visitors can take.
	turn chan struct{}
}

// Handler serves the page at its root. The query's period is any date in the billing period to show,
// and is the running period by default.
func Handler(records func(context.Context) (daemon.Records, error)) http.Handler {
	h := &handler{records: records, turn: make(chan struct{}, 1)}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", h.servePage)
	mux.HandleFunc("GET /statement.css", serveAsset("text/css; charset=utf-8", svgchart.Style+style))
	mux.HandleFunc("GET /statement.js", serveAsset("text/javascript; charset=utf-8", svgchart.Script))
	return mux
}

func serveAsset(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, body)
	}
}

func (h *handler) servePage(w http.ResponseWriter, r *http.Request) {
	p, status := h.page(r)
	p.Logo = template.HTML(svgchart.Logo)
	var out bytes.Buffer
	if err := pageTemplate.Execute(&out, p); err != nil {
		http.Error(w, "cannot draw the statement: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = out.WriteTo(w)
}

func (h *handler) page(r *http.Request) (page, int) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	select {
	case h.turn <- struct{}{}:
		defer func() { <-h.turn }()
		if records, err := h.records(ctx); err == nil {
			return pageOf(records, r.URL.Query())
		}
	case <-ctx.Done():
	}
	return page{Message: "peakhold is busy or not running yet. Try again in a moment."}, http.StatusServiceUnavailable
}

func pageOf(records daemon.Records, query url.Values) (page, int) {
	periods, zone := periodsOf(records), records.Site.Zone
	if len(periods) == 0 {
		return page{Message: "There is no statement yet. " +
			"It appears when peakhold has recorded its first quarter of an hour."}, http.StatusOK
	}
	var p page
	for _, period := range periods {
		p.Periods = append(p.Periods, periodLink{period.Start.In(zone).Format(time.DateOnly), datesOf(period, zone)})
	}
	shown := 0
	if asked := query.Get("period"); asked != "" {
		at, err := time.ParseInLocation(time.DateOnly, asked, zone)
		noon := at.Add(12 * time.Hour) // Some zones skip midnight when their clocks change.
		shown = slices.IndexFunc(periods, func(p tariff.Period) bool { return !noon.Before(p.Start) && noon.Before(p.End) })
		if err != nil || shown < 0 {
			p.Message = "There is no statement for that date. Choose a period from the list."
			return p, http.StatusNotFound
		}
	}
	p.Period = p.Periods[shown].Key
	if shown+1 < len(periods) {
		p.Earlier = p.Periods[shown+1].Key
	}
	if shown > 0 {
		p.Later = p.Periods[shown-1].Key
	}
	s := build(records, periods[shown])
	if s.bill.Known == 0 {
		p.Message = "peakhold has no readings for " + p.Periods[shown].Name + "."
		return p, http.StatusOK
	}
	p.View = s.view()
	p.View.Check = s.check(query)
	return p, http.StatusOK
}
