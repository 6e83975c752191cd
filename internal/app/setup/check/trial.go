package check

import (
	"fmt"
	"math"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
)

const (
	trialKW      = 1.0
	highestShare = 0.95 // above it a battery tapers its charge
	spareShare   = 0.02 // of the capacity, kept above the reserve
)

// trial is one command of the exercise, and the battery power that it should bring.
type trial struct {
	name    string
	command drivers.Command
	wantKW  float64
	solarKW float64 // the part of wantKW that is solar power on top of a block
}

// planner makes a trial that keeps within the owner's limits, or else says why there is none.
type planner func(drivers.Reading, drivers.Capabilities, home.Site, home.Battery) (t trial, whyNot string)

func netLoadKW(r drivers.Reading) float64 { return r.GridKW.Minus(r.BatteryKW).Or(0) }

func planCharge(r drivers.Reading, can drivers.Capabilities, site home.Site, battery home.Battery) (trial, string) {
	net, kw := netLoadKW(r), min(trialKW, battery.ChargeKW)
	t := trial{name: "charge", command: drivers.Command{Mode: drivers.Power, PowerKW: kw}, wantKW: kw}
	if !can.TakesPower {
		if can.ChargeAddsSolar {
			t.solarKW = max(r.SolarKW.Or(0), -net, 0)
		}
		t.command = drivers.Command{Mode: drivers.Charge}
		t.wantKW = min(max(can.BlockChargeKW+t.solarKW, -net), battery.ChargeKW)
	}
	_, rulesKW := battery.GridRules(net)
	_, connectionKW := site.BatteryRange(net)
	switch {
	case r.StateOfCharge.Or(1) > highestShare:
		return t, "the battery is nearly full"
	case t.wantKW > rulesKW:
		return t, "battery.grid_charging is off, and there is too little spare solar"
	case t.wantKW > connectionKW:
		return t, "it would pass site.import_limit_kw"
	}
	return t, t.showsNothing(r)
}

func planDischarge(r drivers.Reading, can drivers.Capabilities, site home.Site, battery home.Battery) (trial, string) {
	battery.GridExport = battery.GridExport && can.TakesPower // a mode only covers the load
	rulesKW, _ := battery.GridRules(netLoadKW(r))
	connectionKW, _ := site.BatteryRange(netLoadKW(r))
	roomKW, ratingKW := -max(rulesKW, connectionKW), battery.DischargeBesideKW(r.SolarKW.Or(0))
	kw := -min(trialKW, ratingKW, roomKW)
	t := trial{name: "discharge", command: drivers.Command{Mode: drivers.Power, PowerKW: kw}, wantKW: kw}
	if !can.TakesPower {
		t.command, t.wantKW = drivers.Command{Mode: drivers.CoverLoad}, -min(ratingKW, roomKW)
	}
	switch {
	case (r.StateOfCharge.Or(0)-spareShare)*battery.CapacityKWh < battery.ReserveKWh:
		return t, "the battery is down to its reserve"
	case roomKW < clearKW:
		return t, "the home draws too little to discharge into; switch something on"
	case ratingKW < min(clearKW, battery.DischargeKW):
		return t, "solar power takes all of the inverter's rating; try again in the evening"
	}
	return t, t.showsNothing(r)
}

func (t trial) showsNothing(r drivers.Reading) string {
	if math.Abs(t.wantKW-r.BatteryKW.Or(0)) < clearKW {
		return "the battery is already " + batteryWords(r.BatteryKW.Or(0)) + ", so it would show nothing"
	}
	return ""
}

// obeyed reports whether the battery followed the command. Under a mode, the power need only have the right direction.
func (t trial) obeyed(before, now drivers.Reading) bool {
	kw := now.BatteryKW.Or(math.NaN())
	moved := math.Abs(kw-before.BatteryKW.Or(0)) >= clearKW/2
	if t.command.Mode == drivers.Power {
		return moved && math.Abs(kw-t.wantKW) <= max(0.1, 0.25*math.Abs(t.wantKW))
	}
	return moved && kw/t.wantKW > 0.4
}

// meterGain is how far the meter moved for each kW that the battery did. It should be 1.
func meterGain(before, now drivers.Reading) float64 {
	gridKW := now.GridKW.Minus(before.GridKW).Or(math.NaN()) + now.SolarKW.Minus(before.SolarKW).Or(0)
	return gridKW / now.BatteryKW.Minus(before.BatteryKW).Or(math.NaN())
}

// judge describes the outcome. took is the time until the battery obeyed, or until the wait ended.
func (t trial) judge(before, now drivers.Reading, took time.Duration) Finding {
	kw, gain := now.BatteryKW.Or(0), meterGain(before, now)
	const seen = "%s after %.0f s"
	switch obeyed := t.obeyed(before, now); {
	case !obeyed && about(kw/t.wantKW, -1) && math.Abs(kw-before.BatteryKW.Or(0)) >= clearKW && about(gain, -1):
		return found(Failed, t.name, "the meter saw it, but the battery reads %s: "+
			"its power has the wrong sign in its entry under devices", batteryWords(kw))
	case !obeyed:
		return found(Failed, t.name, "the battery should be %s, and is "+seen+". "+
			"Check that its own settings allow outside control and charging from the grid, "+
			"that no schedule or other program commands it, and for a generic driver the command's sign and scale",
			batteryWords(t.wantKW), batteryWords(kw), took.Seconds())
	case about(gain, 1):
		return found(OK, t.name, seen+", and the meter went from %s to %s",
			batteryWords(kw), took.Seconds(), gridWords(before.GridKW.Or(0)), gridWords(now.GridKW.Or(0)))
	case about(gain, -1):
		return found(Failed, t.name, seen+", but the meter moved the opposite way, so it is reversed: %s",
			batteryWords(kw), took.Seconds(), reversedCure)
	}
	return found(Failed, t.name, seen+", a change of %s, but the meter moved by %s. "+
		"If something was switched meanwhile, try again. "+
		"Otherwise the meter does not see the battery on every phase, or its unit is wrong",
		batteryWords(kw), took.Seconds(), power(kw-before.BatteryKW.Or(0)), power(now.GridKW.Minus(before.GridKW).Or(0)))
}

// mismatches are where a battery that followed the command differs from what the controller will count on.
func (t trial) mismatches(now drivers.Reading, took time.Duration, can drivers.Capabilities) (findings []Finding) {
	kw := now.BatteryKW.Or(0)
	if t.command.Mode == drivers.Charge && math.Abs(kw/t.wantKW-1) > 0.1 {
		cure := fmt.Sprintf("set charge_block_kw: %.1f in the battery's entry, unless the battery is cold or above 80%%", kw)
		if t.solarKW > clearKW {
			cure = "solar power adds to the charge, so try again after dark to measure charge_block_kw"
		}
		findings = append(findings, found(Warning, t.name, "peakhold counts on %s: %s", power(t.wantKW), cure))
	}
	if took > 2*can.Delay+5*time.Second {
		findings = append(findings, found(Warning, t.name, "peakhold counts on a delay of %.0f s: "+
			"where the driver has the key, set delay: %.0fs", can.Delay.Seconds(), took.Seconds()))
	}
	return findings
}
