package powerwall

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"strings"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/usererr"
)

// Dialogue is the owner's side of a log-in.
type Dialogue interface {
	Tell(text string)
	// Ask does not show a hidden answer.
	Ask(question string, hidden bool) (string, error)
}

// Login leads the owner through Tesla's authorisation, and keeps the tokens in the vault. Given a
// domain, it first registers the owner's application, which Tesla wants once for each region.
func Login(ctx context.Context, spec drivers.Spec, env drivers.Env, owner Dialogue, domain string) error {
	b, err := open(spec, env)
	if err != nil {
		return err
	}
	defer b.Close()
	if b.options.Via != "" {
		return usererr.Errorf("with via: %s there is nothing to log in to; try it with `peakhold check`", b.options.Via)
	}
	if b.fleet == nil || b.options.RedirectURI == "" {
		return usererr.Errorf("create an application at developer.tesla.com with the two energy scopes, " +
			"and write its client_id and redirect_uri, and your region (na, eu or cn), under devices.battery")
	}
	config := b.fleet.tokens.config
	if config.ClientSecret, err = clientSecret(spec, b.options, owner); err != nil {
		return err
	}
	if domain != "" {
		if err := b.fleet.register(ctx, config, domain); err != nil {
			return err
		}
		owner.Tell("The application is registered for " + domain + ".")
	}
	if err := b.fleet.authorise(ctx, config, owner); err != nil {
		return err
	}
	owner.Tell("The token is stored.")
	if err := b.commandable(ctx); err != nil {
		return fmt.Errorf("looking for the Powerwall: %w", err)
	}
	live, err := b.site.live(ctx)
	if err != nil {
		return fmt.Errorf("reading site %d: %w", b.site.SiteID, err)
	}
	owner.Tell(fmt.Sprintf("peakhold may now command site %d, %q: %v.\nTry it with `peakhold check`.", b.site.SiteID,
		b.site.Name, live))
	return nil
}

func clientSecret(spec drivers.Spec, opt options, owner Dialogue) (string, error) {
	stored, err := setup.Secret(spec, opt.ClientSecretFile, "tesla-client-secret")
	if err != nil || stored.IsSet() {
		return stored.Reveal(), err
	}
	answer, err := owner.Ask("What is the client secret of your Tesla application? It is not stored.", true)
	answer = strings.TrimSpace(answer)
	if err == nil && answer == "" {
		err = usererr.Errorf("a log-in needs the client secret, which is on your application's page at developer.tesla.com")
	}
	return answer, err
}

func (f *fleet) register(ctx context.Context, config oauth2.Config, domain string) error {
	partner := clientcredentials.Config{
		ClientID: config.ClientID, ClientSecret: config.ClientSecret, Scopes: config.Scopes,
		TokenURL: config.Endpoint.TokenURL, AuthStyle: oauth2.AuthStyleInParams,
		EndpointParams: url.Values{"audience": {f.client.Base.String()}},
	}
	token, err := partner.Token(f.tokens.through(ctx))
	if err != nil {
		return fmt.Errorf("%w; check client_id and the client secret", f.tokens.explain(err))
	}
	request := webapi.Request{Path: "/api/1/partner_accounts", Body: map[string]string{"domain": domain},
		Bearer: token.AccessToken}
	if err := f.send(ctx, request, nil); err != nil {
		return fmt.Errorf("%w; Tesla must find a public key at https://%s/.well-known/appspecific/com.tesla.3p.public-key.pem",
			err, domain)
	}
	return nil
}

func (f *fleet) authorise(ctx context.Context, config oauth2.Config, owner Dialogue) error {
	state := rand.Text()
	owner.Tell("Open this address in a browser on any machine, sign in, and allow both energy permissions:\n\n" +
		config.AuthCodeURL(state, oauth2.SetAuthURLParam("prompt_missing_scopes", "true")) +
		"\n\nTesla then sends the browser on to " + config.RedirectURL + ". That page need not load.")
	answer, err := owner.Ask("Paste the whole address from the browser.", false)
	if err != nil {
		return err
	}
	code, err := codeIn(answer, state)
	if err != nil {
		return err
	}
	token, err := config.Exchange(f.tokens.through(ctx), code, oauth2.SetAuthURLParam("audience", f.client.Base.String()))
	if err != nil {
		return fmt.Errorf("%w; a code works once and only briefly, so try again, and check client_id, "+
			"the client secret and redirect_uri", f.tokens.explain(err))
	}
	if token.RefreshToken == "" {
		return fmt.Errorf("no refresh token came from %s; try again and allow every permission", f.tokens.client.Base.Host)
	}
	return f.tokens.save(f.tokens.grantOf(token))
}

// codeIn takes the code out of the address that the browser was sent to.
func codeIn(answer, state string) (string, error) {
	_, text, _ := strings.Cut(strings.Trim(answer, " \t\r\n\"'"), "?")
	text, _, _ = strings.Cut(text, "#")
	query, _ := url.ParseQuery(text)
	switch {
	case query.Get("error") != "":
		return "", usererr.Errorf("the authorisation was refused (%.40q); run the command again and allow it", query.Get("error"))
	case query.Get("code") == "":
		return "", usererr.Errorf("that address has no code; paste the one that the browser shows after you sign in, " +
			"with everything after its ?")
	case query.Get("state") != state:
		return "", usererr.Errorf("that address belongs to another log-in; run the command again and open the address it prints")
	}
	return query.Get("code"), nil
}
