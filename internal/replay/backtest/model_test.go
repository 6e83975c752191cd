package backtest

import (
	"strings"
	"testing"

	"peakhold/internal/app/config"
	"peakhold/internal/home"
)

func TestEveryModelBringsItsWayOfBeingCommanded(t *testing.T) {
	type way struct{ watts, shavesPeaks, noDriver bool }
	wants := map[string]way{
		"powerwall": {}, "huawei": {watts: true, shavesPeaks: true}, "solaredge": {watts: true}, "sungrow": {watts: true},
		"enphase": {noDriver: true}, "franklin": {noDriver: true},
	}
	for _, model := range config.Models() {
		c, how, err := Case{Battery: home.Battery{CapacityKWh: 10, ChargeKW: 5}}.WithModel(model)
		if err != nil {
			t.Fatal(err)
		}
		maker, _, _ := strings.Cut(model, "-")
		want, listed := wants[maker]
		if got := (way{c.Device.TakesPower, c.ShavesPeaks, strings.Contains(how, "no driver")}); got != want || !listed {
			t.Errorf("%s: got %+v, want %+v: %s", model, got, want, how)
		}
	}
}
