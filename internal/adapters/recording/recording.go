// Package recording saves what a device replied to its driver, serves that again, and checks that a
// driver still makes the same of it. It covers drivers that speak Modbus or HTTP.
//
// A recording lists the calls that were made to a driver. Each call has its requests, their replies,
// and its result. Secrets, serial numbers and addresses are left out before anything is written.
package recording

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/google/renameio/v2"

	"peakhold/drivers"
	"peakhold/internal/base/textfile"
	"peakhold/internal/base/traffic"
	"peakhold/internal/base/usererr"
)

const (
	format    = 1
	mostBytes = 32 << 20
)

// Recording is the content of one file.
type Recording struct {
	Format  int      `json:"peakhold_recording"`
	Devices []Device `json:"devices"`
}

// The roles of a device, which are its key under `devices`.
const (
	Battery = "battery"
	Meter   = "meter"
)

// Device is the recording of one device.
type Device struct {
	Role    string `json:"role"`
	Driver  string `json:"driver"`
	Scheme  string `json:"scheme"` // on which it is served again: tcp, http or https
	Unit    *uint8 `json:"unit,omitempty"`
	Options string `json:"options,omitempty"` // the entry's other keys, in YAML
	Calls   []Call `json:"calls"`
}

// The methods of a driver.
const (
	identify      = "identify"
	read          = "read"
	ownerSettings = "owner-settings"
	apply         = "apply"
	restore       = "restore"
)

// Call is one call of a driver's method.
type Call struct {
	Method    string             `json:"method"`
	Seconds   float64            `json:"seconds"` // since the first call
	Mode      drivers.Mode       `json:"mode,omitempty"`
	PowerKW   float64            `json:"power_kw,omitempty"`
	Exchanges []traffic.Exchange `json:"exchanges,omitempty"`
	Failed    bool               `json:"failed,omitempty"`
	Result    Result             `json:"result,omitempty"`
}

// Result holds, by name, the numbers and texts that a call gave. What was unknown is left out.
type Result map[string]any

func resultOf(numbers map[string]drivers.Value, texts map[string]string) Result {
	result := Result{}
	for name, value := range numbers {
		if number, known := value.Get(); known {
			result[name] = number
		}
	}
	for name, text := range texts {
		result[name] = text
	}
	return result
}

func identityResult(is drivers.Identity) Result {
	return resultOf(
		map[string]drivers.Value{"capacity_kwh": is.CapacityKWh, "charge_kw": is.ChargeKW, "discharge_kw": is.DischargeKW},
		map[string]string{"vendor": is.Vendor, "model": is.Model, "firmware": is.Firmware})
}

func readingResult(r drivers.Reading) Result {
	return resultOf(map[string]drivers.Value{
		"grid_kw": r.GridKW, "battery_kw": r.BatteryKW, "solar_kw": r.SolarKW, "state_of_charge": r.StateOfCharge,
		"imported_kwh": r.ImportedKWh, "exported_kwh": r.ExportedKWh, "utility_peak_kw": r.UtilityPeakKW,
		"max_charge_kw": r.MaxChargeKW, "max_discharge_kw": r.MaxDischargeKW, "reserve_share": r.ReserveShare,
	}, map[string]string{"condition": string(r.Condition)})
}

// Commanded reports whether the recording holds a command that the device took.
func (d Device) Commanded() bool {
	return slices.ContainsFunc(d.Calls, func(c Call) bool { return c.Method == apply && !c.Failed })
}

func (d Device) exchanges() (all []traffic.Exchange) {
	for _, call := range d.Calls {
		all = append(all, call.Exchanges...)
	}
	return all
}

// exchangeLines finds an indented exchange, whose every register would otherwise take a line.
var exchangeLines = regexp.MustCompile(`(?ms)^ {6}\{\n {7}"(modbus|http)":.*?^ {6}\}`)

// Save writes the recording with one exchange on each line, for its owner to look through.
func (r Recording) Save(path string) error {
	encoded, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	encoded = exchangeLines.ReplaceAllFunc(encoded, func(exchange []byte) []byte {
		line := bytes.NewBufferString("      ")
		_ = json.Compact(line, exchange) // it is a whole object of valid JSON
		return line.Bytes()
	})
	return renameio.WriteFile(path, append(encoded, '\n'), 0o644)
}

// Load reads a recording.
func Load(path string) (Recording, error) {
	data, err := textfile.ReadFile(path, mostBytes)
	if err != nil {
		return Recording{}, usererr.Errorf("cannot read %s: %w", path, err)
	}
	var r Recording
	decoder := json.NewDecoder(strings.NewReader(textfile.Decode(data)))
	err = decoder.Decode(&r)
	switch {
	case r.Format > format:
		return Recording{}, usererr.Errorf("%s was recorded by a newer peakhold: update this one", path)
	case err == nil && decoder.More():
		err = errors.New("more follows its end")
	case err == nil:
		err = r.check()
	}
	if err != nil {
		return Recording{}, usererr.Errorf("%s is not a whole recording (%w): make one with `peakhold check --record FILE`",
			path, err)
	}
	return r, nil
}

var driverName = regexp.MustCompile(`^[a-z0-9-]+$`)

func (r Recording) check() error {
	if r.Format != format || len(r.Devices) == 0 {
		return errors.New("it lists no device")
	}
	for _, d := range r.Devices {
		if d.Role != Battery && d.Role != Meter || !driverName.MatchString(d.Driver) || len(d.exchanges()) == 0 {
			return errors.New("a device lacks its role, its driver or its replies")
		}
		if i := slices.IndexFunc(d.exchanges(), func(e traffic.Exchange) bool { return !suits(e, d.Scheme) }); i >= 0 {
			return fmt.Errorf("exchange %d of the %s is damaged", i+1, d.Role)
		}
	}
	return nil
}

func suits(e traffic.Exchange, scheme string) bool {
	if m := e.Modbus; scheme == "tcp" {
		return m != nil && e.HTTP == nil && (len(m.Words) == m.Count || m.Exception != "")
	}
	isWeb := scheme == "http" || scheme == "https"
	return isWeb && e.Modbus == nil && e.HTTP != nil && e.HTTP.Status >= 200 && e.HTTP.Status <= 599
}
