package web

import (
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"peakhold/internal/base/secret"
	"peakhold/internal/base/yamlfile"
)

// DefaultListen keeps the dashboard to the machine itself.
const DefaultListen = "127.0.0.1:8380"

const tokenCredential = "web-token"

// A token travels in a header, and is long enough that guessing needs no rate limit.
var (
	tokenForm    = regexp.MustCompile(`^[!-~]{16,256}$`)
	hostNameForm = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
)

// Settings is the `web` section of the configuration.
type Settings struct {
	Listen string        // HOST:PORT
	Token  secret.Secret // without one, nothing can be changed over HTTP
	Hosts  []string      // names that the server answers to, beside its addresses and the machine's own
	// IngressProxy is the address of a proxy that has logged the owner in, as Home Assistant's ingress has.
	IngressProxy netip.Addr

	// Simulated has no key. It labels the page as a demonstration, and hands the page a token
	// when none is configured, since no real battery is at stake.
	Simulated bool
}

// LoadSettings reads the `web` section, which may be absent. Relative paths start at dir.
func LoadSettings(section yamlfile.Node, dir string) (Settings, error) {
	keys := struct {
		Listen       string   `yaml:"listen"`
		TokenFile    string   `yaml:"token_file"`
		Hosts        []string `yaml:"hosts"`
		IngressProxy string   `yaml:"ingress_proxy"`
	}{Listen: DefaultListen}
	if section.Exists() {
		if err := section.Decode(&keys); err != nil {
			return Settings{}, err
		}
	}
	if !IsListenAddress(keys.Listen) {
		return Settings{}, section.At("listen").Errorf(
			"%q is not HOST:PORT; write %q for this machine alone, or \"0.0.0.0:8380\" for the home network",
			keys.Listen, DefaultListen)
	}
	settings := Settings{Listen: keys.Listen}
	for i, host := range keys.Hosts {
		if !hostNameForm.MatchString(canonicalHost(host)) {
			return Settings{}, section.At("hosts", i).Errorf(
				"%q is not a host name; write it without scheme, port or wildcard, such as battery.example.net", host)
		}
		settings.Hosts = append(settings.Hosts, canonicalHost(host))
	}
	var err error
	if keys.IngressProxy != "" {
		if settings.IngressProxy, err = netip.ParseAddr(keys.IngressProxy); err != nil {
			return Settings{}, section.At("ingress_proxy").Errorf(
				"%q is not an IP address; Home Assistant's ingress has 172.30.32.2", keys.IngressProxy)
		}
	}
	settings.Token, err = loadToken(section.At("token_file"), keys.TokenFile, dir)
	return settings, err
}

func loadToken(key yamlfile.Node, file, dir string) (token secret.Secret, err error) {
	file = yamlfile.InDir(dir, file)
	if token, err = secret.Load(file, tokenCredential); err != nil {
		return token, key.Errorf("%v", err)
	}
	token = secret.New(strings.TrimSpace(token.Reveal()))
	if given := file != "" || token.IsSet(); given && !tokenForm.MatchString(token.Reveal()) {
		return token, key.Errorf("the token must be 16 to 256 ASCII characters without spaces; " +
			"make one with `head -c 24 /dev/urandom | base64`")
	}
	return token, nil
}

// IsListenAddress reports whether address is HOST:PORT.
func IsListenAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return false
	}
	return host == "" || isIP(host) || hostNameForm.MatchString(canonicalHost(host))
}

func canonicalHost(name string) string { return strings.TrimSuffix(strings.ToLower(name), ".") }
