// Package webui is set-up in a browser. It serves the first run, the settings of a running daemon,
// and the saving alone for `peakhold report --serve`.
//
// The pages are plain forms over package wizard, with relative links only. They take no file's name
// and no YAML, so they cannot be made to read a file of this machine.
package webui

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/owner"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/app/setup/discover"
	"peakhold/internal/app/setup/wizard"
)

const (
	maxFormBytes = 64 << 10
	// maxUploadBytes holds ten years of quarter-hours, and leaves a small computer room to read them.
	maxUploadBytes = 32 << 20
	// slowRequest allows for an upload over a weak link, and for a battery that is slow to hand back.
	slowRequest = 5 * time.Minute
)

// Daemon is what the pages ask of the service. See service.Changes.
type Daemon interface {
	Apply(ctx context.Context, cfg *loader.Config, save func() error) error
	Suspend(ctx context.Context, work func()) error
}

// Options connect the pages to the rest of the program.
type Options struct {
	Path    string // of the configuration file
	Listen  string // the dashboard's address in a first configuration
	Observe bool   // the command line forbids control
	Account *owner.Account
	Daemon  Daemon
	// Check tries an installation as `peakhold check` does.
	Check func(ctx context.Context, cfg *loader.Config, exercise bool, tell func(check.Finding)) (check.Report, error)
	// Network says where to look for devices. It is called only when the owner asks for a search.
	Network func() (discover.Network, error)
	Log     *slog.Logger
}

// Pages is the handler of everything under /setup/. There is one owner, so it keeps one set of answers.
type Pages struct {
	Options
	ctx        context.Context // ends the jobs
	handler    http.Handler
	configured atomic.Bool

	mu          sync.Mutex    // held by each of the owner's requests
	first       *wizard.Draft // the answers so far, until they are saved
	notices     []string      // for the next page
	record      string        // the tariff of an uploaded rate record
	usage       *usage
	usageExpiry *time.Timer
	saving      *job[savings]
	search      *job[[]discover.Device]
	check       *job[checkOutcome]
}

// New returns the pages for set-up and settings.
func New(ctx context.Context, options Options) *Pages {
	p := &Pages{Options: options, ctx: ctx, first: wizard.New(options.Path)}
	mux := p.savingRoutes()
	p.route(mux, "GET /battery", p.showDevices)
	p.route(mux, "POST /battery", p.takeDevices)
	p.route(mux, "GET /search", p.showSearch)
	p.route(mux, "POST /search", p.startSearch)
	p.route(mux, "GET /check", p.showCheck)
	p.route(mux, "POST /check", p.startCheck)
	p.route(mux, "GET /control", p.showControl)
	p.route(mux, "POST /control", p.takeControl)
	p.route(mux, "GET /connections", p.showForm(connectionsForm))
	p.route(mux, "POST /connections", p.takeForm(connectionsForm))
	for _, name := range []string{"login", "code"} {
		mux.HandleFunc("GET /"+name, p.showLogin)
		mux.HandleFunc("POST /"+name, p.takeLogin)
	}
	mux.HandleFunc("POST /logout", p.logOut)
	p.handler = options.Account.WithSessions(mux)
	return p
}

// NewReport returns only the pages that lead to the saving. They ask for no password, so serve them
// on loopback alone. They save nothing, but a price source's token passes through scratchDir.
func NewReport(ctx context.Context, scratchDir string, log *slog.Logger) *Pages {
	p := &Pages{Options: Options{Log: log}, ctx: ctx, first: wizard.New(filepath.Join(scratchDir, "peakhold.yaml"))}
	p.handler = p.savingRoutes()
	return p
}

