// Package sonnen commands a sonnenBatterie through version 2 of its JSON API.
//
// It takes the battery over by choosing manual mode, in which a set-point never expires. The facts of
// the API are from evcc and openWB.
package sonnen

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/setup"
	"peakhold/drivers/internal/webapi"
	"peakhold/internal/base/secret"
)

// The operating modes that an owner can choose. In any other, sonnen or an installer is in charge.
const manual, selfConsumption, timeOfUse, optimised = "1", "2", "10", "11"

const configurationsPath = "/api/v2/configurations"

type options struct {
	TokenFile string         `yaml:"token_file"`
	Token     string         `yaml:"token"`
	Delay     *time.Duration `yaml:"delay"`
}

// configurations are the battery's settings. Firmware gives a number either as such or in a string.
type configurations struct {
	Mode          json.Number `json:"EM_OperatingMode"`
	BackupPercent json.Number `json:"EM_USOC"`
	InverterWatts json.Number `json:"IC_InverterMaxPower_w"`
	Software      string      `json:"DE_Software"`
}

// ownerSettings is the form of drivers.Settings.
type ownerSettings struct {
	Mode          string        `json:"operating_mode"`
	BackupPercent drivers.Value `json:"backup_percent"`
}

type battery struct {
	client *webapi.Client
	token  secret.Secret
	now    func() time.Time
	delay  time.Duration
}

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	var opt options
	entry, err := setup.Options(spec, &opt)
	if err != nil {
		return nil, err
	}
	base, err := webapi.ParseAddress(spec.Address, "http")
	if err != nil {
		return nil, err
	}
	b := &battery{client: webapi.New(base, nil), token: secret.New(opt.Token), now: env.Now, delay: 5 * time.Second}
	if opt.Delay != nil {
		b.delay = *opt.Delay
	}
	switch {
	case b.delay < 0 || b.delay > 5*time.Minute:
		return nil, entry.At("delay").Errorf("write how long the battery takes to follow a command, up to 5m, such as 10s")
	case b.token.IsSet() && opt.TokenFile != "":
		return nil, entry.At("token").Errorf("give token or token_file, not both")
	case !b.token.IsSet():
		b.token, err = setup.Secret(spec, opt.TokenFile, "sonnen-token")
	}
	return b, err
}

func (b *battery) call(ctx context.Context, request webapi.Request, into any) error {
	request.Header = map[string]string{"Auth-Token": b.token.Reveal()}
	err := b.client.Do(ctx, request, into)
	switch {
	case webapi.HasStatus(err, http.StatusUnauthorized, http.StatusForbidden):
		return fmt.Errorf("%w: turn on the read and write API under Software-Integration on the battery's web page, "+
			"and put its token in the file that token_file names", err)
	case webapi.HasStatus(err, http.StatusNotFound), errors.Is(err, webapi.ErrMalformed):
		return fmt.Errorf("%w: check the driver and the address", err)
	}
	return err
}

// configurations also identifies the device, so each write is preceded by it.
func (b *battery) configurations(ctx context.Context) (settings configurations, err error) {
	err = b.call(ctx, webapi.Request{Path: configurationsPath}, &settings)
	if err == nil && settings.Mode == "" {
		err = fmt.Errorf("%s has no operating mode, so it is no sonnenBatterie: check the driver and the address",
			b.client.Base.Host)
	}
	return settings, err
}

func number(text json.Number) drivers.Value {
	value, err := text.Float64()
	if err != nil {
		return drivers.Value{}
	}
	return drivers.Known(value)
}

// Identify leaves the capacity unknown, since the API gives that of the cells and not the usable part.
func (b *battery) Identify(ctx context.Context) (drivers.Identity, error) {
	settings, err := b.configurations(ctx)
	if err != nil {
		return drivers.Identity{}, err
	}
	identity := drivers.Identity{Vendor: "sonnen", Model: "sonnenBatterie", Firmware: settings.Software}
	if ratedKW := number(settings.InverterWatts).Times(0.001); ratedKW.Or(0) > 0 {
		identity.ChargeKW, identity.DischargeKW = ratedKW, ratedKW
	}
	return identity, nil
}

