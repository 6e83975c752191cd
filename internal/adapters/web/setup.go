package web

import "net/http"

// Setup is the pages for set-up and settings, which are served under /setup/.
type Setup interface {
	http.Handler
	// IsPending reports whether there is no configuration yet, and so no dashboard.
	IsPending() bool
	// IsLoggedIn reports whether the visitor has given the owner's password.
	IsLoggedIn(*http.Request) bool
}

// Redirect sends the browser to a relative address. http.Redirect would make it start at the root,
// which is wrong behind a proxy that adds a prefix.
func Redirect(w http.ResponseWriter, relative string) {
	w.Header().Set("Location", relative)
	w.WriteHeader(http.StatusSeeOther)
}

func (s *Server) awaitsSetup() bool { return s.Setup != nil && s.Setup.IsPending() }

func (s *Server) isOwner(r *http.Request) bool {
	return ViaIngress(r) || s.Setup != nil && s.Setup.IsLoggedIn(r)
}
