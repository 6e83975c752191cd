package tariff_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
	"peakhold/internal/tariff"
	"peakhold/internal/testkit/testenv"
)

// billRecord bills a year of a simulated load, with the row's length as the demand interval.
func billRecord(t *testing.T, record, load string, withSolar bool) tariff.Bill {
	t.Helper()
	zone, series := zoneNamed(t, "America/Phoenix"), referenceLoad(t, load)
	loaded, err := tariff.Named(fmt.Sprintf("%s,interval=%v", testenv.Data(t, "urdb", record), series.Step), zone)
	if err != nil {
		t.Fatal(err)
	}
	return billSeries(t, loaded, series, withSolar)
}

func referenceLoad(t *testing.T, load string) *history.Series {
	t.Helper()
	options := historyfile.Options{Zone: zoneNamed(t, "America/Phoenix")}
	series, _, err := historyfile.Load([]string{testenv.Data(t, "urdb", "loads", load+".csv")}, options)
	if err != nil {
		t.Fatal(err)
	}
	return series
}

func billSeries(t *testing.T, loaded *tariff.Tariff, series *history.Series, withSolar bool) tariff.Bill {
	m := meter{tariff.NewTally(loaded), t, loaded}
	for row, kw := range series.LoadKW {
		if withSolar {
			kw -= series.SolarKW[row]
		}
		m.draw(series.Time(row), series.Step, kw)
	}
	return m.Bill()
}

// The totals are those asserted, to 0.1, in cmod_utilityrate5_test.cpp of NREL's ssc.
func TestReferenceBillsOfSAM(t *testing.T) {
	for _, tc := range []struct {
		record, load    string
		withSolar       bool
		published, july float64
	}{
		{"sam-residential-tou.json", "sam-residential-hourly", false, 771.8, 112.42},
		{"sam-residential-tou.json", "sam-residential-15min", false, 771.8, 112.42},
		{"sam-commercial-demand.json", "sam-commercial-hourly", false, 104614.5, 11875.82},
		{"sam-residential-tou-netbilling.json", "sam-residential-hourly", true, -150.02, 14.40},
		{"sam-residential-tou-netbilling.json", "sam-residential-15min", true, -156.95, 13.46},
		{"sam-residential-tou.json,sell=0", "sam-residential-15min", true, 441.4, 57.76},
	} {
		t.Run(tc.record+" "+tc.load, func(t *testing.T) {
			bill := billRecord(t, tc.record, tc.load, tc.withSolar)
			near(t, "the year", bill.Total, tc.published, 0.05)
			near(t, "July", bill.Periods[6].Total, tc.july, 0.0051)
		})
	}
}

// SAM carries kWh from one season's price to the other's by the hour of the day, which makes these banks.
// Its true-up pays for the year's exports less imports, and not for what the banks hold, so the test does the same.
func TestBankedBillsOfSAM(t *testing.T) {
	section := fmt.Sprintf("{urdb: {file: %q}, banking: {sell: 0.02789, banks: [[period 1], [period 2], [period 3, period 4]]}}",
		testenv.Data(t, "urdb", "sam-residential-tou.json"))
	loaded, err := tryLoad(section, zoneNamed(t, "America/Phoenix"))
	if err != nil {
		t.Fatal(err)
	}
	for load, published := range map[string]float64{"sam-residential-hourly": -11.9, "sam-residential-15min": -27.94} {
		bill := billSeries(t, loaded, referenceLoad(t, load), true)
		var bought, surplusKWh float64
		for _, p := range bill.Periods {
			surplusKWh += p.ExportKWh - p.ImportKWh
			for _, line := range p.Lines {
				if line.Kind == tariff.EnergyLine {
					bought += line.Amount
				}
			}
		}
		t.Logf("%s: %.2f", load, bought-0.02789*surplusKWh)
		near(t, load, bought-0.02789*surplusKWh, published, 0.05)
	}
}

// The totals come from a separately written calculator.
func TestRealRecordsAreBilled(t *testing.T) {
	const home, shop = "sam-residential-hourly", "sam-commercial-hourly"
	for _, tc := range []struct {
		record, load string
		total        float64
	}{
		{"aps-r2-2019", home, 878.43},
		{"xcel-co-rd", home, 653.91},
		{"consumers-rsp-sell", home, 1525.01},
		{"pge-e1-daily-tiers", home, 1779.14},
		{"sce-tou-gs2-b", shop, 121162.91},
		{"pge-e19", shop, 172636.88},
		{"entergy-ar-pst", shop, 83930.08},
		{"pysam-urdbv7", "pysam-sample-hourly", 2441.97},
	} {
		t.Run(tc.record, func(t *testing.T) {
			near(t, "the year", billRecord(t, tc.record+".json", tc.load, false).Total, tc.total, 0.0051)
		})
	}
}

