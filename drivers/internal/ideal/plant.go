package ideal

import (
	"sync"
	"time"

	"peakhold/drivers"
	"peakhold/internal/home"
)

// plant is the home's load, battery and meter. It catches up with the clock whenever it is read or commanded.
type plant struct {
	site    home.Site
	battery home.Battery
	load    func(time.Time) (loadKW, solarKW float64, until time.Time)

	mu                       sync.Mutex
	at                       time.Time
	energyKWh                float64
	importedKWh, exportedKWh float64
	setPointKW               float64
	setPointUntil            time.Time // after this the battery self-consumes
}

// force holds the battery at a set-point for length. A length of zero ends the set-point in force.
func (p *plant) force(now time.Time, setPointKW float64, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance(now)
	p.setPointKW, p.setPointUntil = setPointKW, p.at.Add(length)
}

func (p *plant) read(now time.Time) drivers.Reading {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance(now)
	gridKW, batteryKW, solarKW := p.powers(time.Millisecond.Hours())
	return drivers.Reading{
		At:     p.at,
		GridKW: drivers.Known(gridKW), BatteryKW: drivers.Known(batteryKW), SolarKW: drivers.Known(solarKW),
		StateOfCharge: drivers.Known(p.energyKWh / p.battery.CapacityKWh),
		ImportedKWh:   drivers.Known(p.importedKWh), ExportedKWh: drivers.Known(p.exportedKWh),
	}
}

// advance moves on to now, in steps within which the load and the set-point stay the same.
func (p *plant) advance(now time.Time) {
	for p.at.Before(now) {
		_, _, loadUntil := p.load(p.at)
		step := min(now.Sub(p.at), loadUntil.Sub(p.at))
		if p.at.Before(p.setPointUntil) {
			step = min(step, p.setPointUntil.Sub(p.at))
		}
		hours := step.Hours()
		gridKW, batteryKW, _ := p.powers(hours)
		p.energyKWh = p.battery.After(p.energyKWh, batteryKW, hours)
		p.importedKWh += max(gridKW, 0) * hours
		p.exportedKWh += max(-gridKW, 0) * hours
		p.at = p.at.Add(step)
	}
}

// powers are the means over the coming hours. Solar power that the connection cannot export is curtailed.
func (p *plant) powers(hours float64) (gridKW, batteryKW, solarKW float64) {
	loadKW, solarKW, _ := p.load(p.at)
	wantKW := solarKW - loadKW
	if p.at.Before(p.setPointUntil) {
		wantKW = p.setPointKW
	}
	lowKW, highKW := p.battery.Reach(p.energyKWh, hours)
	batteryKW = min(max(wantKW, lowKW, -p.battery.DischargeBesideKW(solarKW)), highKW)
	gridKW = loadKW - solarKW + batteryKW
	curtailedKW := min(max(-gridKW-p.site.ExportLimitKW, 0), solarKW)
	return gridKW + curtailedKW, batteryKW, solarKW - curtailedKW
}
