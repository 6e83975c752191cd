// Package powerwall reads a Tesla Powerwall through its gateway's local API or pypowerwall's proxy.
// It commands it through Tesla's Fleet API, a service that resells that API, or the proxy.
//
// A Powerwall takes no power set-point, and nothing that it is told expires. Its three commands are
// made of a mode, a backup reserve, and permission to charge from the grid.
package powerwall

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
)

const (
	unitKWh        = 13.5
	unitChargeKW   = 5   // the most that one unit takes from the AC side
	backupBlockKW  = 3.3 // what one Powerwall 2 draws from the grid in backup mode
	reserveBlockKW = 1.8 // what it draws to reach a reserve above its charge
	leastPeriod    = 30 * time.Second
	renewEvery     = 15 * time.Minute // lifts a hold's reserve once the sun has charged past it
)

type battery struct {
	options options
	env     drivers.Env
	gateway *gateway
	fleet   *fleet  // nil unless commands go through the Fleet API
	control control // nil when the Powerwall is only read, and until the Fleet API's site is found

	identified   bool
	din          string // the gateway's part and serial number
	units        float64
	mostChargeKW float64
	site         site
	size         *siteInfo // from the cloud, where the gateway does not report it

	owner, inForce *settings // nil when not known
	commanded      drivers.Mode
	commandedAt    time.Time
	hold           string
	backupMode     backupSupport

	storm            stormWatch
	gridServices     debouncer
	chargingFromGrid bool
	faulted          bool
	faultCheckedAt   time.Time
}

// Open checks a Powerwall's entry in the configuration. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	b, err := open(spec, env)
	if err != nil {
		return nil, err
	}
	return b, nil
}

func open(spec drivers.Spec, env drivers.Env) (*battery, error) {
	env = setup.WithVault(env)
	opt := defaultOptions()
	entry, err := setup.Options(spec, &opt)
	if err != nil {
		return nil, err
	}
	if err := opt.check(entry); err != nil {
		return nil, err
	}
	schemes := []string{"https", "http"}
	if opt.Via == viaProxy {
		slices.Reverse(schemes)
	}
	base, err := webapi.ParseAddress(spec.Address, schemes...)
	if err != nil {
		return nil, err
	}
	b := &battery{options: opt.orSimulator(base), env: env, hold: opt.Hold, units: 1, mostChargeKW: math.Inf(1)}
	pinned, err := webapi.Pinned(base, opt.Fingerprint, env.Vault)
	if err != nil {
		return nil, err
	}
	pinned.ServerName = "powerwall" // the gateway ends a handshake that names it otherwise
	// A gateway serves only HTTPS, so plain HTTP is the proxy.
	b.gateway = &gateway{client: webapi.New(base, pinned), now: env.Now, proxied: opt.Via == viaProxy || base.Scheme == "http"}
	if b.gateway.password, err = setup.Secret(spec, opt.PasswordFile, "powerwall-password"); err != nil {
		return nil, err
	}
	token, err := setup.Secret(spec, opt.TokenFile, "powerwall-token")
	switch {
	case err != nil:
		return nil, err
	case opt.Via == viaProxy:
		b.control = &proxy{client: b.gateway.client, token: token}
	case opt.Via != "" && !token.IsSet():
		return nil, entry.At("via").Errorf("put the access token from your %s account in a file, and name that in token_file",
			opt.Via)
	case b.options.hasCloud():
		b.fleet, err = newFleet(b.options, token, env, base.Host, pinned)
	}
	return b, err
}

func (b *battery) Capabilities() drivers.Capabilities {
	unitBlockKW := backupBlockKW
	if !b.chargesByBackupMode() {
		unitBlockKW = reserveBlockKW
	}
	return drivers.Capabilities{
		BlockChargeKW:   cmp.Or(b.options.ChargeBlockKW, min(unitBlockKW*b.units, b.mostChargeKW)),
		ChargeAddsSolar: true,
		Delay:           b.options.Delay,
		LeastPeriod:     leastPeriod,
		WritesPerDay:    b.options.CommandsPerDay,
		RenewEvery:      renewEvery,
	}
}

func (b *battery) Read(ctx context.Context) (drivers.Reading, error) {
	reading, err := b.gateway.read(ctx)
	if err != nil {
		return drivers.Reading{}, err
	}
	inEvent := b.gridServices.update(reading.At, reading.Condition == drivers.Storm)
	if reading.Condition == drivers.OffGrid {
		return reading, nil
	}
	if inEvent {
		reading.Condition = drivers.Storm
		return reading, nil
	}
	b.watchCharging(reading)
	switch {
	case b.hasFault(ctx, reading):
		reading.Condition = drivers.Fault
	case b.storm.active(reading.At):
		reading.Condition = drivers.Storm
	default:
		reading.Condition = drivers.Normal
	}
	return reading, nil
}

func (b *battery) Close() error {
	b.storm.stop()
	err := b.gateway.client.Close()
	if b.fleet != nil {
		err = errors.Join(err, b.fleet.close())
	}
	return err
}
