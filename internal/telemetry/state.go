// Package telemetry is what the daemon shows and what its owner can ask of it, in the one form that
// MQTT, the web API and the metrics share. What is unknown encodes as null.
package telemetry

import (
	"encoding/json"
	"time"

	"peakhold/drivers"
)

// Mode is what the controller is doing, in a word.
type Mode string

// The modes.
const (
	Charging    Mode = "charging"
	Discharging Mode = "discharging"
	Shaving     Mode = "shaving" // discharging to hold the peak
	Holding     Mode = "holding"
	Released    Mode = "released"
	Paused      Mode = "paused"
)

// Modes lists every mode.
func Modes() []Mode { return []Mode{Charging, Discharging, Shaving, Holding, Released, Paused} }

// State is the controller at one moment.
type State struct {
	Time      time.Time     `json:"time"`
	GridKW    drivers.Value `json:"grid_kw"`
	LoadKW    drivers.Value `json:"load_kw"`
	SolarKW   drivers.Value `json:"solar_kw"`
	BatteryKW drivers.Value `json:"battery_kw"`
	EnergyKWh drivers.Value `json:"energy_kwh"`
	PeakKW    drivers.Value `json:"peak_kw"`   // billed so far in this period
	TargetKW  drivers.Value `json:"target_kw"` // the mean grid power that this interval aims for
	Mode      Mode          `json:"mode"`
	Reason    string        `json:"reason"`
	Warnings  []Warning     `json:"warnings"`

	PeakEstimated bool          `json:"peak_estimated"`
	Observing     bool          `json:"observing"`  // nothing is written to the battery
	CommandKW     drivers.Value `json:"command_kw"` // the battery power asked for, or that would be
	ChargePct     drivers.Value `json:"charge_pct"`
	CapacityKWh   drivers.Value `json:"capacity_kwh"`
	ReservePct    drivers.Value `json:"reserve_pct"` // in force, an override included
	Overrides     Overrides     `json:"overrides"`

	// DoubtfulPeakKW is a higher power than the peak that the meter showed in this period, and that was not believed.
	DoubtfulPeakKW drivers.Value `json:"doubtful_peak_kw"`
	// ChargeLimitKW and DischargeLimitKW are what the plan counts on: the ratings, or less if the battery gives less.
	ChargeLimitKW    drivers.Value `json:"charge_limit_kw"`
	DischargeLimitKW drivers.Value `json:"discharge_limit_kw"`
	MeterLagSeconds  drivers.Value `json:"meter_lag_s"` // behind the battery's readings; unknown until it is learnt
	DelaySeconds     drivers.Value `json:"delay_s"`     // from a command to its effect

	// HeadroomKW can be drawn on top of the present load for the rest of this interval without
	// raising the billed peak. It is unknown when nothing bounds it.
	HeadroomKW drivers.Value `json:"headroom_kw"`
	// TruePrice is what one more kWh now adds to the expected bill.
	TruePrice drivers.Value `json:"true_price"`
	BuyPrice  drivers.Value `json:"buy_price"`
	SellPrice drivers.Value `json:"sell_price"`
	Currency  string        `json:"currency"`
	Timezone  string        `json:"timezone"`

	Interval Budget   `json:"interval"`
	Period   Money    `json:"period"`
	Counters Counters `json:"counters"`
}

// Budget is the running interval.
type Budget struct {
	Start       time.Time     `json:"start"`
	End         time.Time     `json:"end"`
	InWindow    bool          `json:"in_window"` // a demand charge counts it
	ImportedKWh drivers.Value `json:"imported_kwh"`
	AllowedKWh  drivers.Value `json:"allowed_kwh"` // unknown when there is no cap
}

// Money is the billing period so far.
type Money struct {
	Start                   time.Time     `json:"start"`
	End                     time.Time     `json:"end"`
	Incomplete              bool          `json:"incomplete"` // some of it was not recorded
	Bill                    drivers.Value `json:"bill"`
	ExpectedBill            drivers.Value `json:"expected_bill"` // at the period's end
	SavingVsSelfConsumption drivers.Value `json:"saving_vs_self_consumption"`
	SavingVsNoBattery       drivers.Value `json:"saving_vs_no_battery"`
}

// MarshalJSON writes null for the times, which are unknown while the clock is not trusted.
func (b Budget) MarshalJSON() ([]byte, error) {
	type plain Budget
	return json.Marshal(struct {
		Start *time.Time `json:"start"`
		End   *time.Time `json:"end"`
		plain
	}{orNull(b.Start), orNull(b.End), plain(b)})
}

// MarshalJSON writes null for the times, which are unknown until a reading has been booked by a trusted clock.
func (m Money) MarshalJSON() ([]byte, error) {
	type plain Money
	return json.Marshal(struct {
		Start *time.Time `json:"start"`
		End   *time.Time `json:"end"`
		plain
	}{orNull(m.Start), orNull(m.End), plain(m)})
}

func orNull(at time.Time) *time.Time {
	if at.IsZero() {
		return nil
	}
	return &at
}

// Counters only rise, and carry on across restarts.
type Counters struct {
	GridImportKWh       drivers.Value `json:"grid_import_kwh"`
	GridExportKWh       drivers.Value `json:"grid_export_kwh"`
	SolarKWh            drivers.Value `json:"solar_kwh"`
	BatteryChargeKWh    drivers.Value `json:"battery_charge_kwh"`
	BatteryDischargeKWh drivers.Value `json:"battery_discharge_kwh"`
}

// Warning is a named problem. It clears by itself when its cause has gone.
type Warning struct {
	Code    string    `json:"code"` // such as "reading-stale"
	Message string    `json:"message"`
	Cure    string    `json:"cure"`
	Since   time.Time `json:"since"`
}
