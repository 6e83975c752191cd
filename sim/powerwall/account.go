package powerwall

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// newAuthorisation is a refresh token that stands for an owner who has just logged in. Every other
// one works once: the simulator is stricter than Tesla, who take the last one for another day.
const newAuthorisation = "simulator"

const (
	accessLife  = 8 * time.Hour
	refreshLife = 90 * 24 * time.Hour
)

// account is Tesla's token service. Each map holds the end of a token's life.
type account struct {
	access, refresh map[string]time.Time
	code            string // of the log-in under way
}

func (s *Server) routeAccount(routes *http.ServeMux) {
	routes.HandleFunc("GET /oauth2/v3/authorize", s.authorise)
	routes.HandleFunc("POST /oauth2/v3/token", s.token)
	routes.HandleFunc("POST /api/1/partner_accounts", s.fleet(func(*http.Request) any { return object{"name": "simulator"} }))
}

func (a *account) admits(r *http.Request, now time.Time) bool {
	return now.Before(a.access[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")])
}

// authorise plays an owner who allows everything at once.
func (s *Server) authorise(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	scope := query.Get("scope")
	if query.Get("response_type") != "code" || !strings.Contains(scope, "energy_cmds") ||
		!strings.Contains(scope, "offline_access") {
		reply(w, http.StatusBadRequest, object{"error": "invalid_request"})
		return
	}
	s.account.code = rand.Text()
	answer := url.Values{"code": {s.account.code}, "state": {query.Get("state")}}
	http.Redirect(w, r, query.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func (s *Server) token(w http.ResponseWriter, r *http.Request) {
	a, now := &s.account, s.house.Now()
	if !a.redeem(r, now) {
		reply(w, http.StatusUnauthorized, object{"error": "login_required"})
		return
	}
	if a.access == nil {
		a.access, a.refresh = map[string]time.Time{}, map[string]time.Time{}
	}
	access, refresh := rand.Text(), rand.Text()
	a.access[access], a.refresh[refresh] = now.Add(accessLife), now.Add(refreshLife)
	reply(w, http.StatusOK, object{"access_token": access, "refresh_token": refresh, "token_type": "Bearer",
		"expires_in": accessLife.Seconds()})
}

// redeem spends what the request offers for new tokens.
func (a *account) redeem(r *http.Request, now time.Time) bool {
	if r.PostFormValue("client_id") == "" {
		return false
	}
	asApplication := r.PostFormValue("client_secret") != "" && r.PostFormValue("audience") != ""
	switch r.PostFormValue("grant_type") {
	case "client_credentials":
		return asApplication
	case "authorization_code":
		code := a.code
		a.code = ""
		return asApplication && code != "" && r.PostFormValue("code") == code
	case "refresh_token":
		offered := r.PostFormValue("refresh_token")
		until := a.refresh[offered]
		delete(a.refresh, offered)
		// Before it has issued any, a token can only be from the simulator's previous run.
		return offered == newAuthorisation || now.Before(until) || a.refresh == nil && offered != ""
	}
	return false
}
