package urdb

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func year(hour string) string {
	day := "[" + strings.Repeat(hour+",", 23) + hour + "]"
	return "[" + strings.Repeat(day+",", 11) + day + "]"
}

// with is a valid record and further fields, which replace those of the same name.
func with(fields string) string {
	return fmt.Sprintf(`{"label": "a1", "dgrules": "Net Metering", "demandwindow": 15, "flatdemandmonths": [0,0,0,0,0,0,0,0,0,0,0,0],
		"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": %s, "energyweekendschedule": %[1]s, %s}`, year("0"), fields)
}

const flat = `"flatdemandstructure": [[{"rate": 2}]], `

var timed = fmt.Sprintf(`"demandratestructure": [[{"rate": 2}]], "demandweekdayschedule": %s, "demandweekendschedule": %[1]s, `, year("0"))

var refusals = map[string]string{
	"line 1 is not valid JSON":                      `<html>`,
	"the record: a JSON string":                     `"text"`,
	"items: is empty":                               `{"items": []}`,
	"an error from OpenEI (API_KEY_INVALID":         `{"error": {"code": "API_KEY_INVALID", "message": "no"}}`,
	"items: holds 2 records":                        `{"items": [{"label": "a"}, {"label": "b"}]}`,
	"energyratestructure: missing":                  `{"name": "minimal detail"}`,
	"rate: a JSON string":                           with(`"energyratestructure": [[{"rate": "0.1"}]]`),
	"energyweekendschedule: has 0 months":           with(`"energyweekendschedule": null`),
	"energyweekdayschedule[0]: has 48 entries":      with(`"energyweekdayschedule": ` + year("0,0")),
	"energyweekdayschedule[0][0]: is not a whole":   with(`"energyweekdayschedule": ` + year("0.5")),
	"energyweekendschedule[0][0]: is not a whole":   with(`"energyweekendschedule": ` + year("null")),
	"energyweekdayschedule[0][0]: names period -1":  with(`"energyweekdayschedule": ` + year("-1")),
	"demandweekdayschedule: has 0 months":           with(`"demandratestructure": [[{"rate": 2}]]`),
	"flatdemandmonths[11]: names period 1":          with(flat + `"flatdemandmonths": [0,0,0,0,0,0,0,0,0,0,0,1]`),
	"energyratestructure[0]: has no tier":           with(`"energyratestructure": [[]]`),
	"energyratestructure[0][0].max: missing":        with(`"energyratestructure": [[{"rate": 1}, {"rate": 2}]]`),
	"energyratestructure[0][1].max: 5 is not above": with(`"energyratestructure": [[{"rate": 1, "max": 9}, {"rate": 2, "max": 5}, {"rate": 3}]]`),
	`[0][1].unit: "kWh daily" differs`:              with(`"energyratestructure": [[{"rate": 1, "max": 9}, {"rate": 2, "unit": "kWh daily"}]]`),
	`[0][0].unit: tiers in "kWh/hp"`:                with(`"energyratestructure": [[{"rate": 1, "unit": "kWh/hp"}]]`),
	"[0][1].sell: export prices that differ":        with(`"energyratestructure": [[{"rate": 1, "max": 9, "sell": 1}, {"rate": 2, "sell": 2}]]`),
	`flatdemandunit: demand in "kVA"`:               with(flat + `"flatdemandunit": "kVA"`),
	`demandrateunit: demand in "hp daily"`:          with(timed + `"demandrateunit": "hp daily"`),
	"flatdemandstructure[0][0]: a negative":         with(`"flatdemandstructure": [[{"rate": 1, "adj": -2}]]`),
	"coincidentratestructure:":                      with(`"coincidentratestructure": [[{"rate": 1}]]`),
	"demandratchetpercentage:":                      with(`"demandratchetpercentage": [0, 0.8]`),
	"lookbackpercent: 75 is not a fraction":         with(flat + `"lookbackpercent": 75, "lookbackrange": 12`),
	"lookbackpercent: needs either":                 with(flat + `"lookbackpercent": 0.5, "lookbackrange": 12, "lookbackmonths": [true]`),
	"lookbackpercent: the record does not say":      with(timed + `"lookbackpercent": 0.5, "lookbackrange": 12`),
	"fueladjustmentsmonthly: has 1":                 with(`"fueladjustmentsmonthly": [0.1]`),
	"dgrules: Buy All Sell All":                     with(`"dgrules": "Buy All Sell All"`),
	`dgrules: "Barter" is unknown`:                  with(`"dgrules": "Barter"`),
	`fixedchargeunits: "$/week"`:                    with(`"fixedchargefirstmeter": 1, "fixedchargeunits": "$/week"`),
	"demandwindow: absent":                          with(flat + `"demandwindow": 0`),
	"demandwindow: 5 minutes":                       with(flat + `"demandwindow": 5`),
}

func TestRefusalsNameTheField(t *testing.T) {
	for want, record := range refusals {
		if _, err := convert([]byte(record), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want one with %q", err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for want, fields := range map[string]string{
		"enddate is 2019-06-30":        `"enddate": 1561874400`,
		"demandreactivepowercharge":    `"demandreactivepowercharge": 0.4`,
		"fixedattrs are free text":     `"fixedattrs": [{"meter": "2"}]`,
		"10 $/month can cancel":        `"mincharge": 10`,
		"120 $/year is settled":        `"annualmincharge": 120`,
		"dgrules is absent":            `"dgrules": ""`,
		"sell is below the retail":     `"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]`,
		"sell is 0":                    `"energyratestructure": [[{"rate": 0.1, "sell": 0}]]`,
		"15 minutes is used, and not ": flat + `"name": "x"`,
	} {
		converted, err := convert([]byte(with(fields)), Options{Interval: time.Hour})
		if err != nil || len(converted.Warnings) != 1 || !strings.Contains(converted.Warnings[0], want) {
			t.Errorf("warnings = %q, %v; want one with %q", converted.Warnings, err, want)
		}
	}
}

func TestLabelChoosesARecord(t *testing.T) {
	list := "[" + with(`"name": "first"`) + "," + with(`"label": "b2", "name": "second"`) + "]"
	for _, file := range []string{list, `{"items": ` + list + `}`} {
		if converted, err := convert([]byte(file), Options{Label: "b2"}); err != nil || !strings.Contains(string(converted.YAML), "title: second") {
			t.Errorf("converted = %s, %v", converted.YAML, err)
		}
		if _, err := convert([]byte(file), Options{Label: "c3"}); err == nil || !strings.Contains(err.Error(), "b2  second") {
			t.Errorf("error = %v, want the choices", err)
		}
	}
}

func FuzzConvert(f *testing.F) {
	f.Add([]byte(with(flat + timed + `"name": "valid"`)))
	for _, record := range refusals {
		f.Add([]byte(record))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if converted, err := convert(data, Options{Interval: time.Hour}); err == nil && !strings.Contains(string(converted.YAML), "energy:") {
			t.Errorf("a tariff without energy prices: %s", converted.YAML)
		}
	})
}
