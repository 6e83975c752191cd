// Package victron commands a Victron ESS through its GX device, from Venus OS 3.50.
//
// ESS takes a set-point for the grid, not for the battery. The driver writes the override that is
// kept in RAM, and works it out afresh from live readings each time. It changes no stored setting.
// The register facts are from Victron's dbus_modbustcp and from openWB.
package victron

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
)

func unsigned(address uint16) wire.Point { return wire.Point{Address: address, Type: wire.Uint16} }
func signed(address uint16) wire.Point   { return wire.Point{Address: address, Type: wire.Int16} }

var (
	serial     = wire.Span(800, 6)
	solarWatts = []wire.Point{
		unsigned(808), unsigned(809), unsigned(810), unsigned(811), unsigned(812), unsigned(813), unsigned(850),
	}
	loadWatts      = []wire.Point{unsigned(817), unsigned(818), unsigned(819)}
	gridWatts      = []wire.Point{signed(820), signed(821), signed(822)}
	activeInput    = unsigned(826)
	batteryVolts   = unsigned(840)
	batteryWatts   = signed(842)
	percent        = unsigned(843)
	ownSetPoint    = signed(2700)
	override       = wire.Point{Address: 2716, Type: wire.Int32}
	batteryLife    = unsigned(2900)
	leastPermille  = unsigned(2901)
	essMode        = unsigned(2902)
	movingPermille = unsigned(2903)
	dynamicESS     = unsigned(5423)

	live = slices.Concat(solarWatts, loadWatts, gridWatts, []wire.Point{activeInput, batteryVolts, batteryWatts, percent})
)

const (
	generator, disconnected = 2, 240 // of activeInput
	externalControl         = 3      // of essMode
	keepCharged             = 9      // of batteryLife, whose states 1 to 8 move the floor
)

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	link, err := wire.Open(spec, env, wire.Profile{
		Unit: 100, MostGap: 3, // a longer gap would span registers that do not exist
		Advice: "turn on Modbus TCP in the GX device's settings; the system is unit 100",
	})
	if err != nil {
		return nil, err
	}
	return wire.NewBattery(link, &ess{link}), nil
}

type ess struct{ link *wire.Link }

func (e *ess) Capabilities() drivers.Capabilities {
	// Renewing keeps the battery at its power as the load moves. No expiry is documented.
	return drivers.Capabilities{
		TakesPower: true, FollowsLoad: true, LimitsDischarge: true,
		Delay: 3 * time.Second, RenewEvery: 4 * time.Second,
	}
}

func (e *ess) Identify(ctx context.Context) (drivers.Identity, error) {
	present, err := e.link.Fetch(ctx, serial, essMode)
	if err != nil {
		return drivers.Identity{}, err
	}
	if present.Text(serial) == "" || !present.Is(essMode, 1, 2, externalControl) {
		return drivers.Identity{}, errors.New("not a Victron GX device with ESS: check the driver, the address and the unit")
	}
	if _, err := e.link.Fetch(ctx, override); wire.Refused(err) {
		return drivers.Identity{}, errors.New("the GX device has no set-point override: " +
			"update it to Venus OS 3.50 or later, and check that ESS is running")
	} else if err != nil {
		return drivers.Identity{}, err
	}
	return drivers.Identity{Vendor: "Victron", Model: "GX with ESS", Serial: present.Text(serial)}, nil
}

func sumKW(present wire.Snapshot, points []wire.Point) drivers.Value {
	total := drivers.Known(0)
	for _, p := range points {
		total = total.Plus(present.Number(p))
	}
	return total.Times(0.001)
}

// measure tells missing values by what cannot be, since the GX device reports them as 0.
func (e *ess) measure(ctx context.Context) (r drivers.Reading, err error) {
	present, err := e.link.Fetch(ctx, live...)
	if err != nil {
		return r, err
	}
	if gridKW := sumKW(present, gridWatts); gridKW.Or(0) != 0 || sumKW(present, loadWatts).Or(0) != 0 {
		r.GridKW, r.SolarKW = gridKW, sumKW(present, solarWatts)
	}
	if !present.Is(batteryVolts, 0) {
		r.BatteryKW, r.StateOfCharge = present.Number(batteryWatts).Times(0.001), present.Number(percent).Times(0.01)
	}
	if present.Is(activeInput, generator, disconnected) {
		r.Condition = drivers.OffGrid
	}
	return r, nil
}

