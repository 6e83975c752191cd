package controller

import (
	"peakhold/internal/history"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

// These name, for other programs, the types that a Controller takes and returns.
type (
	// History is a home's past load and solar power, for Learn.
	History = history.Series
	// Interval is one closed quarter-hour.
	Interval = record.Interval
	// Price is the spot price of one slot.
	Price = record.Price
	// Weather is the forecast for one hour.
	Weather = record.Weather
	// Overrides are the owner's standing orders.
	Overrides = telemetry.Overrides
	// State is the controller at one moment, as the dashboard and MQTT show it.
	State = telemetry.State
	// Outlook is the plan for the coming day, and the day and the period so far.
	Outlook = telemetry.Outlook
)
