package powerwall

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
)

// fleetPause follows a 429 that names no time.
const fleetPause = time.Minute

// fleet is a session with the Fleet API. It is safe for concurrent use.
type fleet struct {
	client *webapi.Client
	tokens *tokens        // nil with a service's token
	token  secret.Secret  // of a service
	cures  map[int]string // by status
	now    func() time.Time

	mu    sync.Mutex
	pause webapi.Pause
}

// newFleet shares the gateway's pin with an endpoint at the gateway's own address, as in the simulator.
func newFleet(opt options, token secret.Secret, env drivers.Env, gatewayHost string, pinned *tls.Config) (*fleet, error) {
	at, err := opt.endpoints()
	if err != nil {
		return nil, err
	}
	client := func(base *url.URL) *webapi.Client {
		if base.Host == gatewayHost {
			return webapi.New(base, pinned)
		}
		return webapi.New(base, nil)
	}
	if opt.Via != "" {
		return &fleet{client: client(at.fleet), token: token, cures: serviceCures(opt.Via), now: env.Now}, nil
	}
	config := oauth2.Config{
		ClientID: opt.ClientID, RedirectURL: opt.RedirectURI,
		Scopes: []string{"openid", "offline_access", "energy_device_data", "energy_cmds"},
		Endpoint: oauth2.Endpoint{AuthURL: at.authorize.String(), TokenURL: at.token.String(),
			AuthStyle: oauth2.AuthStyleInParams},
	}
	source := &tokens{config: config, client: client(at.token), env: env, seed: opt.RefreshToken, turn: make(chan struct{}, 1)}
	return &fleet{client: client(at.fleet), tokens: source, cures: fleetCures, now: env.Now}, nil
}

type releasing struct{}

// forRelease lets calls go ahead on a token that could not be stored: a failing disk must not keep
// the battery from its owner.
func forRelease(ctx context.Context) context.Context {
	return context.WithValue(ctx, releasing{}, true)
}

// call makes a request as the owner, with a new token if the first is rejected.
func (f *fleet) call(ctx context.Context, path string, body, into any) (err error) {
	request := webapi.Request{Path: path, Body: body}
	for range 2 {
		if err := f.paused(); err != nil {
			return err
		}
		if f.tokens == nil {
			request.Bearer = f.token.Reveal()
			return f.send(ctx, request, into)
		}
		request.Bearer, err = f.tokens.access(ctx, request.Bearer)
		if err != nil && (ctx.Value(releasing{}) == nil || !errors.Is(err, errUnsaved)) {
			return err
		}
		if err = f.send(ctx, request, into); !webapi.HasStatus(err, http.StatusUnauthorized) {
			break
		}
	}
	return err
}

func (f *fleet) paused() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.pause.Err(f.now())
}

func (f *fleet) send(ctx context.Context, request webapi.Request, into any) error {
	var reply envelope
	if err := f.client.Do(ctx, request, &reply); err != nil {
		return f.explain(err)
	}
	if err := reply.open(into); err != nil {
		return fmt.Errorf("%s%s: %w", f.client.Base.Host, request.Path, err)
	}
	return nil
}

var fleetCures = map[int]string{
	http.StatusUnauthorized:    "run `peakhold login tesla`",
	http.StatusPaymentRequired: "check the billing limit of your Tesla developer account",
	http.StatusForbidden: "run `peakhold login tesla` and grant both energy scopes, " +
		"and check the billing limit of your Tesla developer account",
	http.StatusNotFound:           "check site_id and region",
	http.StatusPreconditionFailed: "register your application with `peakhold login tesla --register DOMAIN`",
	http.StatusMisdirectedRequest: "the account belongs to another region, so change region",
}

func serviceCures(service string) map[int]string {
	return map[int]string{
		http.StatusUnauthorized: "make a new access token in your " + service + " account, put it in token_file, " +
			"and reload peakhold",
		http.StatusPaymentRequired: "check that your " + service + " subscription covers this Powerwall",
		http.StatusForbidden:       "link Tesla to your " + service + " account again, and allow both energy permissions",
		http.StatusNotFound:        "check site_id",
	}
}

func (f *fleet) explain(err error) error {
	var status *webapi.StatusError
	switch {
	case !errors.As(err, &status):
		return err
	case status.Code == http.StatusTooManyRequests:
		f.mu.Lock()
		defer f.mu.Unlock()
		return f.pause.Start(f.now(), webapi.RetryAfter(err, f.now(), fleetPause), fmt.Errorf("%w; lower commands_per_day", err))
	case f.cures[status.Code] != "":
		return fmt.Errorf("%w; %s", err, f.cures[status.Code])
	}
	var reply envelope
	if json.Unmarshal(status.Body, &reply) == nil && reply.Error != "" {
		return fmt.Errorf("%w: %.200q", err, reply.Error)
	}
	return err
}

// errDeclined marks a failure that came with status 200.
var errDeclined = errors.New("the request was declined")

type envelope struct {
	Response json.RawMessage
	Error    string
}

func (e envelope) open(into any) error {
	var outcome struct {
		Code    int
		Message string
	}
	_ = json.Unmarshal(e.Response, &outcome) // a list has no outcome
	switch {
	case e.Error != "" || outcome.Code >= http.StatusBadRequest:
		return fmt.Errorf("%w: %.200q", errDeclined, strings.TrimSpace(e.Error+" "+outcome.Message))
	case len(e.Response) == 0 || string(e.Response) == "null":
		return fmt.Errorf("%w: it has no response", webapi.ErrMalformed)
	case into == nil:
		return nil
	}
	if err := json.Unmarshal(e.Response, into); err != nil {
		return fmt.Errorf("%w: %w", webapi.ErrMalformed, err)
	}
	return nil
}

func (f *fleet) close() error {
	if f.tokens == nil {
		return f.client.Close()
	}
	return errors.Join(f.tokens.close(), f.client.Close())
}
