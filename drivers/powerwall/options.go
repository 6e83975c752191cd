package powerwall

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"slices"
	"time"

	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// The values of the keys hold and charge, which say what carries that command out.
const (
	byEither  = "auto"    // a hold by the reserve up to 80 %, and all else by backup mode while Tesla takes it
	byReserve = "reserve" // never by backup mode
	byBackup  = "backup"  // always by backup mode
)

// viaProxy is the value of the key via for pypowerwall's proxy. Its other values are the services.
const viaProxy = "pypowerwall"

// services offer the Fleet API for one token that does not change, and need no developer account.
var services = map[string]string{"teslemetry": "https://api.teslemetry.com", "tessie": "https://api.tessie.com"}

type options struct {
	PasswordFile string `yaml:"password_file"`
	Fingerprint  string `yaml:"fingerprint"`

	Via       string `yaml:"via"`
	TokenFile string `yaml:"token_file"`

	Region           string `yaml:"region"`
	FleetURL         string `yaml:"fleet_url"`
	TokenURL         string `yaml:"token_url"`
	AuthorizeURL     string `yaml:"authorize_url"`
	ClientID         string `yaml:"client_id"`
	ClientSecretFile string `yaml:"client_secret_file"`
	RedirectURI      string `yaml:"redirect_uri"`
	RefreshToken     string `yaml:"refresh_token"` // spent on first use, so it need not be in a file
	SiteID           int64  `yaml:"site_id"`

	ChargeBlockKW  float64       `yaml:"charge_block_kw"`
	Delay          time.Duration `yaml:"delay"`
	CommandsPerDay int           `yaml:"commands_per_day"`
	Hold           string        `yaml:"hold"`
	Charge         string        `yaml:"charge"`
}

func defaultOptions() options {
	return options{Delay: 10 * time.Second, CommandsPerDay: 200, Hold: byEither, Charge: byEither}
}

func (o options) check(entry yamlfile.Node) error {
	switch {
	case o.ChargeBlockKW < 0 || o.ChargeBlockKW > 100:
		return entry.At("charge_block_kw").Errorf("write the kW that the system draws from the grid to charge, such as 3.3")
	case o.Delay < 0 || o.Delay > time.Hour:
		return entry.At("delay").Errorf("write the time from a command to its effect, up to 1h, such as 10s")
	case o.CommandsPerDay < 1:
		return entry.At("commands_per_day").Errorf("write 1 or more, or set control.observe to command nothing")
	case o.Hold != byEither && o.Hold != byReserve && o.Hold != byBackup:
		return entry.At("hold").Errorf("write auto, reserve or backup")
	case o.Charge != byEither && o.Charge != byReserve:
		return entry.At("charge").Errorf("write auto or reserve")
	case !slices.Contains([]string{"", "na", "eu", "cn"}, o.Region):
		return entry.At("region").Errorf("write na (North America and Asia-Pacific), " +
			"eu (Europe, Middle East and Africa) or cn (China)")
	}
	return o.checkRoute(entry)
}

// checkRoute refuses an entry that mixes the keys of two ways to command the Powerwall.
func (o options) checkRoute(entry yamlfile.Node) error {
	ownApplication := o.Region+o.ClientID+o.RefreshToken+o.TokenURL+o.AuthorizeURL+o.RedirectURI+o.ClientSecretFile != ""
	switch {
	case o.Via != "" && o.Via != viaProxy && services[o.Via] == "":
		return entry.At("via").Errorf("write teslemetry, tessie or pypowerwall, " +
			"or remove it to use a Tesla application of your own")
	case o.Via != "" && ownApplication:
		return entry.At("via").Errorf("%s needs no Tesla application; remove region, client_id and the other keys of one", o.Via)
	case o.Via == viaProxy && (o.FleetURL != "" || o.SiteID != 0):
		return entry.At("via").Errorf("pypowerwall finds the site by itself; remove fleet_url and site_id")
	case o.Via == "" && o.TokenFile != "":
		return entry.At("token_file").Errorf("say whose token it is, with via: teslemetry, tessie or pypowerwall")
	case o.Via == "" && o.hasCloud() != (o.ClientID != ""):
		return entry.Errorf("a Tesla application takes both region (na, eu or cn) and client_id; set both, " +
			"or neither to only read it")
	}
	return nil
}

// hasCloud is false unless the owner has named a server: no default reaches Tesla.
func (o options) hasCloud() bool { return o.Region != "" || o.FleetURL != "" || services[o.Via] != "" }

// orSimulator completes an entry that names no cloud and a gateway on this machine. That is
// `peakhold sim`, which serves its own.
func (o options) orSimulator(gateway *url.URL) options {
	if o.Via == "" && !o.hasCloud() && gateway.Scheme != "http" && isLoopback(gateway) {
		o.FleetURL, o.ClientID, o.RefreshToken = gateway.String(), "simulator", "simulator"
	}
	return o
}

func isLoopback(server *url.URL) bool {
	return server.Hostname() == "localhost" || net.ParseIP(server.Hostname()).IsLoopback()
}

// endpoints are the servers of the Fleet API.
type endpoints struct{ fleet, token, authorize *url.URL }

func (o options) endpoints() (found endpoints, err error) {
	server := cmp.Or(o.FleetURL, services[o.Via])
	fleet, token, authorize := server, server, server
	switch o.Region {
	case "na", "eu":
		fleet = "https://fleet-api.prd." + o.Region + ".vn.cloud.tesla.com"
		token, authorize = "https://fleet-auth.prd.vn.cloud.tesla.com", "https://auth.tesla.com"
	case "cn":
		fleet, token, authorize = "https://fleet-api.prd.cn.vn.cloud.tesla.cn", "https://auth.tesla.cn", "https://auth.tesla.cn"
	}
	if found.fleet, err = parseEndpoint("fleet_url", cmp.Or(o.FleetURL, fleet), ""); err != nil {
		return found, err
	}
	if found.token, err = parseEndpoint("token_url", cmp.Or(o.TokenURL, token), "/oauth2/v3/token"); err != nil {
		return found, err
	}
	found.authorize, err = parseEndpoint("authorize_url", cmp.Or(o.AuthorizeURL, authorize), "/oauth2/v3/authorize")
	return found, err
}

func parseEndpoint(key, address, usualPath string) (*url.URL, error) {
	endpoint, err := webapi.ParseAddress(address, "https", "http")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	if endpoint.Scheme == "http" && !isLoopback(endpoint) {
		return nil, usererr.Errorf("%s would carry tokens unencrypted; write https://", key)
	}
	endpoint.Path = cmp.Or(endpoint.Path, usualPath)
	return endpoint, nil
}