func (p *Pages) savingRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	serveAssets(mux)
	p.route(mux, "GET /{$}", p.showOverview)
	p.route(mux, "GET /place", p.showForm(placeForm))
	p.route(mux, "POST /place", p.takeForm(placeForm))
	p.route(mux, "GET /tariff", p.showTariffs)
	p.route(mux, "POST /tariff", p.takeRecord)
	p.route(mux, "GET /prices", p.showPrices)
	p.route(mux, "POST /prices", p.takePrices)
	p.route(mux, "GET /usage", p.showUsage)
	p.route(mux, "POST /usage", p.takeUsage)
	p.route(mux, "POST /columns", p.takeColumns)
	p.route(mux, "POST /learn", p.learnUsage)
	p.route(mux, "GET /saving", p.showSaving)
	p.route(mux, "POST /saving", p.takeOwnBattery)
	p.route(mux, "GET /report", p.showReport)
	return mux
}

func (p *Pages) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.handler.ServeHTTP(w, r) }

func (p *Pages) isReport() bool { return p.Daemon == nil }

// IsPending reports whether there has been no configuration file yet.
func (p *Pages) IsPending() bool {
	if !p.isReport() && !p.configured.Load() {
		if _, err := os.Lstat(p.Path); !errors.Is(err, fs.ErrNotExist) {
			p.configured.Store(true)
		}
	}
	return !p.configured.Load()
}

// IsLoggedIn reports whether the visitor has given the owner's password.
func (p *Pages) IsLoggedIn(r *http.Request) bool { return !p.isReport() && p.Account.IsLoggedIn(r) }

// visit is one request of the owner's.
type visit struct {
	w       http.ResponseWriter
	r       *http.Request
	draft   *wizard.Draft // a copy, which commit keeps
	uploads uploads
}

// route adds a page that only the owner may see. An error from it is shown as a page of its own.
func (p *Pages) route(mux *http.ServeMux, pattern string, handle func(*visit) error) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		if !p.isReport() && !web.ViaIngress(r) && !p.IsLoggedIn(r) {
			web.Redirect(w, "login")
			return
		}
		allowSlowReply(w)
		v := &visit{w: w, r: r}
		err := v.readBody()

		p.mu.Lock()
		defer p.mu.Unlock()
		if err == nil {
			v.draft, err = p.openDraft()
		}
		if err == nil {
			err = handle(v)
		}
		if err != nil {
			p.render(v, view{Template: "error", Title: "That did not work", Error: err})
		}
	})
}

// allowSlowReply extends the server's deadlines for one request. If it cannot, they stay as they are.
func allowSlowReply(w http.ResponseWriter) {
	control, deadline := http.NewResponseController(w), time.Now().Add(slowRequest)
	_ = control.SetReadDeadline(deadline)
	_ = control.SetWriteDeadline(deadline)
}

func (p *Pages) openDraft() (*wizard.Draft, error) {
	if p.IsPending() {
		return p.first.Clone(), nil
	}
	return wizard.Open(p.Path)
}

var errDevicesBusy = errors.New("a check or a search is running; save this when it has finished")

func (p *Pages) usesDevices() bool { return p.check.isRunning() || p.search.isRunning() }

// commit keeps the visit's draft: during set-up in memory, and afterwards by applying and saving it.
func (p *Pages) commit(v *visit) error {
	if p.IsPending() {
		p.first = v.draft
		return nil
	}
	if v.draft.IsChanged() {
		if err := p.apply(v); err != nil {
			return err
		}
	}
	p.notices = append([]string{"Saved, and in force."}, p.notices...)
	return nil
}

func (p *Pages) apply(v *visit) error {
	if p.usesDevices() {
		return errDevicesBusy
	}
	err := v.draft.Try(func(cfg *loader.Config, save func() error) error { return p.Daemon.Apply(v.r.Context(), cfg, save) })
	if err == nil {
		p.Log.Info("the configuration was changed in the browser", "page", v.r.URL.Path, "from", v.r.RemoteAddr)
	}
	return err
}

// proceed goes to the next step of set-up, or back to the settings.
func (p *Pages) proceed(v *visit, next string) error {
	if !p.IsPending() {
		next = "./"
	}
	return v.goTo(next)
}

func (v *visit) goTo(page string) error {
	web.Redirect(v.w, page)
	return nil
}
