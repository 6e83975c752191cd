package owner

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

const password = "a few plain words"

type memoryVault map[string][]byte

func (v memoryVault) Get(name string) ([]byte, error) { return v[name], nil }
func (v memoryVault) Put(name string, value []byte) error {
	v[name] = value
	return nil
}

type rig struct {
	*Account
	t     *testing.T
	vault memoryVault
	now   time.Time
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, vault: memoryVault{}, now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.Account = New(r.vault, func() time.Time { return r.now })
	return r
}

func (r *rig) code() string {
	r.t.Helper()
	code, err := r.Code()
	if err != nil {
		r.t.Fatal(err)
	}
	return code
}

// visit acts within a request, expects an outcome, and returns the same browser's next request.
func (r *rig) visit(want error, act func(*http.Request) error) *http.Request {
	r.t.Helper()
	var got error
	reply, next := httptest.NewRecorder(), httptest.NewRequest("GET", "/", nil)
	handler := http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) { got = act(request) })
	r.WithSessions(handler).ServeHTTP(reply, httptest.NewRequest("POST", "/", nil))
	if !errors.Is(got, want) {
		r.t.Fatalf("got %v, want %v", got, want)
	}
	next.Header.Set("Cookie", reply.Header().Get("Set-Cookie"))
	return next
}

func (r *rig) setPassword(want error, code, password string) *http.Request {
	r.t.Helper()
	return r.visit(want, func(request *http.Request) error { return r.SetPassword(request, code, password) })
}

func (r *rig) logIn(want error, password string) *http.Request {
	r.t.Helper()
	return r.visit(want, func(request *http.Request) error { return r.LogIn(request, password) })
}

func TestTheCodeWorksOnce(t *testing.T) {
	r := newRig(t)
	r.setPassword(ErrWrongCode, "", password) // before there is any code
	r.logIn(ErrWrongPassword, "")
	code := r.code()
	r.now = r.now.AddDate(1, 0, 0)
	if again := r.code(); again != code {
		t.Errorf("the printed code %s was replaced by %s", code, again)
	}
	r.setPassword(ErrPasswordLength, code, "short")
	if r.IsLoggedIn(r.setPassword(ErrWrongCode, code+"1", password)) {
		t.Error("a wrong code started a session")
	}
	if !r.IsLoggedIn(r.setPassword(nil, strings.ReplaceAll(code, "-", " "), password)) {
		t.Error("the right code started no session")
	}
	r.setPassword(ErrWrongCode, code, "some other words")
	if kept := string(r.vault[vaultName]); strings.Contains(kept, password) || strings.Contains(kept, code) {
		t.Errorf("the vault holds %s", kept)
	}
}

func TestANewPasswordEndsEverySession(t *testing.T) {
	r := newRig(t)
	session, stale := r.setPassword(nil, r.code(), password), r.code()
	if !r.IsLoggedIn(session) {
		t.Error("asking for a code ended the session")
	}
	r.now = r.now.Add(resetCodeLifetime)
	r.setPassword(ErrWrongCode, stale, "some other words")
	r.setPassword(nil, r.code(), "caf\u00e9 and other words")
	if r.IsLoggedIn(session) || r.IsLoggedIn(r.logIn(ErrWrongPassword, password)) {
		t.Error("the old password still counts")
	}
	r.logIn(nil, "cafe\u0301 and other words")
}

func TestGuessesAreLimited(t *testing.T) {
	r := newRig(t)
	code := r.code()
	for range guessBurst {
		r.setPassword(ErrWrongCode, "0", password)
	}
	r.setPassword(ErrTooManyGuesses, code, password)
	r.logIn(ErrTooManyGuesses, password)
	r.now = r.now.Add(guessEvery)
	r.setPassword(nil, code, password)
}
