package webui

import (
	"bytes"
	"embed"
	"errors"
	"html/template"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/dashboard"
	"peakhold/internal/base/svgchart"
)

var (
	//go:embed templates/*.html
	templateFiles embed.FS
	//go:embed assets/setup.css
	style string
	//go:embed assets/setup.js
	script string
)

// templates are parsed at the first visit, so that a daemon that nobody visits does not hold them.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"logo":     func() template.HTML { return template.HTML(svgchart.Logo) },
		"sentence": sentence,
		"join":     strings.Join,
	}).ParseFS(templateFiles, "templates/*.html"))
})

func serveAssets(mux *http.ServeMux) {
	for name, asset := range map[string]struct{ contentType, body string }{
		"setup.css": {"text/css; charset=utf-8", svgchart.Style + style},
		"setup.js":  {"text/javascript; charset=utf-8", script},
	} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", asset.contentType)
			_, _ = io.WriteString(w, asset.body)
		})
	}
}

// step is one stage of set-up.
type step struct {
	Page, Name      string
	Current, IsOpen bool
}

// view is what a template is given.
type view struct {
	Template    string
	Step        string // the page of the step that this belongs to
	Title, Lead string
	Error       error
	Form        *form
	Data        any
	IsLive      bool // the page fetches itself again until this is false

	// render fills in the rest.
	Steps                           []step
	Notices                         []string
	IsFirstRun, IsReport, CanLogOut bool
	IsOwner                         bool
	Content                         template.HTML
}

// Button is the label of the button that ends a page.
func (v view) Button() string {
	if v.IsFirstRun {
		return "Continue"
	}
	return "Save"
}

// render shows a page to the owner.
func (p *Pages) render(v *visit, page view) {
	page.IsOwner, page.CanLogOut = true, !p.isReport() && !web.ViaIngress(v.r)
	page.IsFirstRun, page.IsReport = p.IsPending(), p.isReport()
	page.Notices, p.notices = p.notices, nil
	if page.IsFirstRun {
		page.Steps = p.steps(page.Step)
	}
	write(v.w, page)
}

func (p *Pages) show(v *visit, page view) error {
	p.render(v, page)
	return nil
}

func write(w http.ResponseWriter, page view) {
	var content, whole bytes.Buffer
	err := templates().ExecuteTemplate(&content, page.Template, page)
	page.Content = template.HTML(content.String())
	if err = errors.Join(err, templates().ExecuteTemplate(&whole, "page", page)); err != nil {
		http.Error(w, "cannot draw the page: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if page.Error != nil {
		w.WriteHeader(statusOf(page.Error))
	}
	_, _ = whole.WriteTo(w)
}

// steps lists the stages of set-up. One is open once those that it needs are done.
func (p *Pages) steps(current string) []step {
	hasPlace, hasTariff, hasDevice := p.first.Has("site", "timezone"), p.first.Has("tariff"), p.first.Has("devices", "battery")
	steps := []step{
		{Page: "place", Name: "Home", IsOpen: true},
		{Page: "tariff", Name: "Tariff", IsOpen: hasPlace},
		{Page: "usage", Name: "Usage", IsOpen: hasTariff},
		{Page: "saving", Name: "Saving", IsOpen: hasTariff && p.usage != nil},
	}
	if !p.isReport() {
		steps = append(steps,
			step{Page: "battery", Name: "Battery", IsOpen: hasTariff},
			step{Page: "check", Name: "Check", IsOpen: hasDevice},
			step{Page: "control", Name: "Start", IsOpen: hasDevice})
	}
	if i := slices.IndexFunc(steps, func(s step) bool { return s.Page == current }); i >= 0 {
		steps[i].Current = true
	}
	return steps
}

// sentence shows a message that was worded for a terminal: with a capital, a full stop, and its `commands` as code.
func sentence(message any) template.HTML {
	text, isText := message.(string)
	if !isText {
		text = message.(error).Error()
	}
	firstWord, _, _ := strings.Cut(text, " ")
	if letter, size := utf8.DecodeRuneInString(text); size > 0 && firstWord != "peakhold" && !strings.ContainsAny(firstWord, "._/") {
		text = string(unicode.ToUpper(letter)) + text[size:]
	}
	if strings.TrimRight(text, ".?!") == text {
		text += "."
	}
	return dashboard.WithCode(text)
}
