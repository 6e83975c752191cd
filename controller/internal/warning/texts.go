package warning

import "peakhold/internal/telemetry"

// texts say what is wrong and what to do. docs/owner/troubleshooting.md explains each code.
var texts = [kinds]telemetry.Warning{
	ClockUntrusted: {
		Code:    "clock-untrusted",
		Message: "The system clock is not synchronised, so the battery is left to itself.",
		Cure:    "Give this computer a time server (timedatectl status), or set control.trust_clock if it has a clock of its own.",
	},
	ClockBehind: {
		Code:    "clock-behind",
		Message: "The clock is earlier than the last recorded reading, so the battery is left to itself.",
		Cure:    "Check the date (timedatectl status). If it is right, control resumes within an hour.",
	},
	ReadingStale: {
		Code:    "reading-stale",
		Message: "There is no recent reading of the grid power, so the battery is left to itself.",
		Cure:    "Check the meter's power and network, and run peakhold check. For a slow meter, raise control.max_age.",
	},
	ReadingImpossible: {
		Code:    "reading-impossible",
		Message: "The meter shows a power that no home can have, so the battery is left to itself.",
		Cure:    "Check the meter's unit and scale (W or kW) with peakhold check.",
	},
	MeterReversed: {
		Code:    "meter-reversed",
		Message: "The meter moves the wrong way when the battery moves, so the battery is left to itself.",
		Cure:    "Turn the meter's current clamps round, or correct its sign in the configuration. Run peakhold check.",
	},
	MeterFrozen: {
		Code:    "meter-frozen",
		Message: "The meter shows one value while the battery's power changes, so the battery is left to itself.",
		Cure:    "Restart the meter or its gateway, and check that it measures the whole connection.",
	},
	BatteryUnknown: {
		Code:    "battery-unknown",
		Message: "The battery's power or state of charge is unknown, so it is left to itself.",
		Cure:    "Check that the battery is on and reachable, and run peakhold check.",
	},
	OffGrid: {
		Code:    "off-grid",
		Message: "The home is off the grid, so nothing is forced on the battery.",
		Cure:    "Nothing to do: control resumes when the grid is back.",
	},
	DeviceStorm: {
		Code:    "device-storm",
		Message: "The battery is preparing for a storm, or another controller is in charge of it.",
		Cure:    "Nothing to do if that is wanted: control resumes when it ends.",
	},
	DeviceFault: {
		Code:    "device-fault",
		Message: "The battery reports a fault, so nothing is forced on it.",
		Cure:    "Look at the maker's app or display. Control resumes when the fault clears.",
	},
	CommandIgnored: {
		Code:    "command-ignored",
		Message: "The battery accepts commands but its measured power does not follow them.",
		Cure: "Allow remote control in the inverter's settings, stop any other controller, " +
			"and check that the battery's own reserve is not above battery.reserve_kwh.",
	},
	BatteryLimited: {
		Code:    "battery-limited",
		Message: "The battery gives much less power than its rating, so the plan counts on what it is seen to do.",
		Cure:    "Nothing to do if it is cold or hot. If this lasts, look for a power limit in the maker's app.",
	},
	SolarThrottled: {
		Code:    "solar-throttled",
		Message: "Solar power falls whenever a power is forced on the battery, so none is forced while the sun shines.",
		Cure:    "Nothing to do. A newer firmware for the inverter may end this.",
	},
	TickTooSlow: {
		Code:    "tick-too-slow",
		Message: "The battery's commands lapse between two steps, so it is left to itself.",
		Cure:    "Shorten the tick to less than the time for which a command lasts.",
	},
	PeakDoubtful: {
		Code:    "peak-doubtful",
		Message: "%s It is not counted, and the last sound peak is still held.",
		Cure:    "Compare the peak with your utility's figure. If theirs is higher, give it with peakhold peak --set.",
	},
	WriteBudgetSpent: {
		Code:    "write-budget-spent",
		Message: "The battery has had as many commands as it bears for now, so it is left to itself.",
		Cure:    "Control resumes within a few hours. If this recurs, look for a meter or a link that comes and goes.",
	},
	PlanFailed: {
		Code:    "plan-failed",
		Message: "No new plan could be made, so the last one is used, and after it the peak so far is held: %s.",
		Cure:    "It is tried again every few minutes. If this lasts, run peakhold plan and report its error.",
	},
	PricesMissing: {
		Code:    "prices-missing",
		Message: "The tariff follows spot prices, and there is none for this hour, so the plan uses a forecast.",
		Cure:    "Set up the prices section of the configuration, or check its source.",
	},
}
