package powerwall

import (
	"context"
	"errors"
	"fmt"
	"time"

	"peakhold/drivers"
)

// The cloud may show a change a little after it has taken it, and the proxy keeps a reply for 5 s.
const (
	confirmTries = 4
	confirmWait  = 2 * time.Second
)

func (b *battery) Restore(ctx context.Context, owner drivers.Settings) error {
	if b.readOnly() && owner == nil {
		return nil // it cannot have been commanded
	}
	if b.readOnly() {
		return errNoCloud
	}
	if owner != nil {
		saved, err := decodeSettings(owner)
		if err != nil {
			return err
		}
		b.owner = &saved // even if this fails, or a later command would take a forced reserve for the owner's
	}
	ctx = forRelease(ctx)
	if err := b.findSiteToRelease(ctx); err != nil {
		return err
	}
	found, err := b.observe(ctx)
	if err != nil {
		return err
	}
	to := withoutBackupMode(found.cloud)
	if owner != nil || b.commanded != drivers.Release {
		to = *b.owner
	}
	if b.commanded != drivers.Release && b.inForce != nil && found == agreed(to) {
		found = agreed(*b.inForce) // the last command may be too new to show
	}
	b.inForce = nil
	if err := b.restore(ctx, found, to); err != nil {
		return err
	}
	b.owner, b.commanded = &to, drivers.Release
	return nil
}

// findSiteToRelease does without the gateway if it must: that it has gone silent is a common reason
// to release, and the cloud may still reach it.
func (b *battery) findSiteToRelease(ctx context.Context) error {
	if b.fleet == nil || b.site.SiteID != 0 {
		return nil
	}
	if b.din == "" {
		stored, err := b.env.Vault.Get(b.dinName())
		if err != nil || stored == nil {
			return b.commandable(ctx)
		}
		b.din = string(stored)
	}
	return b.findSite(ctx)
}

// withoutBackupMode is a release when nobody knows the owner's settings. The reserve is left alone,
// since nothing tells a hold from the owner's own reserve.
func withoutBackupMode(found settings) settings {
	if found.Mode == backup {
		found.Mode = selfConsumption
	}
	return found
}

// restore tries every write even if one fails, and judges only by what it then reads.
func (b *battery) restore(ctx context.Context, found views, to settings) error {
	var failures []error
	for _, step := range writesBetween(found.against(to), to) {
		err := b.control.write(ctx, step, to)
		fallback := reserveWrite(settable(to.ReservePercent))
		if step.endpoint == fallback.endpoint && step != fallback && isDeclined(err) {
			err = b.control.write(ctx, fallback, to)
		}
		failures = append(failures, err)
	}
	if err := b.confirm(ctx, found, to); err != nil {
		return errors.Join(append(failures, err)...)
	}
	return nil
}

// confirm waits until both the cloud and the gateway show the owner's settings.
func (b *battery) confirm(ctx context.Context, found views, owner settings) (err error) {
	for try := 0; !b.restored(found.against(owner), owner, try > 0); try++ {
		if try == confirmTries && found.cloud == owner {
			return fmt.Errorf("the gateway still has the mode %s and a reserve of %d %%, "+
				"although the Tesla app shows your settings; "+
				"check the gateway's internet connection", found.gateway.Mode, found.gateway.ReservePercent)
		}
		if try == confirmTries {
			return fmt.Errorf("the Powerwall still has %+v, not its owner's %+v", found.cloud, owner)
		}
		if try > 0 {
			if err := b.env.Sleep(ctx, confirmWait); err != nil {
				return err
			}
		}
		if found, err = b.observe(ctx); err != nil {
			return err
		}
	}
	return nil
}

// restored accepts, once the owner's reserve has been tried, the one that newer firmware puts in its place.
func (b *battery) restored(found, owner settings, tried bool) bool {
	nearest := owner
	nearest.ReservePercent = settable(owner.ReservePercent)
	if tried && found == nearest && found != owner {
		b.env.Log.Warn("the Powerwall no longer takes its owner's reserve", "wanted_percent", owner.ReservePercent,
			"in_force_percent", found.ReservePercent)
		return true
	}
	return found == owner
}
