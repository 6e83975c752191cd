// Package homewizard reads a HomeWizard P1 Meter or kWh Meter. An http address uses version 1 of its
// local API; an https address uses version 2, with a token that Login obtains.
package homewizard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
)

type options struct {
	TokenFile   string `yaml:"token_file"`
	Fingerprint string `yaml:"fingerprint"`
	Reversed    bool   `yaml:"reversed"`
}

type meter struct {
	client   *webapi.Client
	env      drivers.Env
	token    secret.Secret // from the configuration; without it the vault has the token
	peaks    *time.Location
	reversed bool

	stamp  string // the meter's own time in the last reply
	seenAt time.Time
}

// Open checks a meter's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	m, err := open(spec, env)
	if err != nil {
		return nil, err
	}
	return m, nil
}

func open(spec drivers.Spec, env drivers.Env) (*meter, error) {
	var opt options
	if _, err := setup.Options(spec, &opt); err != nil {
		return nil, err
	}
	base, err := webapi.ParseAddress(spec.Address, "http", "https")
	if err != nil {
		return nil, err
	}
	env = setup.WithVault(env)
	pinned, err := webapi.Pinned(base, opt.Fingerprint, env.Vault)
	if err != nil {
		return nil, err
	}
	token, err := setup.Secret(spec, opt.TokenFile, "homewizard-token")
	if err != nil {
		return nil, err
	}
	// Only Belgian meters report a peak, and its time comes without an offset.
	belgium, err := time.LoadLocation("Europe/Brussels")
	if err != nil {
		return nil, err
	}
	return &meter{client: webapi.New(base, pinned), env: env, token: token, peaks: belgium, reversed: opt.Reversed}, nil
}

func (m *meter) version2() bool { return m.client.Base.Scheme == "https" }

func (m *meter) tokenName() string { return webapi.VaultName("homewizard-token", m.client.Base) }

var version2Header = map[string]string{"X-Api-Version": "2"}

func (m *meter) get(ctx context.Context, path string, into any) error {
	request := webapi.Request{Path: path}
	if m.version2() {
		request.Header, request.Bearer = version2Header, m.token.Reveal()
		if request.Bearer == "" {
			stored, err := m.env.Vault.Get(m.tokenName())
			if err != nil {
				return err
			}
			request.Bearer = string(stored)
		}
	}
	err := m.client.Do(ctx, request, into)
	switch {
	case m.version2() && webapi.HasStatus(err, http.StatusUnauthorized):
		return fmt.Errorf("%w; run `peakhold login homewizard` and press the meter's button", err)
	case webapi.HasStatus(err, http.StatusForbidden):
		return fmt.Errorf("%w; switch on Local API for this meter in the HomeWizard app", err)
	case webapi.HasStatus(err, http.StatusNotFound), errors.Is(err, webapi.ErrMalformed):
		return fmt.Errorf("%w; check that the address is a HomeWizard meter's", err)
	}
	return err
}

func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	var device struct {
		Type     string `json:"product_type"`
		Name     string `json:"product_name"`
		Serial   string `json:"serial"`
		Firmware string `json:"firmware_version"`
	}
	if err := m.get(ctx, "/api", &device); err != nil {
		return drivers.Identity{}, err
	}
	if device.Type != "HWE-P1" && !strings.HasPrefix(device.Type, "HWE-KWH") && !strings.HasPrefix(device.Type, "SDM") {
		return drivers.Identity{}, fmt.Errorf("%s is a %.40q, not a HomeWizard P1 Meter or kWh Meter; check the address",
			m.client.Base.Host, device.Type)
	}
	return drivers.Identity{Vendor: "HomeWizard", Model: device.Name, Serial: device.Serial, Firmware: device.Firmware}, nil
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	var (
		found measurement
		err   error
	)
	if m.version2() {
		err = m.get(ctx, "/api/measurement", &found)
	} else {
		var old measurementV1
		err = m.get(ctx, "/api/v1/data", &old)
		found = old.upgraded()
	}
	if err != nil {
		return drivers.Reading{}, err
	}
	if !found.Watts.IsKnown() {
		return drivers.Reading{}, fmt.Errorf("the HomeWizard at %s reports no power; check its cable, and that the utility has switched the P1 port on",
			m.client.Base.Host)
	}
	// The dongle goes on serving its last telegram, so a repeated time keeps its age.
	if found.Stamp == "" || found.Stamp != m.stamp {
		m.stamp, m.seenAt = found.Stamp, m.env.Now()
	}
	if m.reversed {
		found.Watts, found.ImportedKWh, found.ExportedKWh = found.Watts.Times(-1), found.ExportedKWh, found.ImportedKWh
	}
	return found.reading(m.seenAt, m.peaks), nil
}

func (m *meter) Close() error { return m.client.Close() }
