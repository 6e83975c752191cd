package homewizard

import (
	"context"
	"errors"
	"net/http"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/usererr"
)

const buttonWait = 2 * time.Minute

// Login asks a meter for a token until its owner presses its button, and keeps the token in the vault.
func Login(ctx context.Context, spec drivers.Spec, env drivers.Env) error {
	m, err := open(spec, env)
	if err != nil {
		return err
	}
	defer m.Close()
	if !m.version2() {
		return usererr.Errorf("an http address uses version 1 of the API, which needs no log-in; for version 2 write https://%s",
			m.client.Base.Host)
	}
	request := webapi.Request{Path: "/api/user", Header: version2Header, Body: map[string]string{"name": "local/peakhold"}}
	for range buttonWait / time.Second {
		var user struct{ Token string }
		switch err := m.client.Do(ctx, request, &user); {
		case webapi.HasStatus(err, http.StatusForbidden): // not pressed yet
		case err != nil:
			return err
		case user.Token == "":
			return webapi.ErrMalformed
		default:
			return m.env.Vault.Put(m.tokenName(), []byte(user.Token))
		}
		if err := env.Sleep(ctx, time.Second); err != nil {
			return err
		}
	}
	return errors.New("the meter's button was not pressed within two minutes; run the command again")
}
