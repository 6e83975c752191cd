package webui

import (
	"errors"
	"net/http"

	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/owner"
)

// asksForCode is true until there is a password, and on the page for a forgotten one.
func (p *Pages) asksForCode(r *http.Request) bool {
	return r.URL.Path == "/code" || !p.Account.HasPassword()
}

func (p *Pages) loginView(r *http.Request, err error) view {
	page := view{Template: "login", Title: "Log in", Error: err}
	if p.asksForCode(r) {
		page.Template, page.Title, page.Data = "code", "Choose a password", owner.MinPasswordLetters
	}
	if !p.Account.HasPassword() && p.IsPending() {
		page.Title = "Welcome to peakhold"
		page.Lead = "In a few steps you will see what it can save on your own bill, and then connect it to your battery."
	}
	return page
}

func (p *Pages) showLogin(w http.ResponseWriter, r *http.Request) { write(w, p.loginView(r, nil)) }

func (p *Pages) takeLogin(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	password, code := r.PostFormValue("password"), r.PostFormValue("code")
	allowSlowReply(w) // hashing is slow by design
	if err := p.logIn(r, code, password); err != nil {
		write(w, p.loginView(r, err))
		return
	}
	p.Log.Info("the owner logged in", "from", r.RemoteAddr)
	web.Redirect(w, "./")
}

func (p *Pages) logIn(r *http.Request, code, password string) error {
	if !p.asksForCode(r) {
		return p.Account.LogIn(r, password)
	}
	err := p.Account.SetPassword(r, code, password)
	// After a double click the first request has used up the code, and the browser has dropped its reply.
	if errors.Is(err, owner.ErrWrongCode) && p.Account.HasPassword() && p.Account.LogIn(r, password) == nil {
		return nil
	}
	return err
}

func (p *Pages) logOut(w http.ResponseWriter, r *http.Request) {
	if err := p.Account.LogOut(r); err != nil {
		write(w, p.loginView(r, err))
		return
	}
	web.Redirect(w, "../")
}
