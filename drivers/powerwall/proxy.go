package powerwall

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
)

var errProxyCutOff = errors.New("pypowerwall has no value, so its link to the Powerwall or to Tesla is down; see its log")

// getFromProxy needs no log-in. The proxy answers null, with status 200, when it has no value.
func (g *gateway) getFromProxy(ctx context.Context, path string, into any) error {
	var reply json.RawMessage
	err := g.client.Do(ctx, webapi.Request{Path: path}, &reply)
	if err == nil && string(reply) == "null" {
		return fmt.Errorf("%s%s: %w", g.client.Base.Host, path, errProxyCutOff)
	}
	if err == nil && json.Unmarshal(reply, into) != nil {
		err = fmt.Errorf("%s%s: %w", g.client.Base.Host, path, webapi.ErrMalformed)
	}
	const cure = "check that the address is pypowerwall's, usually on port 8675; a gateway's own address starts with https://"
	switch {
	case webapi.HasStatus(err, http.StatusNotFound):
		return fmt.Errorf("%w: %w; %s", errNotOffered, err, cure)
	case errors.Is(err, webapi.ErrMalformed), errors.As(err, new(*webapi.StatusError)):
		return fmt.Errorf("%w; %s", err, cure)
	}
	return err
}

// sample is what the proxy said of the site's meter, and when it first said so.
type sample struct {
	site aggregate
	at   time.Time
}

// measuredAt dates a reply. The proxy repeats one for 5 s, and for 30 s after it has lost the gateway.
func (g *gateway) measuredAt(meters aggregates) time.Time {
	now, site := g.now(), meters.Site
	repeated := !site.HeardAt.IsZero() && site.HeardAt.Equal(g.last.site.HeardAt) && site.Watts == g.last.site.Watts
	if !g.proxied || !repeated || now.Before(g.last.at) {
		g.last = sample{site, now}
	}
	return g.last.at
}

// proxy commands a Powerwall through pypowerwall, which goes by Tesla's cloud or by a signed local link.
type proxy struct {
	client    *webapi.Client
	token     secret.Secret
	tokenGood bool
}

// proxyReply gathers the replies of the control pages.
type proxyReply struct {
	Mode         string
	Reserve      drivers.Value
	GridCharging *bool `json:"grid_charging"`
}

// settings asks for the mode both first and last. A proxy that has lost its link gives the mode as
// unknown, but the reserve as 0 and grid charging as false, which must not pass for the owner's.
func (p *proxy) settings(ctx context.Context) (settings, error) {
	var reply proxyReply
	for _, name := range []string{"mode", "reserve", "grid_charging", "mode"} {
		if err := p.call(ctx, name, nil, &reply); err != nil {
			return settings{}, err
		}
		if reply.Mode == "unknown" {
			return settings{}, errProxyCutOff
		}
	}
	if reply.Mode == "" || !reply.Reserve.IsKnown() || reply.GridCharging == nil {
		return settings{}, fmt.Errorf("%s: %w: it lacks a setting; update pypowerwall", p.client.Base.Host, webapi.ErrMalformed)
	}
	// The proxy converts the gateway's scale without a floor, so a reserve of 0 can come as -5.
	reserve := int(math.Round(min(max(reply.Reserve.Or(0), 0), 100)))
	return settings{reply.Mode, reserve, *reply.GridCharging}, p.checkToken(ctx)
}

// checkToken posts no value, which changes nothing and is refused with a wrong token.
func (p *proxy) checkToken(ctx context.Context) error {
	if p.tokenGood {
		return nil
	}
	err := p.call(ctx, "mode", url.Values{}, nil)
	if webapi.HasStatus(err, http.StatusUnauthorized) {
		return err
	}
	p.tokenGood = true // any other fault shows at the first command
	return nil
}

// write names both the mode and the reserve. The proxy always writes the two together, and would
// otherwise take the other from its cache, undoing the step before.
func (p *proxy) write(ctx context.Context, step write, goal settings) error {
	name, form := "grid_charging", url.Values{"value": {strconv.FormatBool(goal.GridCharging)}}
	switch value := step.value.(type) {
	case string:
		name, form = "mode", url.Values{"value": {value}, "level": {strconv.Itoa(goal.ReservePercent)}}
	case int:
		name, form = "reserve", url.Values{"value": {strconv.Itoa(value)}, "mode": {goal.Mode}}
	}
	return p.call(ctx, name, form, nil)
}

// call reads a control page, or with a form posts to it.
func (p *proxy) call(ctx context.Context, name string, form url.Values, into any) error {
	request := webapi.Request{Path: "/control/" + name}
	if form != nil {
		form.Set("token", p.token.Reveal())
		request.Body = form
	}
	var reply json.RawMessage
	err := p.client.Do(ctx, request, &reply)
	if status, ok := errors.AsType[*webapi.StatusError](err); ok {
		reply = status.Body
	}
	var refusal struct{ Error string }
	_ = json.Unmarshal(reply, &refusal) // most replies have none
	switch {
	case webapi.HasStatus(err, http.StatusUnauthorized):
		return fmt.Errorf("%w; put the proxy's PW_CONTROL_SECRET in the file that token_file names", err)
	case refusal.Error != "":
		return p.explain(refusal.Error)
	case errors.Is(err, webapi.ErrMalformed), err == nil && into != nil && json.Unmarshal(reply, into) != nil:
		return fmt.Errorf("%s%s: %w; update pypowerwall", p.client.Base.Host, request.Path, webapi.ErrMalformed)
	}
	return err
}

// explain words a refusal. The proxy gives status 400 for any, so only its words tell a value
// that it does not take from a link that is down.
func (p *proxy) explain(refusal string) error {
	err := fmt.Errorf("pypowerwall at %s says %.200q", p.client.Base.Host, refusal)
	switch {
	case strings.Contains(refusal, "Disabled"):
		return fmt.Errorf("%w; start it with PW_CONTROL_SECRET set", err)
	case strings.Contains(refusal, "Value Invalid"):
		return fmt.Errorf("%w: %w", errDeclined, err)
	}
	return fmt.Errorf("%w; see its log", err)
}
