package synthetic

import (
	"cmp"

	"peakhold/internal/home"
)

// Battery fills in what a configuration leaves to the device, with a common home battery's figures.
func Battery(battery home.Battery) home.Battery {
	if battery.CapacityKWh == 0 {
		battery.CapacityKWh = max(13.5, 2*battery.ReserveKWh)
		if !(battery.InitialKWh > 0 && battery.InitialKWh <= battery.CapacityKWh) {
			battery.InitialKWh = battery.CapacityKWh / 2
		}
	}
	battery.ChargeKW, battery.DischargeKW = cmp.Or(battery.ChargeKW, 5), cmp.Or(battery.DischargeKW, 5)
	battery.ChargeEfficiency = cmp.Or(battery.ChargeEfficiency, 0.95)
	battery.DischargeEfficiency = cmp.Or(battery.DischargeEfficiency, 0.95)
	battery.RetentionPerHour = cmp.Or(battery.RetentionPerHour, 1)
	return battery
}
