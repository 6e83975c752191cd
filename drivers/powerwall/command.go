package powerwall

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
)

// gatewayTimeout keeps a gateway that hangs from using up the time that a release has.
const gatewayTimeout = 3 * time.Second

var errNoCloud = errors.New("nothing says how to command this Powerwall; under devices.battery set via " +
	"(teslemetry, tessie or pypowerwall) and token_file, or set region and client_id and run `peakhold login tesla`")

// control reads and writes the settings: a site of the Fleet API, or pypowerwall's proxy.
type control interface {
	settings(ctx context.Context) (settings, error)
	// write makes one step on the way to the settings in goal.
	write(ctx context.Context, step write, goal settings) error
}

func (b *battery) readOnly() bool { return b.fleet == nil && b.control == nil }

// commandable identifies the gateway and finds its site, unless that is done.
func (b *battery) commandable(ctx context.Context) error {
	if b.readOnly() {
		return errNoCloud
	}
	if !b.identified {
		if _, err := b.Identify(ctx); err != nil {
			return err
		}
	}
	return b.findSite(ctx)
}

func (b *battery) findSite(ctx context.Context) error {
	if b.fleet == nil || b.site.SiteID != 0 {
		return nil
	}
	found, err := b.fleet.findSite(ctx, b.options.SiteID, b.din)
	if err == nil {
		b.site, b.control = found, found
	}
	return err
}

func (b *battery) OwnerSettings(ctx context.Context) (drivers.Settings, error) {
	if err := b.commandable(ctx); err != nil {
		return nil, err
	}
	found, err := b.control.settings(ctx)
	if err != nil {
		return nil, err
	}
	b.inForce = &found
	if b.commanded == drivers.Release {
		b.owner = &found
	}
	return json.Marshal(b.owner)
}

// OwnerReserve is the share of the capacity that the owner's settings keep from every command.
func (b *battery) OwnerReserve(owner drivers.Settings) drivers.Value {
	saved, err := decodeSettings(owner)
	if err != nil {
		return drivers.Value{}
	}
	return drivers.Known(float64(saved.ReservePercent) / 100)
}

func decodeSettings(owner drivers.Settings) (settings, error) {
	saved := settings{ReservePercent: -1}
	if json.Unmarshal(owner, &saved) != nil || !saved.complete() {
		return saved, errors.New("the saved settings are not a Powerwall's; set the mode and the reserve in the Tesla app")
	}
	return saved, nil
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	mode := command.Mode
	if mode != drivers.CoverLoad && mode != drivers.Hold && mode != drivers.Charge {
		return fmt.Errorf("a Powerwall covers the load, holds or charges, and takes no command %q", mode)
	}
	if err := b.commandable(ctx); err != nil {
		return err
	}
	found, err := b.present(ctx, mode == b.commanded)
	if err != nil {
		return err
	}
	err = b.command(ctx, mode, found)
	if !errors.Is(err, errBackupDeclined) {
		return err
	}
	b.giveUpBackupMode()
	if found, err = b.observe(ctx); err != nil {
		return err
	}
	return b.command(ctx, mode, found)
}

var errBackupDeclined = errors.New("backup mode was declined")

func isDeclined(err error) bool {
	return errors.Is(err, errDeclined) || webapi.HasStatus(err, http.StatusBadRequest, http.StatusUnprocessableEntity)
}

// command writes the settings that differ from those which mode calls for.
func (b *battery) command(ctx context.Context, mode drivers.Mode, found views) error {
	to, err := b.translate(ctx, mode, found.cloud)
	if err != nil {
		return err
	}
	from := found.against(to)
	if mode != b.commanded || from != to {
		b.commandedAt = b.env.Now()
	}
	b.commanded, b.inForce = mode, nil
	for _, step := range writesBetween(from, to) {
		err := b.control.write(ctx, step, to)
		if step.value == backup && isDeclined(err) {
			return errBackupDeclined
		}
		if err != nil {
			return err
		}
	}
	b.inForce = &to
	return nil
}

// present returns the settings in force, and asks the cloud only when they are in doubt. A command
// that is repeated may be one that was ignored, so then the gateway has to agree.
func (b *battery) present(ctx context.Context, repeated bool) (views, error) {
	written := b.inForce
	triedBackup := written != nil && written.Mode == backup && b.commanded != drivers.Release
	unproven := triedBackup && !b.backupMode.seen
	if written != nil && !repeated && !unproven {
		return agreed(*written), nil
	}
	// The gateway does not tell whether it may charge from the grid, but its last reading does.
	if written != nil && !unproven && b.chargingFromGrid == written.GridCharging {
		if onGateway, told := b.onGateway(ctx, *written); told && onGateway == *written {
			return agreed(*written), nil
		}
	}
	found, err := b.observe(ctx)
	if err != nil {
		return views{}, err
	}
	if b.owner == nil {
		b.owner = &found.cloud
	}
	if triedBackup {
		b.noteBackupResult(found.cloud.Mode)
	}
	return found, nil
}

// observe asks both the cloud and the gateway for the settings.
func (b *battery) observe(ctx context.Context) (views, error) {
	cloud, err := b.control.settings(ctx)
	if err != nil {
		return views{}, err
	}
	onGateway, _ := b.onGateway(ctx, cloud)
	return views{cloud, onGateway}, nil
}

// onGateway corrects the expected settings by the gateway's mode and reserve, if it tells them.
func (b *battery) onGateway(ctx context.Context, expected settings) (found settings, told bool) {
	ctx, cancel := context.WithTimeout(ctx, gatewayTimeout)
	defer cancel()
	mode, reserve, err := b.gateway.operation(ctx)
	if err != nil || mode == "" {
		return expected, false
	}
	found = expected
	found.Mode = mode
	// Backup mode may show a reserve of its own. The proxy may have converted the scale already.
	convertedTwice := int(math.Round(appPercent(drivers.Known(float64(expected.ReservePercent))).Or(0)))
	agrees := withinOne(reserve, expected.ReservePercent) || b.gateway.proxied && withinOne(reserve, convertedTwice)
	if mode != backup && !agrees {
		found.ReservePercent = reserve
	}
	return found, true
}

// withinOne allows for rounding between the two scales.
func withinOne(a, b int) bool { return a <= b+1 && b <= a+1 }

func (b *battery) translate(ctx context.Context, mode drivers.Mode, from settings) (settings, error) {
	var percent drivers.Value
	if mode == drivers.Hold {
		var err error
		if percent, err = b.gateway.chargePercent(ctx); err != nil {
			return settings{}, err
		}
		if !percent.IsKnown() {
			return settings{}, errors.New("the gateway reports no state of charge, so there is no level to hold")
		}
	}
	level := percent.Or(0)
	// A held battery falls just below its reserve. Lowering the reserve to match would lose 1 % at each renewal.
	held, holdsByReserve := float64(from.ReservePercent), b.commanded == drivers.Hold && from.Mode != backup
	if holdsByReserve && level < held && level > held-1 {
		level = held
	}
	to := settingsFor(mode, *b.owner, level, b.wayOf(mode))
	switch {
	case to.Mode == backup:
		to.ReservePercent = from.ReservePercent // of no effect in this mode
	case to.ReservePercent != from.ReservePercent || from.Mode == backup:
		to.ReservePercent = settable(to.ReservePercent)
	}
	return to, nil
}
