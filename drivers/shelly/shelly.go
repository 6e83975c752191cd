// Package shelly reads a Shelly Pro 3EM, or another energy meter of the second generation or later,
// through its HTTP interface.
//
// It reports no energy counters. The device counts each phase apart, so a home that exports on one
// phase and imports on another would seem to import more than its utility bills.
package shelly

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/icholy/digest"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
)

type options struct {
	PasswordFile string `yaml:"password_file"`
	Channel      *uint8 `yaml:"channel"` // the clamp to read in the single-phase profile
	Reversed     bool   `yaml:"reversed"`
}

type meter struct {
	client    *webapi.Client
	channel   *uint8
	kwPerWatt float64 // negative for clamps that are fitted the wrong way round
	now       func() time.Time
}

// Open checks a meter's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	var opt options
	entry, err := setup.Options(spec, &opt)
	if err != nil {
		return nil, err
	}
	base, err := webapi.ParseAddress(spec.Address, "http")
	if err != nil {
		return nil, err
	}
	if opt.Channel != nil && *opt.Channel > 2 {
		return nil, entry.At("channel").Errorf("the clamps are 0, 1 and 2")
	}
	password, err := setup.Secret(spec, opt.PasswordFile, "shelly-password")
	if err != nil {
		return nil, err
	}
	client := webapi.New(base, nil)
	if password.IsSet() {
		client.HTTP.Transport = &digest.Transport{Username: "admin", Password: password.Reveal(), Transport: client.HTTP.Transport}
	}
	m := &meter{client: client, channel: opt.Channel, kwPerWatt: 0.001, now: env.Now}
	if opt.Reversed {
		m.kwPerWatt = -m.kwPerWatt
	}
	return m, nil
}

func (m *meter) Identify(ctx context.Context) (drivers.Identity, error) {
	var info struct {
		ID, App, Ver string
		Gen          int
	}
	err := m.client.Do(ctx, webapi.Request{Path: "/shelly"}, &info)
	if webapi.HasStatus(err, http.StatusNotFound) || errors.Is(err, webapi.ErrMalformed) || err == nil && info.Gen < 2 {
		err = fmt.Errorf("%s is not a Shelly of the second generation or later; check the address, or read an older 3EM with the mqtt driver",
			m.client.Base.Host)
	}
	if err == nil {
		_, err = m.Read(ctx)
	}
	if err != nil {
		return drivers.Identity{}, err
	}
	return drivers.Identity{Vendor: "Shelly", Model: info.App, Serial: info.ID, Firmware: info.Ver}, nil
}

func (m *meter) Read(ctx context.Context) (drivers.Reading, error) {
	var status struct {
		TotalWatts drivers.Value `json:"total_act_power"`
		ClampWatts drivers.Value `json:"act_power"`
		Errors     []string      `json:"errors"`
	}
	path, watts := "/rpc/EM.GetStatus?id=0", &status.TotalWatts
	if m.channel != nil {
		path, watts = fmt.Sprintf("/rpc/EM1.GetStatus?id=%d", *m.channel), &status.ClampWatts
	}
	if err := m.client.Do(ctx, webapi.Request{Path: path}, &status); err != nil {
		return drivers.Reading{}, m.explain(err)
	}
	if !watts.IsKnown() || slices.Contains(status.Errors, "power_meter_failure") || slices.Contains(status.Errors, "ct_type_not_set") {
		return drivers.Reading{}, fmt.Errorf("the Shelly at %s measures no power (its errors: %q); see its web page",
			m.client.Base.Host, strings.Join(status.Errors, ", "))
	}
	return drivers.Reading{At: m.now(), GridKW: watts.Times(m.kwPerWatt)}, nil
}

func (m *meter) explain(err error) error {
	switch {
	case webapi.HasStatus(err, http.StatusUnauthorized):
		return fmt.Errorf("%w; put the password of the Shelly's web page in the file that password_file names", err)
	case webapi.HasStatus(err, http.StatusNotFound) && m.channel == nil:
		return fmt.Errorf("%w; choose the three-phase profile in the Shelly's settings, "+
			"or set channel to the clamp on a single-phase supply", err)
	case webapi.HasStatus(err, http.StatusNotFound):
		return fmt.Errorf("%w; channel needs the Shelly's single-phase profile, so remove it for a three-phase supply", err)
	}
	return err
}

func (m *meter) Close() error { return m.client.Close() }
