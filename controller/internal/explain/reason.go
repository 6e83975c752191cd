package explain

import (
	"fmt"
	"math"
	"strconv"

	"peakhold/controller/internal/dispatch"
	"peakhold/internal/ledger"
	"peakhold/internal/telemetry"
)

// Release is a reason to leave the battery to itself.
type Release int

// The reasons.
const (
	Starting Release = iota
	DeviceInCharge
	NoReading
	TimeUnknown
	Paused
	TickTooSlow
	WritesSpent
	ProtectingSolar
)

var releaseSentences = [...]string{
	Starting:        "The battery runs by itself while the first plan is made.",
	DeviceInCharge:  "The battery runs by itself, because it is off the grid or in its own storm or fault mode.",
	NoReading:       "The battery runs by itself, because there is no reading that can be trusted.",
	TimeUnknown:     "The battery runs by itself until the clock can be trusted.",
	Paused:          "The battery runs by itself, because peakhold is paused.",
	TickTooSlow:     "The battery runs by itself, because its commands would lapse between two steps.",
	WritesSpent:     "The battery runs by itself, because it has had as many commands as it bears for now.",
	ProtectingSolar: "The battery runs by itself, because a command seems to hold its solar power back.",
}

// idleKW is a battery power too small to speak of.
const idleKW = 0.05

// tenths is %.1f, at a fraction of the cost. A sentence is made on every tick.
func tenths(value float64) string { return strconv.FormatFloat(math.Round(value*10)/10, 'f', 1, 64) }

// reason gives what the battery is doing in a word, and why in a sentence.
func (x *Explainer) reason(in *Input) (telemetry.Mode, string) {
	d := in.Decision
	switch {
	case d == nil && in.Release == Paused:
		return telemetry.Paused, releaseSentences[Paused]
	case d == nil:
		return telemetry.Released, releaseSentences[in.Release]
	}
	powerKW := x.commandKW(in)
	if in.FallsShort {
		powerKW = in.Estimate.BatteryKW
	}
	mode, doing := telemetry.Holding, "Holding"
	switch {
	case powerKW > idleKW:
		mode, doing = telemetry.Charging, "Charging at "+tenths(powerKW)+" kW"
	case powerKW < -idleKW:
		mode, doing = telemetry.Discharging, "Discharging "+tenths(-powerKW)+" kW"
		if d.Binding.Reason == dispatch.ImportCap || d.Conflict && d.Overruled.Reason == dispatch.ImportCap {
			mode = telemetry.Shaving
		}
	}
	sentence := doing + x.purpose(in, powerKW)
	if in.Plan != nil && in.Plan.Model().Young() {
		sentence += " (on a cautious guess, until the home's load is learnt)"
	}
	return mode, sentence + "."
}

// purpose words the limit that binds.
func (x *Explainer) purpose(in *Input, powerKW float64) string {
	d, b := in.Decision, &x.settings.Battery
	full := in.Estimate.EnergyKWh > in.FullKWh-0.02*b.CapacityKWh
	limit := d.Binding
	if d.Conflict && limit.Reason < dispatch.Connection {
		if d.Overruled.Reason == dispatch.ImportCap && limit.Reason == dispatch.StoredEnergy {
			return ", since the battery has no more to give above its reserve"
		}
		limit = d.Overruled // it is kept as nearly as the battery can
	}
	ordered := !in.Overrides.FullUntil.IsZero() && (powerKW > idleKW || full && powerKW >= -idleKW)
	underReserve := in.Estimate.EnergyKWh < in.ReserveKWh-0.02*b.CapacityKWh
	capped := limit.Reason == dispatch.ImportCap || limit.Reason == dispatch.ChargingCap
	switch {
	case limit.Reason == dispatch.Connection:
		return " to stay within the connection's " + tenths(x.settings.Site.ImportLimitKW) + " kW"
	case limit.Reason == dispatch.ImportCap && powerKW < -idleKW:
		return " to keep this interval's import at " + tenths(d.Budgets[limit.Budget].CapKW) + " kW"
	case limit.Reason == dispatch.FullOrder || ordered:
		return x.orderPurpose(in, powerKW)
	case underReserve && powerKW > idleKW:
		return fmt.Sprintf(" to get back to the reserve of %.0f%% without raising the peak", 100*in.ReserveKWh/b.CapacityKWh)
	case underReserve:
		return fmt.Sprintf(" under the reserve of %.0f%%, until it can be refilled cheaply and without raising the peak",
			100*in.ReserveKWh/b.CapacityKWh)
	case in.Plan == nil:
		return " to use solar power and hold the peak so far, since there is no plan"
	case powerKW > idleKW && d.NetKW+powerKW < idleKW:
		return " to store the solar surplus"
	case capped && powerKW > idleKW:
		return ", as fast as this interval's " + tenths(d.Budgets[limit.Budget].ChargingCapKW) + " kW allows"
	case capped && !full && powerKW >= -idleKW:
		return ", since charging would take this interval above " + tenths(d.Budgets[limit.Budget].ChargingCapKW) + " kW"
	}
	return x.pricePurpose(in, powerKW, full)
}

