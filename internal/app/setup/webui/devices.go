package webui

import (
	"context"
	"errors"
	"slices"

	"peakhold/drivers/catalog"
	"peakhold/internal/app/setup/discover"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/base/supervisor"
)

// isAddOn reports whether peakhold runs inside Home Assistant, which then needs no address and hides the home network.
func isAddOn() bool { return supervisor.FromEnvironment() != nil }

func devicesView(d *wizard.Draft) view {
	inverter := fields(append(wizard.Inverter.Questions(), wizard.PowerwallRoute, wizard.PowerwallToken)...)
	inverter[0].IsRequired, inverter[0].Advice = true, wizard.ConnectionAdvice()
	if isAddOn() {
		inverter[0].Advice[wizard.HomeAssistant] = "Leave the address and the token empty to use this Home Assistant."
	}
	if d.Has("devices", "battery", 0) {
		return view{
			Template: "form", Title: "Your batteries", Lead: "Several batteries work as one here. Their addresses are changed in the file.",
			Form: &form{Action: "battery", Groups: []group{{Fields: fields(wizard.Reserve, wizard.GridCharging)}}},
		}
	}
	return view{
		Template: "devices", Step: "battery", Title: "Your battery", Data: !isAddOn(),
		Lead: "peakhold talks to the battery's inverter over your home network. Most inverters need Modbus TCP switched on first.",
		Form: &form{Action: "battery", Groups: []group{
			{Title: "Inverter", Fields: inverter},
			{Title: "Size and reserve", Fields: fields(wizard.Battery, wizard.Reserve, wizard.GridCharging)},
			{Title: "A separate grid meter", IsFolded: !d.Has("devices", "meter"), Fields: fields(wizard.Meter.Questions()...)},
		}},
	}
}

// showDevices fills in a device that was picked from a search, or else the driver that fits the battery.
func (p *Pages) showDevices(v *visit) error {
	d, picked := v.draft, v.r.URL.Query()
	if !d.Has("tariff") {
		return v.goTo("./")
	}
	found, _, _ := p.search.progress()
	i := slices.IndexFunc(found, func(device discover.Device) bool { return device.Address == picked.Get("found") })
	var err error
	switch {
	case i >= 0 && picked.Has("meter"):
		err = errors.Join(d.Set(wizard.Meter.Driver, found[i].Driver), d.Set(wizard.Meter.Address, found[i].Address))
	case i >= 0:
		err = errors.Join(d.Set(wizard.Inverter.Driver, found[i].Driver), d.Set(wizard.Inverter.Address, found[i].Address))
	case !d.Has("devices", "battery") && isAddOn():
		err = d.Set(wizard.Inverter.Driver, wizard.HomeAssistant)
	case !d.Has("devices", "battery"):
		err = d.Set(wizard.Inverter.Driver, d.FittingDriver())
	}
	if err != nil {
		return err
	}
	page := devicesView(d)
	page.Form.fill(d)
	return p.show(v, page)
}

func (p *Pages) takeDevices(v *visit) error {
	d, before := v.draft, v.draft.Devices()
	return p.submit(v, devicesView(d), "check", func() error {
		if d.Devices() == before {
			return nil
		}
		notes, err := d.FindEntities(v.r.Context())
		if err != nil {
			return err
		}
		p.notices = notes
		if d.Answer(wizard.Observe) == "false" {
			p.notices = append(p.notices, "The devices have changed, so peakhold only watches until they have passed a check.")
		}
		if err := d.Set(wizard.Observe, "true"); err != nil {
			return err
		}
		return d.Verify()
	})
}

// foundDevice is a device with the part that it can play.
type foundDevice struct {
	discover.Device
	IsBattery bool
}

type searchPage struct {
	HasRun  bool
	Devices []foundDevice
}

func (p *Pages) showSearch(v *visit) error {
	found, running, err := p.search.progress()
	data := searchPage{HasRun: p.search != nil && !running}
	for _, device := range found {
		data.Devices = append(data.Devices, foundDevice{device, slices.Contains(catalog.Batteries(), device.Driver)})
	}
	return p.show(v, view{Template: "search", Step: "battery", Title: "Find your devices", Data: data, IsLive: running, Error: err})
}

func (p *Pages) startSearch(v *visit) error {
	if p.check.isRunning() {
		return errDevicesBusy
	}
	if !p.search.isRunning() {
		p.search = startJob(p.ctx, "", p.runSearch)
	}
	return v.goTo("search")
}

func (p *Pages) runSearch(ctx context.Context, update func(func(*[]discover.Device))) error {
	network, err := p.Network()
	if err != nil {
		return err
	}
	var found []discover.Device
	suspendErr := p.Daemon.Suspend(ctx, func() { found, err = discover.Search(ctx, network) })
	update(func(devices *[]discover.Device) { *devices = found })
	return errors.Join(err, suspendErr)
}