// settings reads the state of ESS, and names another controller that is in charge, if one is.
func (e *ess) settings(ctx context.Context) (present wire.Snapshot, otherController string, err error) {
	dynamic, err := e.link.FetchOptional(ctx, dynamicESS)
	if err != nil {
		return nil, "", err
	}
	present, err = e.link.Fetch(ctx, batteryLife, leastPermille, essMode, movingPermille)
	if wire.Lacks(err) {
		present, err = e.link.Fetch(ctx, essMode)
	}
	switch {
	case dynamic.Number(dynamicESS).Or(0) != 0:
		otherController = "Dynamic ESS"
	case present.Is(essMode, externalControl):
		otherController = "the ESS mode External control"
	case present.Is(batteryLife, keepCharged):
		otherController = "the ESS mode Keep batteries charged"
	}
	return present, otherController, err
}

// activeFloor is the state of charge below which ESS now refuses to discharge.
func activeFloor(present wire.Snapshot, stateOfCharge drivers.Value) drivers.Value {
	const highestMoving = 0.8
	floor, known := present.Number(leastPermille).Times(0.001).Get()
	if !known {
		return drivers.Value{}
	}
	if present.Is(batteryLife, 1, 2, 3, 4, 5, 6, 7, 8) {
		floor = max(floor, min(present.Number(movingPermille).Or(0)/1000, highestMoving))
	}
	// Once at its floor, ESS discharges no more until the battery has gained 3%.
	if present.Is(batteryLife, 5, 6, 7, 8, 11, 12) {
		floor = max(floor, stateOfCharge.Or(0))
	}
	return drivers.Known(floor)
}

func (e *ess) Read(ctx context.Context) (drivers.Reading, error) {
	r, err := e.measure(ctx)
	if err != nil || r.Condition != drivers.Normal {
		return r, err
	}
	present, otherController, err := e.settings(ctx)
	if otherController != "" {
		r.Condition = drivers.Storm
	}
	r.ReserveShare = activeFloor(present, r.StateOfCharge)
	return r, err
}

func (e *ess) Save(ctx context.Context) (wire.Saved, error) {
	present, err := e.link.FetchOptional(ctx, leastPermille)
	saved := wire.Saved{}
	saved.Keep(wire.ReservePercent, present.Number(leastPermille).Times(0.1))
	return saved, err
}

func (e *ess) Apply(ctx context.Context, command drivers.Command) error {
	_, otherController, err := e.settings(ctx)
	if err != nil {
		return err
	}
	if otherController != "" {
		return fmt.Errorf("%s is in charge of the battery: turn it off in the GX device's settings", otherController)
	}
	if command.Mode == drivers.CoverLoad {
		return e.endOverride(ctx, e.link.Ensure)
	}
	now, err := e.measure(ctx)
	if err != nil {
		return err
	}
	netKW, known := now.GridKW.Minus(now.BatteryKW).Get()
	if !known {
		return errors.New("the GX device has no grid or battery power to work out a set-point from: check its device list")
	}
	watts := math.Round(1000 * (netKW + command.PowerKW))
	if command.Mode != drivers.Power {
		// The grid takes what the battery may not cover. ESS has a discharge limit, but keeps it in flash.
		watts = math.Round(1000 * (netKW - wire.DischargeLimitKW(command)))
		if watts <= 0 {
			return e.endOverride(ctx, e.link.Ensure)
		}
	}
	if watts == 0 {
		watts = 1 // an override that is not set reads 0
	}
	return e.link.Ensure(ctx, wire.Set(override, watts))
}

// endOverride gives the override the owner's own set-point, since Modbus cannot clear it. One that is not set stays so.
func (e *ess) endOverride(ctx context.Context, write func(context.Context, ...wire.Write) error) error {
	present, err := e.link.Fetch(ctx, override)
	if err != nil || present.Is(override, 0) {
		return err
	}
	own, err := e.link.FetchOptional(ctx, ownSetPoint)
	if err != nil {
		return err
	}
	return write(ctx, wire.Set(override, own.Number(ownSetPoint).Or(0)))
}

func (e *ess) Restore(ctx context.Context, _ wire.Saved) error {
	dynamic, err := e.link.FetchOptional(ctx, dynamicESS)
	if err != nil || dynamic.Number(dynamicESS).Or(0) != 0 {
		return err // the override is now Dynamic ESS's own
	}
	return e.endOverride(ctx, e.link.EnsureConfirmed)
}
