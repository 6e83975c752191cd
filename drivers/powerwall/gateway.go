package powerwall

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
)

// gatewayPause follows a 429 or a refused password, since asking on prolongs a lock-out.
const gatewayPause = 5 * time.Minute

// gateway is a session with the local API, or with the copy of it that pypowerwall's proxy serves.
type gateway struct {
	client   *webapi.Client
	password secret.Secret
	now      func() time.Time
	proxied  bool

	token string
	pause webapi.Pause
	last  sample // the proxy's last new one
}

// get logs in when the gateway asks for it, once a call.
func (g *gateway) get(ctx context.Context, path string, into any) error {
	if err := g.pause.Err(g.now()); err != nil {
		return err
	}
	if g.proxied {
		return g.getFromProxy(ctx, path, into)
	}
	ask := func() error { return g.client.Do(ctx, webapi.Request{Path: path, Bearer: g.token}, into) }
	err := ask()
	if isRefusal(err) {
		if err = g.logIn(ctx); err != nil {
			return g.explain(err)
		}
		if err = ask(); isRefusal(err) {
			return fmt.Errorf("%w: %w", errNotOffered, err)
		}
	}
	return g.explain(err)
}

// errNotOffered marks a path that this gateway lacks, or keeps from its owner.
var errNotOffered = errors.New("the gateway does not offer this to its owner")

// getOptional leaves into alone where the path is not offered, as most are not on a Powerwall 3.
func (g *gateway) getOptional(ctx context.Context, path string, into any) error {
	if err := g.get(ctx, path, into); !errors.Is(err, errNotOffered) && !errors.Is(err, errProxyCutOff) {
		return err
	}
	return nil
}

// getRequired stops asking a gateway that takes the password and still refuses.
func (g *gateway) getRequired(ctx context.Context, path string, into any) error {
	err := g.get(ctx, path, into)
	if errors.Is(err, errNotOffered) && isRefusal(err) && g.pause.Err(g.now()) == nil {
		return g.pause.Start(g.now(), gatewayPause, err)
	}
	return err
}

func isRefusal(err error) bool {
	return webapi.HasStatus(err, http.StatusUnauthorized, http.StatusForbidden)
}

func (g *gateway) logIn(ctx context.Context) error {
	g.token = ""
	var session struct{ Token string }
	body := map[string]string{"username": "customer", "password": g.password.Reveal(), "email": "peakhold@example.com"}
	err := g.client.Do(ctx, webapi.Request{Path: "/api/login/Basic", Body: body}, &session)
	g.token = session.Token
	return err
}

func (g *gateway) explain(err error) error {
	switch {
	case isRefusal(err):
		return g.pause.Start(g.now(), gatewayPause,
			fmt.Errorf("%w; put the gateway's customer password in the file that password_file names. "+
				"Unless it was changed, that is the last five characters of the password on the gateway's label", err))
	case webapi.HasStatus(err, http.StatusTooManyRequests):
		return g.pause.Start(g.now(), webapi.RetryAfter(err, g.now(), gatewayPause),
			fmt.Errorf("%w; raise control.tick, or have other programs ask the gateway less often", err))
	case webapi.HasStatus(err, http.StatusBadGateway):
		return fmt.Errorf("%w: its controller is stopped, as during an update; if that lasts, "+
			"start the system on the gateway's web page", err)
	case webapi.HasStatus(err, http.StatusNotFound):
		return fmt.Errorf("%w: %w; check that the address is a Powerwall gateway's", errNotOffered, err)
	case errors.Is(err, webapi.ErrMalformed):
		return fmt.Errorf("%w; check that the address is a Powerwall gateway's", err)
	}
	return err
}
