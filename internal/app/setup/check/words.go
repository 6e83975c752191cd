package check

import (
	"fmt"
	"math"
	"strings"
	"unicode"

	"peakhold/drivers"
	"peakhold/internal/adapters/device"
)

// rounded returns a value to the nearest watt or watt-hour, without the sign of a zero.
func rounded(value drivers.Value) drivers.Value {
	return drivers.Known(math.Round(1000*value.Or(math.NaN()))/1000 + 0)
}

// loadKW is the home's load. It is unknown if the readings show solar power that no device reports.
func loadKW(r drivers.Reading) drivers.Value {
	if kw := leastLoadKW(r); r.SolarKW.IsKnown() && kw > -clearKW || kw >= 0 {
		return drivers.Known(kw)
	}
	return drivers.Value{}
}

// power formats a magnitude, in watts where tenths of a kW would hide it.
func power(kw float64) string {
	kw = math.Abs(kw)
	if kw < 0.0995 {
		return fmt.Sprintf("%.0f W", 1000*kw)
	}
	return fmt.Sprintf("%.1f kW", kw)
}

func flow(kw float64, positive, negative, neither string) string {
	switch {
	case math.Abs(kw) < 0.0005:
		return neither
	case kw > 0:
		return positive + " " + power(kw)
	}
	return negative + " " + power(kw)
}

func gridWords(kw float64) string {
	return flow(kw, "importing", "exporting", "no import or export")
}

func batteryWords(kw float64) string { return flow(kw, "charging", "discharging", "idle") }

// readingWords leaves out what is unknown.
func readingWords(r drivers.Reading) string {
	var parts, battery []string
	if kw, known := r.GridKW.Get(); known {
		parts = append(parts, gridWords(kw))
	}
	if share, known := r.StateOfCharge.Get(); known {
		battery = append(battery, fmt.Sprintf("%.0f%%", 100*share))
	}
	if kw, known := r.BatteryKW.Get(); known {
		battery = append(battery, batteryWords(kw))
	}
	if battery != nil {
		parts = append(parts, "battery "+strings.Join(battery, " and "))
	}
	if kw, known := r.SolarKW.Get(); known {
		parts = append(parts, flow(kw, "solar", "solar drawing", "no solar"))
	}
	if kw := loadKW(r).Or(-1); kw >= 0 {
		parts = append(parts, "home using "+power(kw))
	}
	return strings.Join(parts, ", ")
}

// printable keeps what a device says from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text)
}

func (d Device) words() string {
	text := strings.TrimSpace(d.Vendor + " " + d.Model)
	for _, part := range [][2]string{{", serial ", d.Serial}, {", firmware ", d.Firmware}, {", at ", d.Address}} {
		if part[1] != "" {
			text += part[0] + part[1]
		}
	}
	return text
}

func evidenceWords(driver string, evidence device.Evidence, isBattery bool) string {
	text := driver + " rests on " + evidence.Detail
	if isBattery && evidence.Basis != device.Trial {
		text += "; no owner has yet reported a trial of its commands"
	}
	return text
}

func controlWords(can drivers.Capabilities) string {
	text := "takes a power in watts"
	if !can.TakesPower {
		text = "covers the load, holds, or charges at " + power(can.BlockChargeKW)
	}
	if can.WritesPerDay > 0 {
		text += fmt.Sprintf(", up to %d commands a day", can.WritesPerDay)
	}
	if can.Expiry == 0 {
		return text + "; a command stays in force until peakhold ends it"
	}
	return text + fmt.Sprintf("; a command lapses by itself after %.0f s", can.Expiry.Seconds())
}