func (b *battery) Read(ctx context.Context) (drivers.Reading, error) {
	var status struct {
		ExportWatts    drivers.Value `json:"GridFeedIn_W"`
		DischargeWatts drivers.Value `json:"Pac_total_W"`
		SolarWatts     drivers.Value `json:"Production_W"`
		UsablePercent  drivers.Value `json:"USOC"`
		Mode           json.Number   `json:"OperatingMode"`
		SystemStatus   string        `json:"SystemStatus"`
	}
	asked := b.now()
	if err := b.call(ctx, webapi.Request{Path: "/api/v2/status"}, &status); err != nil {
		return drivers.Reading{}, err
	}
	r := drivers.Reading{
		At: asked, GridKW: status.ExportWatts.Times(-0.001), BatteryKW: status.DischargeWatts.Times(-0.001),
		SolarKW: status.SolarWatts.Times(0.001),
	}
	if percent := status.UsablePercent.Or(-1); percent >= 0 && percent <= 100 {
		r.StateOfCharge = drivers.Known(percent / 100)
	}
	switch {
	case status.SystemStatus == "OffGrid":
		r.Condition = drivers.OffGrid
	case !slices.Contains([]json.Number{"", manual, selfConsumption, timeOfUse, optimised}, status.Mode):
		r.Condition = drivers.Storm
	}
	return r, nil
}

// Capabilities do not include following the load: that would take a change of mode, which is a stored setting.
func (b *battery) Capabilities() drivers.Capabilities {
	return drivers.Capabilities{TakesPower: true, Delay: b.delay, LeastPeriod: 2 * time.Second, RenewEvery: time.Minute}
}

func (b *battery) OwnerSettings(ctx context.Context) (drivers.Settings, error) {
	settings, err := b.configurations(ctx)
	if err != nil {
		return nil, err
	}
	return json.Marshal(ownerSettings{string(settings.Mode), number(settings.BackupPercent)})
}

// OwnerReserve is the share of the capacity that the owner keeps for outages.
func (b *battery) OwnerReserve(settings drivers.Settings) drivers.Value {
	var owner ownerSettings
	if json.Unmarshal(settings, &owner) != nil || owner.BackupPercent.Or(-1) < 0 || owner.BackupPercent.Or(0) > 100 {
		return drivers.Value{}
	}
	return owner.BackupPercent.Times(0.01)
}

func (b *battery) Apply(ctx context.Context, command drivers.Command) error {
	if !b.Capabilities().Takes(command) {
		return fmt.Errorf("a sonnenBatterie does not take the command %+v", command)
	}
	settings, err := b.configurations(ctx)
	if err != nil {
		return err
	}
	if settings.Mode != manual {
		if err := b.setMode(ctx, manual); err != nil {
			return err
		}
	}
	const largestWatts = 30000
	watts := min(1000*math.Abs(command.PowerKW), largestWatts)
	if rated := number(settings.InverterWatts).Or(0); rated > 0 {
		watts = min(watts, rated)
	}
	directions := []string{"charge"}
	switch {
	case math.Round(watts) == 0: // whether one zero ends a set-point of the other direction is not published
		directions = []string{"discharge", "charge"}
	case command.PowerKW < 0:
		directions = []string{"discharge"}
	}
	for _, direction := range directions {
		path := fmt.Sprintf("/api/v2/setpoint/%s/%.0f", direction, watts)
		if err := b.call(ctx, webapi.Request{Method: http.MethodPost, Path: path}, new(json.RawMessage)); err != nil {
			return err
		}
	}
	return nil
}

func (b *battery) setMode(ctx context.Context, mode string) error {
	request := webapi.Request{Method: http.MethodPut, Path: configurationsPath, Body: map[string]string{"EM_OperatingMode": mode}}
	if err := b.call(ctx, request, new(json.RawMessage)); err != nil {
		return err
	}
	settings, err := b.configurations(ctx)
	if err == nil && string(settings.Mode) != mode {
		err = fmt.Errorf("operating mode %s was acknowledged and not applied: check that no other program commands the battery",
			mode)
	}
	return err
}

func (b *battery) Restore(ctx context.Context, saved drivers.Settings) error {
	var owner ownerSettings
	var damaged error
	if len(saved) > 0 {
		if err := json.Unmarshal(saved, &owner); err != nil {
			damaged = fmt.Errorf("the owner's saved settings are unreadable, so check them on the device: %w", err)
		}
	}
	if owner.Mode == "" || owner.Mode == manual { // going back to manual mode would leave the battery without a controller
		owner.Mode = selfConsumption
	}
	settings, err := b.configurations(ctx)
	if err == nil && settings.Mode == manual { // any other mode is the owner's choice
		err = b.setMode(ctx, owner.Mode)
	}
	return errors.Join(damaged, err)
}

func (b *battery) Close() error { return b.client.Close() }
