package powerwall

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"peakhold/drivers"
	"peakhold/drivers/internal/reach"
	"peakhold/drivers/internal/webapi"
)

// refusedPause follows a refused refresh token. A new log-in ends it at once.
const refusedPause = 15 * time.Minute

var (
	errLoggedOut = errors.New("peakhold is not authorised with Tesla; run `peakhold login tesla`")
	errUnsaved   = errors.New("the new Tesla token could not be stored")
)

// grant is the vault's record of the authorisation.
type grant struct {
	Refresh string    `json:"refresh_token"`
	Access  string    `json:"access_token"`
	RenewAt time.Time `json:"renew_at"`
	Seed    string    `json:"seed"` // digest of the configuration's refresh_token when this was stored
}

// tokens hands out access tokens. A refresh token works once, so the vault has the only copy that
// counts, and is read each time: `login` or `check` may have replaced it from another process.
type tokens struct {
	config oauth2.Config
	client *webapi.Client
	env    drivers.Env
	seed   string

	turn     chan struct{} // held while the fields below are in use
	underWay sync.WaitGroup
	unsaved  *grant // a grant that the vault would not take
	refused  string // the refresh token that pause is about
	pause    webapi.Pause
}

func (t *tokens) vaultName() string { return webapi.VaultName("tesla-token", t.client.Base) }

func (t *tokens) seedDigest() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(t.seed))) }

// access returns a token other than rejected. With errUnsaved the token is still good.
// The caller may give up, but an exchange that has begun runs on, so that its result is not lost.
func (t *tokens) access(ctx context.Context, rejected string) (string, error) {
	select {
	case t.turn <- struct{}{}:
	case <-ctx.Done():
		return "", reach.Explain(t.client.Base.Host, ctx.Err())
	}
	var (
		current grant
		err     error
		done    = make(chan struct{})
	)
	t.underWay.Go(func() {
		current, err = t.fresh(context.WithoutCancel(ctx), rejected)
		<-t.turn
		close(done)
	})
	select {
	case <-done:
		return current.Access, err
	case <-ctx.Done():
		return "", reach.Explain(t.client.Base.Host, ctx.Err())
	}
}

func (t *tokens) fresh(ctx context.Context, rejected string) (grant, error) {
	current, err := t.load()
	if err != nil {
		return grant{}, err
	}
	if current.Access == "" || current.Access == rejected || !t.env.Now().Before(current.RenewAt) {
		if current, err = t.refresh(ctx, current.Refresh); err != nil {
			return grant{}, err
		}
		t.unsaved = &current
	}
	if t.unsaved != nil {
		if err := t.save(current); err != nil {
			return current, err
		}
		t.unsaved = nil
	}
	return current, nil
}

func (t *tokens) load() (grant, error) {
	if t.unsaved != nil {
		return *t.unsaved, nil
	}
	stored, err := t.env.Vault.Get(t.vaultName())
	if err != nil {
		return grant{}, fmt.Errorf("reading the Tesla token: %w", err)
	}
	var current grant
	damaged := json.Unmarshal(stored, &current) != nil || current.Refresh == ""
	switch {
	case t.seed != "" && (damaged || current.Seed != t.seedDigest()):
		return grant{Refresh: t.seed}, nil
	case damaged:
		return grant{}, errLoggedOut
	}
	return current, nil
}

func (t *tokens) save(current grant) error {
	encoded, err := json.Marshal(current)
	if err == nil {
		err = t.env.Vault.Put(t.vaultName(), encoded)
	}
	if err != nil {
		return fmt.Errorf("%w: %w; check the disk that holds state_dir", errUnsaved, err)
	}
	return nil
}

func (t *tokens) refresh(ctx context.Context, refresh string) (grant, error) {
	now := t.env.Now()
	if err := t.pause.Err(now); err != nil && refresh == t.refused {
		return grant{}, err
	}
	token, err := t.config.TokenSource(t.through(ctx), &oauth2.Token{RefreshToken: refresh}).Token()
	if err == nil {
		return t.grantOf(token), nil
	}
	t.refused, t.pause, err = refresh, webapi.Pause{}, t.explain(err)
	switch {
	case webapi.HasStatus(err, http.StatusBadRequest, http.StatusUnauthorized):
		err = t.pause.Start(now, refusedPause, fmt.Errorf("%w: %w", err, errLoggedOut))
	case webapi.HasStatus(err, http.StatusTooManyRequests):
		err = t.pause.Start(now, webapi.RetryAfter(err, now, fleetPause), err)
	}
	return grant{}, err
}

func (t *tokens) grantOf(token *oauth2.Token) grant {
	life := time.Hour // where the reply states none
	if token.ExpiresIn > 0 {
		life = time.Duration(token.ExpiresIn) * time.Second
	}
	return grant{token.RefreshToken, token.AccessToken, t.env.Now().Add(life - life/10), t.seedDigest()}
}

// through makes the oauth2 package use the bounded client.
func (t *tokens) through(ctx context.Context) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, t.client.HTTP)
}

// explain drops the body that an oauth2 error quotes, which may repeat a token.
func (t *tokens) explain(err error) error {
	refusal := new(oauth2.RetrieveError)
	if !errors.As(err, &refusal) {
		return reach.Explain(t.client.Base.Host, err)
	}
	status := &webapi.StatusError{Host: t.client.Base.Host, Path: t.client.Base.Path, Code: refusal.Response.StatusCode,
		Header: refusal.Response.Header}
	return fmt.Errorf("%w (%.40q)", status, refusal.ErrorCode)
}

// close waits for an exchange that is under way.
func (t *tokens) close() error {
	t.underWay.Wait()
	return t.client.Close()
}
