// Package powerwall reads a Tesla Powerwall through its gateway's local API, and commands it
// through Tesla's Fleet API.
//
// A Powerwall takes no power set-point, and nothing that it is told expires. Its three commands are
// made of a mode, a backup reserve, and leave to charge from the grid.
package powerwall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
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
	fleet   *fleet // nil when the Powerwall is only read

	identified   bool
	din          string // the gateway's part and serial number
	units        float64
	mostChargeKW float64
	site         site
	size         *siteInfo // the cloud's word, where the gateway has none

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
	base, err := webapi.ParseAddress(spec.Address, "https")
	if err != nil {
		return nil, err
	}
	opt = opt.orSimulator(base)
	pinned, err := webapi.Pinned(base, opt.Fingerprint, env.Vault)
	if err != nil {
		return nil, err
	}
	pinned.ServerName = "powerwall" // the gateway ends a handshake that names it otherwise
	password, err := setup.Secret(spec, opt.PasswordFile, "powerwall-password")
	if err != nil {
		return nil, err
	}
	b := &battery{options: opt, env: env, hold: opt.Hold, units: 1, mostChargeKW: math.Inf(1)}
	b.gateway = &gateway{client: webapi.New(base, pinned), password: password, now: env.Now}
	if opt.hasCloud() {
		b.fleet, err = newFleet(opt, env, base.Host, pinned)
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

func (b *battery) Identify(ctx context.Context) (drivers.Identity, error) {
	b.identified = false
	var status struct{ DIN, Version string }
	if err := b.gateway.getOptional(ctx, "/api/status", &status); err != nil {
		return drivers.Identity{}, err
	}
	if _, err := b.gateway.condition(ctx); err != nil {
		return drivers.Identity{}, err
	}
	system, err := b.gateway.size(ctx)
	if err != nil {
		return drivers.Identity{}, err
	}
	b.rememberDIN(status.DIN)
	identity := drivers.Identity{
		Vendor: "Tesla", Model: "Powerwall", Serial: status.DIN, Firmware: status.Version,
		CapacityKWh: positive(system.FullWh).Times(0.001 * (1 - hiddenShare)),
		ChargeKW:    positive(system.ChargeWatts).Times(0.001),
		DischargeKW: positive(system.DischargeWatts).Times(0.001),
	}
	b.units, b.mostChargeKW = positive(system.Units).Or(1), identity.ChargeKW.Or(math.Inf(1))
	if !system.Units.IsKnown() && b.fleet != nil {
		// A block that is taken for smaller than it is would set a peak.
		if err := b.sizeFromCloud(ctx, &identity); err != nil && b.options.ChargeBlockKW == 0 {
			return drivers.Identity{}, fmt.Errorf("the gateway does not tell its size, and nor does Tesla: %w (or set charge_block_kw)", err)
		}
	}
	b.identified = true
	return identity, nil
}

func (b *battery) dinName() string { return webapi.VaultName("gateway", b.gateway.client.Base) }

// rememberDIN lets a later process find the site, and release it, while the gateway is silent.
func (b *battery) rememberDIN(din string) {
	if din != b.din {
		b.din, b.site, b.size = din, site{}, nil
	}
	if stored, _ := b.env.Vault.Get(b.dinName()); string(stored) != din {
		if err := b.env.Vault.Put(b.dinName(), []byte(din)); err != nil {
			b.env.Log.Warn("the gateway's number could not be stored", "error", err)
		}
	}
}

// sizeFromCloud asks once, so that a gateway that comes back is read again without the cloud.
func (b *battery) sizeFromCloud(ctx context.Context, identity *drivers.Identity) error {
	if b.size == nil {
		if err := b.findSite(ctx); err != nil {
			return err
		}
		info, err := b.site.info(ctx)
		if err != nil {
			return err
		}
		b.size = &info
	}
	b.units = b.size.units()
	identity.CapacityKWh = b.size.capacityKWh()
	identity.DischargeKW = positive(b.size.Watts).Times(0.001)
	identity.ChargeKW = drivers.Known(max(unitChargeKW*b.units, b.options.ChargeBlockKW))
	return nil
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
