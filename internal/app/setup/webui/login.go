package webui

import (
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
	var err error
	if password := r.PostFormValue("password"); p.asksForCode(r) {
		err = p.Account.SetPassword(r, r.PostFormValue("code"), password)
	} else {
		err = p.Account.LogIn(r, password)
	}
	if err != nil {
		write(w, p.loginView(r, err))
		return
	}
	p.Log.Info("the owner logged in", "from", r.RemoteAddr)
	web.Redirect(w, "./")
}

func (p *Pages) logOut(w http.ResponseWriter, r *http.Request) {
	if err := p.Account.LogOut(r); err != nil {
		write(w, p.loginView(r, err))
		return
	}
	web.Redirect(w, "../")
}
