package powerwall

import (
	"context"
	"encoding/json"
	"fmt"
	"math"

	"peakhold/drivers"
	"peakhold/drivers/internal/webapi"
)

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
	if status.DIN == "" && !system.Units.IsKnown() && !b.gateway.proxied {
		identity.Model = "Powerwall 3" // the only model that serves neither page
	}
	if !system.Units.IsKnown() && b.fleet != nil {
		// A block that is taken for smaller than it is would set a peak.
		if err := b.sizeFromCloud(ctx, &identity); err != nil && b.options.ChargeBlockKW == 0 {
			return drivers.Identity{}, fmt.Errorf("the gateway does not tell its size, and nor does Tesla: %w "+
				"(or set charge_block_kw)", err)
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

// askSize asks the cloud for the size, and keeps the answer for a start without the internet.
func (b *battery) askSize(ctx context.Context) (info siteInfo, err error) {
	name := webapi.VaultName("size", b.gateway.client.Base)
	stored, _ := b.env.Vault.Get(name)
	if err = b.findSite(ctx); err == nil {
		info, err = b.site.info(ctx)
	}
	if err != nil {
		if json.Unmarshal(stored, &info) == nil {
			return info, nil
		}
		return info, err
	}
	size, _ := json.Marshal(siteInfo{Units: drivers.Known(info.units()), Watts: info.Watts, Wh: info.capacityKWh().Times(1000)})
	if string(size) != string(stored) {
		if err := b.env.Vault.Put(name, size); err != nil {
			b.env.Log.Warn("the Powerwall's size could not be stored", "error", err)
		}
	}
	return info, nil
}

// sizeFromCloud asks once, so that a gateway that comes back is read again without the cloud.
func (b *battery) sizeFromCloud(ctx context.Context, identity *drivers.Identity) error {
	if b.size == nil {
		info, err := b.askSize(ctx)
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
