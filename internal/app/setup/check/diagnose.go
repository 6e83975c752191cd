package check

import (
	"math"

	"peakhold/drivers"
	"peakhold/internal/home"
)

const (
	// clearKW is a flow that is more than two instruments' disagreement.
	clearKW = 0.3
	// No home in use draws as little as tinyKW.
	tinyKW = 0.02
)

const (
	reversedCure = "turn its clamps round, or toggle `reversed` in its entry under devices"
	unitCure     = "check the unit or scale in the device's entry, and the clamps' rating in the meter"
)

// sample is one reading of the devices.
type sample struct {
	site           drivers.Reading // as the daemon would see it
	inverterGridKW drivers.Value   // the battery's own view, where a separate meter gives the site's
}

// symptom looks for one fault in one sample. It returns the zero Finding if there is no sign of it.
type symptom func(sample, home.Site, home.Battery) Finding

// diagnose reports the first fault that every sample shows, since one fault causes the later
// symptoms too, and a load that switches between two registers' reads can fake any of them once.
func diagnose(samples []sample, site home.Site, battery home.Battery) (findings []Finding) {
	for _, look := range []symptom{tooLarge, twoViews, negativeLoad(samples), tooSmall, shareForPercent} {
		var finding Finding
		for _, s := range samples {
			finding = look(s, site, battery)
			if finding == (Finding{}) {
				break
			}
		}
		if finding != (Finding{}) {
			return []Finding{finding}
		}
	}
	return countersDisagree(samples)
}

func tooLarge(s sample, site home.Site, battery home.Battery) Finding {
	hugeKW, rating := battery.ImpossibleKW(), max(battery.ChargeKW, battery.DischargeKW)
	if rating == 0 {
		rating = hugeKW
	}
	for _, q := range []struct {
		name   string
		kw     float64
		mostKW float64
	}{
		{"grid", s.site.GridKW.Or(0), min(hugeKW, 3*max(site.ImportLimitKW, site.ExportLimitKW))},
		{"battery", s.site.BatteryKW.Or(0), min(hugeKW, 3*rating)},
		{"solar", s.site.SolarKW.Or(0), hugeKW},
	} {
		if math.Abs(q.kw) > q.mostKW {
			return found(Failed, "units", "the %s power reads %s, which is far beyond this home. The unit is probably wrong, "+
				"as when watts are taken for kW: %s", q.name, power(q.kw), unitCure)
		}
	}
	if share := s.site.StateOfCharge.Or(0); share < 0 || share > 1.02 {
		return found(Failed, "units", "the state of charge reads %.0f%%: check its unit or scale in the battery's entry",
			100*share)
	}
	return Finding{}
}

// twoViews compares the meter with the battery's own view of the grid.
func twoViews(s sample, _ home.Site, _ home.Battery) Finding {
	meterKW, known := s.site.GridKW.Get()
	ownKW := s.inverterGridKW.Or(0)
	if !known || math.Abs(ownKW) < clearKW {
		return Finding{}
	}
	const both = "the meter reads %s while the battery's own reads %s"
	switch ratio := meterKW / ownKW; {
	case math.Abs(meterKW-ownKW) < clearKW || about(ratio, 1):
		return Finding{}
	case about(ratio, -1):
		// The one that leaves the home making power is wrong. If neither does, it cannot be told here.
		status := Warning
		if leastLoadKW(s.site) < -clearKW {
			status = Failed
		}
		return found(status, "direction", both+", so one of them is reversed. If it is the meter, %s",
			gridWords(meterKW), gridWords(ownKW), reversedCure)
	case isPowerOfTen(ratio):
		return found(Failed, "units", both+", so a unit is wrong: %s", gridWords(meterKW), gridWords(ownKW), unitCure)
	}
	return found(Warning, "meter", both+". peakhold goes by the meter: check that it has every phase, "+
		"each clamp the same way round", gridWords(meterKW), gridWords(ownKW))
}

func about(ratio, want float64) bool { return math.Abs(ratio/want-1) < 0.25 }

func isPowerOfTen(ratio float64) bool {
	exponent := math.Round(math.Log10(math.Abs(ratio)))
	return exponent != 0 && about(math.Abs(ratio), math.Pow(10, exponent))
}