func TestRealRecordsAreRefused(t *testing.T) {
	for record, field := range map[string]string{
		"scppd-lp1-kwh-per-kw":    `energyratestructure[0][0].unit: tiers in "kWh/kW"`,
		"peco-gs-ht-coincident":   "coincidentratestructure:",
		"dixie-missing-rate":      "energyratestructure[0][0]: has neither rate nor adj",
		"seward-missing-schedule": "energyweekdayschedule[0][0]: names period 1",
		"xcel-co-rd":              "demandwindow: absent",
	} {
		_, err := tariff.Named(testenv.Data(t, "urdb", record+".json"), zoneNamed(t, "UTC"))
		if !usererr.Is(err) || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: error = %v, want one with %q", record, err, field)
		}
	}
}

// recordWith is a flat rate of 0.10, with further fields that may replace its own.
func recordWith(t *testing.T, fields, settings string) meter {
	t.Helper()
	day := "[" + strings.Repeat("0,", 23) + "0]"
	year := "[" + strings.Repeat(day+",", 11) + day + "]"
	path := filepath.Join(t.TempDir(), "a rate, saved.json")
	text := fmt.Sprintf(`{"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": %s, "energyweekendschedule": %[1]s,
		"demandweekdayschedule": %[1]s, "demandweekendschedule": %[1]s,
		"flatdemandmonths": [0,0,0,0,0,0,0,0,0,0,0,0], "demandwindow": 60, %s}`, year, fields)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := tariff.Named(path+settings, zoneNamed(t, "America/Denver"))
	if err != nil {
		t.Fatal(err)
	}
	return meter{tariff.NewTally(loaded), t, loaded}
}

func TestRecordFields(t *testing.T) {
	const flat, sells = `"flatdemandstructure": [[{"rate": 2}]], `, `"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]], `
	// June imports 10 kWh at 10 kW. July imports 4 kWh in an hour, then 3 kWh and exports 2 within another.
	for name, tc := range map[string]struct {
		fields, settings string
		july             float64
	}{
		"no rule for exports":      {`"name": "“Quoted”\u0007"`, "", 0.7},
		"net metering":             {`"dgrules": "Net Metering"`, "", 0.5},
		"net metering, old field":  {`"usenetmetering": true`, "", 0.5},
		"net billing":              {sells + `"dgrules": "Net Billing"`, "", 0.7 - 0.08},
		"hourly net billing":       {sells + `"dgrules": "Net Billing Hourly"`, "", 0.5},
		"the owner's export price": {`"dgrules": "Net Billing"`, ",sell=0.03", 0.7 - 0.06},
		"sell below retail":        {sells + `"dgrules": "Net Metering"`, "", 0.7 - 0.08},
		"the owner's net metering": {sells + `"dgrules": "Net Metering"`, ",netting=period", 0.5},
		"fixed by the year":        {`"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"`, "", 10.7},
		"minimum by the day":       {`"mincharge": 1, "minchargeunits": "$/day"`, "", 31},
		"minimum by the year":      {`"mincharge": 120, "minchargeunits": "$/year"`, "", 0.7},
		"fuel":                     {`"fueladjustmentsmonthly": [0,0,0,0,0,0,0.02,0,0,0,0,0]`, "", 7 * 0.12},
		"daily demand":             {flat + `"flatdemandunit": "kW daily"`, "", 0.7 + 4*2*31},
		"ratchet by range":         {flat + `"lookbackpercent": 0.75, "lookbackrange": 1`, "", 0.7 + 7.5*2},
		"ratchet on June":          {flat + `"lookbackpercent": 0.5, "lookbackmonths": [0,0,0,0,0,true,0,0,0,0,0,0]`, "", 0.7 + 5*2},
		"ratchet on May":           {flat + `"lookbackpercent": 0.5, "lookbackmonths": [0,0,0,0,1,0,0,0,0,0,0,0]`, "", 0.7 + 4*2},
	} {
		t.Run(name, func(t *testing.T) {
			m := recordWith(t, tc.fields, tc.settings)
			m.hour("2026-06-10 12:00", 10)
			m.hour("2026-07-10 12:00", 4)
			m.Add(tariff.Usage{Start: m.at("2026-07-10 13:00"), Length: time.Hour / 2, ImportKWh: 3})
			m.Add(tariff.Usage{Start: m.at("2026-07-10 13:30"), Length: time.Hour / 2, ExportKWh: 2})
			exact(t, "July", m.PeriodBill(m.period("2026-07-01")).Total, tc.july)
			if err := m.tariff.RequireExportPrice(); err != nil {
				t.Error(err)
			}
		})
	}
	yearly := recordWith(t, `"annualmincharge": 120`, "")
	yearly.hour("2026-12-10 12:00", 10)
	exact(t, "December alone under a yearly minimum", yearly.total(), 10)
	if err := recordWith(t, `"dgrules": "Net Billing"`, "").tariff.RequireExportPrice(); !usererr.Is(err) || !strings.Contains(err.Error(), "dgrules") {
		t.Errorf("net billing without sell: %v", err)
	}
}
