package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// contentPolicy lets a page load and call nothing but this server, and run no inline code.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'self'"

type ingressKey struct{}

// ViaIngress reports whether a request came from web.ingress_proxy, and so counts as the owner's.
func ViaIngress(r *http.Request) bool { return r.Context().Value(ingressKey{}) != nil }

// comesFrom goes by the connection's address, since anyone can write a header.
func comesFrom(r *http.Request, proxy netip.Addr) bool {
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	return err == nil && peer.Addr().Unmap() == proxy.Unmap()
}

// ownNames lists the names that can only mean this machine: nobody on the internet can register them.
func ownNames(settings Settings) []string {
	names := append([]string{"localhost"}, settings.Hosts...)
	if host, _, _ := net.SplitHostPort(settings.Listen); host != "" {
		names = append(names, canonicalHost(host))
	}
	if machine, err := os.Hostname(); err == nil {
		short, _, _ := strings.Cut(canonicalHost(machine), ".")
		names = append(names, canonicalHost(machine), short)
		for _, domain := range []string{"local", "lan", "home.arpa", "internal"} {
			names = append(names, short+"."+domain)
		}
	}
	return names
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

// guard refuses what another site could make a browser send. A page that points its own name at
// this address (DNS rebinding) still sends that name as the Host. Reading is guarded too, since the
// load shows when a home is empty. An ingress proxy passes on its own host name and shows the page
// in a frame, so both are allowed to it alone.
func (s *Server) guard(next http.Handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		access, framedBy := s.access.Load(), "'none'"
		if comesFrom(r, access.IngressProxy) {
			framedBy = "'self'"
			r = r.WithContext(context.WithValue(r.Context(), ingressKey{}, true))
		}
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy+"; frame-ancestors "+framedBy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		switch host := requestedHost(r); {
		case !ViaIngress(r) && !isIP(host) && !slices.Contains(access.hostNames, host):
			refuse(w, http.StatusMisdirectedRequest,
				"peakhold does not answer to the name %.100q; use its IP address, or add the name to web.hosts", host)
		case origins.Check(r) != nil:
			refuse(w, http.StatusForbidden, "a page of another site may not change anything here")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func requestedHost(r *http.Request) string {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	return canonicalHost(host)
}

// requireOwner admits an owner who is logged in, and anyone with the token. It takes the token from a
// header alone, since a query would end up in proxies' logs.
func (s *Server) requireOwner(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		token := s.access.Load().token
		got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
		switch {
		case s.isOwner(r):
			next(w, r)
		case token == "":
			refuse(w, http.StatusForbidden, "controls are off; set web.token_file in the configuration to turn them on")
		case !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1:
			w.Header().Set("WWW-Authenticate", `Bearer realm="peakhold"`)
			refuse(w, http.StatusUnauthorized, "wrong or missing token; send the text of web.token_file as `Authorization: Bearer TOKEN`")
		default:
			next(w, r)
		}
	}
}