// leastLoadKW is the load if there is no solar but what is reported. It is NaN when that is unknown.
func leastLoadKW(r drivers.Reading) float64 {
	return r.GridKW.Minus(r.BatteryKW).Or(math.NaN()) + r.SolarKW.Or(0)
}

// negativeLoad looks for a home that seems to make power. A second solar inverter, which the battery
// does not see, gives the same readings as a reversed sign. So it takes other evidence to blame a sign.
func negativeLoad(samples []sample) symptom {
	first, last := samples[0].site, samples[len(samples)-1].site
	chargeFell := last.StateOfCharge.Minus(first.StateOfCharge).Or(0) < 0
	return func(s sample, _ home.Site, _ home.Battery) Finding {
		r, load := s.site, leastLoadKW(s.site)
		// A hybrid inverter reports the panels' side, so its losses grow with the flows.
		if !(load < -max(clearKW, 0.1*math.Abs(r.BatteryKW.Or(0)), 0.1*r.SolarKW.Or(0))) {
			return Finding{}
		}
		const seen = "by these readings the home makes %s instead of using power"
		switch {
		case countersDisagree(samples) != nil:
			return found(Failed, "direction", seen+", and the meter's counters run the other way, so the meter is reversed: %s",
				power(load), reversedCure)
		case chargeFell && r.BatteryKW.Or(0) > clearKW:
			return found(Failed, "direction", seen+", and the state of charge falls while the battery reads charging, "+
				"so the battery's power has the wrong sign: check its entry under devices", power(load))
		}
		return found(Warning, "direction", seen+". That is right if you have a solar inverter that the battery does not see, "+
			"and peakhold works with one. If you have none, a sign is wrong: "+
			"`peakhold check --exercise` finds out which", power(load))
	}
}

func tooSmall(s sample, _ home.Site, _ home.Battery) Finding {
	r := s.site
	gridKW := math.Abs(r.GridKW.Or(0))
	if gridKW == 0 || gridKW+math.Abs(r.BatteryKW.Or(tinyKW))+math.Abs(r.SolarKW.Or(0)) >= tinyKW {
		return Finding{}
	}
	return found(Warning, "units", "the whole home seems to draw %s. "+
		"Unless it is switched off, kW are being taken for watts: %s", power(gridKW), unitCure)
}

func shareForPercent(s sample, _ home.Site, _ home.Battery) Finding {
	share := s.site.StateOfCharge.Or(0)
	if share <= 0 || share >= 0.01 {
		return Finding{}
	}
	return found(Warning, "units", "the state of charge reads %.2f%%. If the battery's own display shows %.0f%%, "+
		"its unit or scale is wrong", 100*share, 10000*share)
}

// countersDisagree compares the power's direction with the counter that moved.
func countersDisagree(samples []sample) []Finding {
	first, last := samples[0].site, samples[len(samples)-1].site
	netKWh := last.ImportedKWh.Minus(first.ImportedKWh).Minus(last.ExportedKWh.Minus(first.ExportedKWh)).Or(0)
	for _, s := range samples {
		if kw := s.site.GridKW.Or(0); math.Abs(kw) < clearKW || kw*netKWh >= 0 {
			return nil
		}
	}
	return []Finding{found(Warning, "direction", "the meter reads %s while its counters run the other way: "+
		"either its power is reversed or its counters are swapped",
		gridWords(last.GridKW.Or(0)))}
}

// missing names what control needs and the devices do not give.
func missing(r drivers.Reading, hasBattery bool) (findings []Finding) {
	if !r.GridKW.IsKnown() {
		findings = append(findings, found(Failed, "readings",
			"there is no grid power: check the link between the inverter and its meter, or add devices.meter"))
	}
	if hasBattery && !r.BatteryKW.IsKnown() {
		findings = append(findings, found(Failed, "readings",
			"there is no battery power: check that the battery is switched on and awake"))
	}
	if hasBattery && !r.StateOfCharge.IsKnown() {
		findings = append(findings, found(Failed, "readings",
			"there is no state of charge: check that the battery is switched on and awake"))
	}
	return findings
}
