package webui

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"peakhold/internal/adapters/store"
	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/owner"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/service"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/testkit/testenv"
)

// prefix is where a proxy serves the pages, as Home Assistant's ingress does.
const prefix = "/api/hassio_ingress/abc"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is the real service with the pages, and a visitor who reaches it through a proxy.
type rig struct {
	t       *testing.T
	dir     string
	base    string
	account *owner.Account
	client  *http.Client
}

// newRig starts from a configuration, or from none if text is empty.
func newRig(t *testing.T, text string, adjust func(*Options, *web.Settings)) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	path, stateDir := filepath.Join(r.dir, "peakhold.yaml"), t.TempDir()
	t.Setenv("STATE_DIRECTORY", stateDir)
	if text != "" {
		must(t, os.WriteFile(path, []byte(text), 0o644))
	}
	r.account = owner.New(store.NewVault(stateDir), time.Now)
	changes, log := make(service.Changes), slog.New(slog.DiscardHandler)
	settings := web.Settings{Listen: testenv.FreeAddress(t)}
	options := Options{
		Path: path, Listen: settings.Listen, Account: r.account, Daemon: changes, Log: log,
		Check: func(context.Context, *loader.Config, bool, func(check.Finding)) (check.Report, error) {
			return check.Report{OK: true}, nil
		},
	}
	if adjust != nil {
		adjust(&options, &settings)
	}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		err := service.Run(t.Context(), service.Options{
			Load: func() (*loader.Config, error) { return loader.Load(path, config.Options{}) }, Log: log,
			Override: func(cfg *loader.Config) {
				cfg.Web.Listen, cfg.Web.IngressProxy = settings.Listen, settings.IngressProxy
			},
			Setup: service.Setup{Pages: New(t.Context(), options), Changes: changes, Web: settings},
		})
		if err != nil {
			t.Error(err)
		}
	})
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: settings.Listen})
	forward.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelInfo)
	proxy := httptest.NewServer(http.StripPrefix(prefix, forward))
	t.Cleanup(proxy.Close)
	jar, _ := cookiejar.New(nil)
	r.base, r.client = proxy.URL+prefix+"/", &http.Client{Jar: jar}
	testenv.Eventually(t, "the pages are served", func() bool { return r.get("healthz").status == http.StatusOK })
	return r
}

func viaIngress(_ *Options, settings *web.Settings) {
	settings.IngressProxy = netip.MustParseAddr("127.0.0.1")
}

// reply is the page that a request ends at.
type reply struct {
	t          *testing.T
	status     int
	page, text string
}

func (r *rig) send(method, page, contentType string, body io.Reader, headers ...string) reply {
	r.t.Helper()
	request, err := http.NewRequest(method, r.base+page, body)
	must(r.t, err)
	request.Header.Set("Content-Type", contentType)
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	answer, err := r.client.Do(request)
	must(r.t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	must(r.t, err)
	return reply{r.t, answer.StatusCode, strings.TrimPrefix(answer.Request.URL.Path, prefix), string(text)}
}

func (r *rig) get(page string) reply { return r.send("GET", page, "", nil) }

func (r *rig) post(page, form string, headers ...string) reply {
	return r.send("POST", page, "application/x-www-form-urlencoded", strings.NewReader(form), headers...)
}

func (r *rig) upload(page, name string, content []byte) reply {
	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	file, _ := parts.CreateFormFile("files", name)
	_, _ = file.Write(content)
	must(r.t, parts.Close())
	return r.send("POST", page, parts.FormDataContentType(), &body)
}

// settled waits for the job that a page follows.
func (r *rig) settled(page string) (got reply) {
	testenv.Eventually(r.t, page+" settles", func() bool {
		got = r.get(page)
		return !strings.Contains(got.text, "data-live")
	})
	return got
}

func (r *rig) logIn() {
	r.t.Helper()
	code, err := r.account.Code()
	must(r.t, err)
	r.post("setup/code", "password=a+few+plain+words&code="+code).is(200, "", "")
}

// files lists the configuration's folder, with each file's content.
func (r *rig) files() (all string) {
	entries, _ := os.ReadDir(r.dir)
	for _, entry := range entries {
		text, _ := os.ReadFile(filepath.Join(r.dir, entry.Name()))
		all += "== " + entry.Name() + "\n" + string(text)
	}
	return all
}

// is expects a status, a page unless that is empty, and a text in it.
func (got reply) is(status int, page, text string) {
	got.t.Helper()
	if got.status != status || page != "" && got.page != page || !strings.Contains(got.text, text) {
		got.t.Errorf("got %d at %s, want %d at %s with %q:\n%s", got.status, got.page, status, page, text, got.text)
	}
}
