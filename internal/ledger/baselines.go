package ledger

import (
	"peakhold/drivers"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// baselines are the bills that the same home would have run up without a battery, and with the battery
// left to self-consumption. They see only quarter-hour means, which flatters them a little.
type baselines struct {
	settings                   Settings
	noBattery, selfConsumption *tariff.Tally
	energyKWh                  drivers.Value
}

func newBaselines(s Settings) baselines {
	return baselines{settings: s, noBattery: tariff.NewTally(s.Tariff), selfConsumption: tariff.NewTally(s.Tariff)}
}

func (s *baselines) add(closed record.Interval) {
	usage := usageOf(closed)
	if !s.energyKWh.IsKnown() {
		s.energyKWh = closed.EnergyKWh
	}
	netKW, known := closed.NetKW.Get()
	if !known || closed.Estimated {
		// Where the load is not wholly known, no saving is claimed.
		s.noBattery.Add(usage)
		s.selfConsumption.Add(usage)
		return
	}
	hours, battery := record.IntervalLength.Hours(), &s.settings.Battery
	book := func(tally *tariff.Tally, gridKW float64) {
		usage.ImportKWh, usage.ExportKWh = max(gridKW, 0)*hours, min(max(-gridKW, 0), s.settings.Site.ExportLimitKW)*hours
		tally.Add(usage)
	}
	energyKWh := s.energyKWh.Or(battery.InitialKWh)
	lowKW, highKW := battery.Reach(energyKWh, hours)
	powerKW := min(max(-netKW, lowKW), highKW)
	s.energyKWh = drivers.Known(battery.After(energyKWh, powerKW, hours))
	book(s.noBattery, netKW)
	book(s.selfConsumption, netKW+powerKW)
}

// Without returns a period's bills, over its closed quarter-hours, had there been no battery or only
// self-consumption.
func (l *Ledger) Without(period tariff.Period) (noBattery, selfConsumption float64) {
	return l.baselines.noBattery.PeriodBill(period).Total, l.baselines.selfConsumption.PeriodBill(period).Total
}
