package backtest

import (
	"peakhold/internal/home"
	"peakhold/internal/tariff"
)

// noBattery stores nothing, and has efficiencies that can be divided by.
var noBattery = home.Battery{ChargeEfficiency: 1, DischargeEfficiency: 1, RetentionPerHour: 1}

// BillWithoutBattery is the bill of the policy None, without its schedule. Unlike Run it takes a history whose
// spot prices are all unknown: nothing is planned on them, and the bill warns of what it leaves out.
func BillWithoutBattery(c Case) (tariff.Bill, error) {
	if err := c.check(c.History.PriceSpot != nil); err != nil {
		return tariff.Bill{}, err
	}
	c.Battery = noBattery
	h := newHouse(c)
	first, end := c.rows()
	for row := first; row < end; row++ {
		h.run(row, c.History.Time(row), c.History.Step, 0)
	}
	return h.tally.Bill(), nil
}
