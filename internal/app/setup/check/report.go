package check

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/device"
)

// Status is how a finding turned out.
type Status string

// The statuses. Only Failed makes a check fail.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failed  Status = "failed"
)

// Finding is one thing that was tried.
type Finding struct {
	Subject string `json:"subject"`
	Status  Status `json:"status"`
	Message string `json:"message"`
}

func found(status Status, subject, format string, args ...any) Finding {
	return Finding{subject, status, printable(fmt.Sprintf(format, args...))}
}

// String is the finding as a row of a table.
func (f Finding) String() string {
	head := fmt.Sprintf("%-8s %-14s", f.Status, f.Subject)
	return head + strings.ReplaceAll(f.Message, "\n", "\n"+strings.Repeat(" ", len(head)))
}

// Device is what a device said of itself.
type Device struct {
	Driver      string        `json:"driver"`
	Address     string        `json:"address"`
	Vendor      string        `json:"vendor"`
	Model       string        `json:"model"`
	Serial      string        `json:"serial"`
	Firmware    string        `json:"firmware"`
	CapacityKWh drivers.Value `json:"capacity_kwh"`
	ChargeKW    drivers.Value `json:"charge_kw"`
	DischargeKW drivers.Value `json:"discharge_kw"`
	RestsOn     device.Basis  `json:"rests_on,omitempty"`
}

// Report is all that a check read and found. Its power and energy keys are those of the daemon's state.
type Report struct {
	OK            bool          `json:"ok"`
	Time          time.Time     `json:"time"`
	GridKW        drivers.Value `json:"grid_kw"`
	LoadKW        drivers.Value `json:"load_kw"`
	SolarKW       drivers.Value `json:"solar_kw"`
	BatteryKW     drivers.Value `json:"battery_kw"`
	EnergyKWh     drivers.Value `json:"energy_kwh"`
	ChargePct     drivers.Value `json:"charge_pct"`
	CapacityKWh   drivers.Value `json:"capacity_kwh"`
	UtilityPeakKW drivers.Value `json:"utility_peak_kw"`
	Battery       *Device       `json:"battery"` // nil unless it was identified
	Meter         *Device       `json:"meter"`
	Findings      []Finding     `json:"findings"`
}

func anyFailed(findings []Finding) bool {
	return slices.ContainsFunc(findings, func(f Finding) bool { return f.Status == Failed })
}

// note takes the reading's figures.
func (r *Report) note(reading drivers.Reading, capacityKWh float64) {
	r.GridKW, r.LoadKW = rounded(reading.GridKW), rounded(loadKW(reading))
	r.SolarKW, r.BatteryKW = rounded(reading.SolarKW), rounded(reading.BatteryKW)
	r.ChargePct, r.UtilityPeakKW = rounded(reading.StateOfCharge.Times(100)), rounded(reading.UtilityPeakKW)
	if capacityKWh > 0 {
		r.CapacityKWh, r.EnergyKWh = rounded(drivers.Known(capacityKWh)), rounded(reading.StateOfCharge.Times(capacityKWh))
	}
}

// FirstFailure names the first finding that failed, which often causes the others.
func (r *Report) FirstFailure() string {
	for _, finding := range r.Findings {
		if finding.Status == Failed {
			return finding.Subject + ": " + finding.Message
		}
	}
	return ""
}