// orderPurpose names the owner's order, and what it costs where it raises the peak.
func (x *Explainer) orderPurpose(in *Input, powerKW float64) string {
	const when = "Monday 15:04"
	t, zone := x.settings.Tariff, x.settings.Site.Zone
	purpose := " to stay full until " + in.Overrides.FullUntil.In(zone).Format(when) + ", as asked"
	if in.Now.Before(in.Overrides.FullBy) {
		purpose = " to be full by " + in.Overrides.FullBy.In(zone).Format(when) + ", as asked"
	}
	peakKW, cost := 0.0, 0.0
	for i := range in.Decision.Budgets {
		b := &in.Decision.Budgets[i]
		if meanKW := b.MeanAtKW(max(b.RestKW+powerKW, 0)); meanKW > b.FreeKW+2*idleKW {
			peakKW, cost = max(peakKW, meanKW), cost+in.Ledger.CostOfPeak(b.Charge, in.Now, meanKW*b.Weight)
		}
	}
	if cost > 0 {
		purpose += fmt.Sprintf("; that takes the peak to about %.1f kW, which costs about %.2f %s", peakKW, cost, t.Currency())
	}
	return purpose
}

func (x *Explainer) pricePurpose(in *Input, powerKW float64, full bool) string {
	netKW := in.Decision.NetKW
	buy, sell := x.prices(in)
	price := func(value float64) string {
		if math.IsNaN(value) {
			return "the price that is forecast"
		}
		return strconv.FormatFloat(value, 'g', 3, 64) + " " + x.settings.Tariff.Currency() + " a kWh"
	}
	empty := in.Estimate.EnergyKWh < in.ReserveKWh+0.02*x.settings.Battery.CapacityKWh
	switch {
	case powerKW > idleKW:
		return ", since energy bought now at " + price(buy) + " will be worth more later"
	case powerKW < -idleKW && netKW+powerKW < -idleKW:
		return ", since selling now at " + price(sell) + " pays more than keeping the energy"
	case powerKW < -idleKW:
		return ", since buying now at " + price(buy) + " costs more than the stored energy is worth"
	case full:
		return " a full battery for a dearer hour or a higher load"
	case netKW < -idleKW:
		return ", since the surplus earns as much now as it would save later"
	case empty && in.ReserveKWh > 0:
		return " the reserve, since charging at " + price(buy) + " would not pay"
	case empty:
		return " an empty battery, since charging at " + price(buy) + " would not pay"
	}
	return " the stored energy for a dearer hour or a higher load"
}

// Doubt says in a sentence which figure was not believed.
func Doubt(doubt ledger.Doubt) string {
	kw := tenths(doubt.KW) + " kW"
	switch doubt.Cause {
	case ledger.CounterJumped:
		return "Across a gap the meter's counter rose as if by " + kw + ", which does not fit this home."
	case ledger.MeterChanged:
		return "Another meter answers, so the import since the last reading of the old one is unknown."
	case ledger.PeakImpossible:
		return "The utility's meter reports a peak of " + kw + ", which the connection cannot carry."
	}
	return "The meter showed " + kw + " for a moment, far above all that this home has drawn."
}
