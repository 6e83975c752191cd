package webapi_test

import (
	"context"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"peakhold/drivers/internal/rig"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/testkit/testenv"
)

func TestBadReplies(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/huge":
			_, _ = io.WriteString(w, `"`+strings.Repeat("x", webapi.MaxReplyBytes)+`"`)
		case "/moved":
			http.Redirect(w, r, "/page", http.StatusFound)
		case "/late":
			<-r.Context().Done()
		default:
			_, _ = io.WriteString(w, "<html>")
		}
	}))
	defer server.Close()
	ask := func(ctx context.Context, address, path string) error {
		base, err := webapi.ParseAddress(address, "http", "https")
		rig.Must(t, err)
		return webapi.New(base, nil).Do(ctx, webapi.Request{Path: path}, new(any))
	}
	for path, words := range map[string]string{"/huge": "over 1048576 bytes", "/moved": "302",
		"/page": "not what this kind of device sends"} {
		rig.Fails(t, ask(t.Context(), server.URL, path), words)
	}
	rig.Fails(t, ask(t.Context(), testenv.FreeAddress(t), "/"), "check the address and its port")
	rig.Fails(t, ask(t.Context(), strings.Replace(server.URL, "http", "https", 1), "/"), "another protocol")
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	rig.Fails(t, ask(ctx, server.URL, "/late"), "does not answer")
}

func TestWrongAddresses(t *testing.T) {
	for address, words := range map[string]string{"": "must look like", "tcp://meter:502": "https://HOST",
		"https://me:secret@meter": "password_file"} {
		_, err := webapi.ParseAddress(address, "https")
		rig.Refused(t, err, words)
	}
}

func TestChangedCertificateGetsNoRequest(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		_, _ = io.WriteString(w, "{}")
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	base, err := webapi.ParseAddress(server.URL, "https")
	rig.Must(t, err)
	vault, name := new(rig.Clock).Env().Vault, webapi.VaultName("certificate", base)
	ask := func(fingerprint string) error {
		config, err := webapi.Pinned(base, fingerprint, vault)
		rig.Must(t, err)
		return webapi.New(base, config).Do(t.Context(), webapi.Request{Path: "/"}, new(any))
	}
	rig.Must(t, ask(""))
	pinned, _ := vault.Get(name)
	rig.Must(t, vault.Put(name, []byte("sha256:"+strings.Repeat("0", 64))))
	err = ask("")
	rig.Fails(t, err, "fingerprint: "+string(pinned))
	if requests.Load() != 1 {
		t.Errorf("%d requests, want only the first", requests.Load())
	}
	rig.Must(t, ask(regexp.MustCompile(`sha256:\w+`).FindString(err.Error())))
}

func TestRetryAfter(t *testing.T) {
	now := new(rig.Clock).Now()
	for text, want := range map[string]time.Duration{
		"90": 90 * time.Second, "4000000000": time.Hour, "soon": time.Minute, now.Add(5 * time.Minute).Format(http.TimeFormat): 5 * time.Minute,
	} {
		if got := webapi.RetryAfter(&webapi.StatusError{Header: http.Header{"Retry-After": {text}}}, now,
			time.Minute); got != want {
			t.Errorf("%s: %v, want %v", text, got, want)
		}
	}
}
