package backtest

import (
	"fmt"
	"strings"
)

// makerDrivers are the drivers for the battery models, by the first word of a model's name.
var makerDrivers = map[string]string{"powerwall": "powerwall", "huawei": "huawei", "solaredge": "solaredge", "sungrow": "sungrow"}

// WithModel is the case with a battery that is commanded as a named model is, and a sentence that says
// how. Without a model it is the case as it was, and the sentence is empty.
func (c Case) WithModel(model string) (Case, string, error) {
	if model == "" {
		return c, "", nil
	}
	maker, _, _ := strings.Cut(model, "-")
	driver, known := makerDrivers[maker]
	if !known {
		// Taking modes is the least that peakhold needs of a battery, so this promises the least.
		c, err := c.WithDevice("powerwall")
		return c, fmt.Sprintf("peakhold has no driver for the %s. The figures hold only if you can switch its modes, "+
			"as a Powerwall's can be, through Home Assistant or MQTT.", model), err
	}
	c, err := c.WithDevice(driver)
	if err != nil {
		return c, "", err
	}
	how := "in watts"
	if !c.Device.TakesPower {
		how = "by modes and not in watts"
	}
	return c, fmt.Sprintf("The %s is commanded %s, with a delay of %v.", model, how, c.Device.Delay), nil
}
