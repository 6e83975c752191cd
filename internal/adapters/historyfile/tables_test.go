package historyfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

type floats = []float64

// Every table starts at midnight UTC on 13 March 2024, unless the case says otherwise.
func TestTables(t *testing.T) {
	const utc = "--timezone UTC "
	for _, tc := range []struct {
		name, flags, text string
		load, solar       floats
		start, said       string
	}{
		{name: "watts", flags: utc, text: "Timestamp,Power (W)\n2024-03-13 00:00,500\n2024-03-13 00:15,1500", load: floats{.5, 1.5}, said: "no heading says"},
		{name: "Wh in quarter hours", flags: utc, text: "Zeit;Verbrauch [Wh];PV-Erzeugung [Wh]\n13.03.2024 00:00;250;0\n13.03.2024 00:15;100;50",
			load: floats{1, .4}, solar: floats{0, .2}},
		{name: "no header", flags: utc + "--unit kW", text: "2024-03-13 00:00,1.5\n2024-03-13 01:00,0.5", load: floats{1.5, .5}},
		{name: "columns by position", flags: utc + "--column load=3:W --column solar=2:kW", text: "2024-03-13 00:00,2,900\n2024-03-13 01:00,0,300",
			load: floats{.9, .3}, solar: floats{2, 0}},
		{name: "columns by name", flags: utc + "--column load=b --column load=A --unit kwh", text: "when,a,b,c\n2024-03-13 00:00,2,1,7\n2024-03-13 01:00,1,0,7", load: floats{3, 1}},
		{name: "title, empty rows and a total", flags: utc, text: "My usage\nFrom,2024-03-13\nTo,2024-03-14\n\nDate,Time,kWh\n13 Mar 2024,12:00 AM,1\n,,\n13 Mar 2024,1:00 AM,2\nTotal,,3",
			load: floats{1, 2}, said: "passed over 1 row"},
		{name: "a row of units", flags: utc, text: "Time,Consumption,Production\n,W,kW\n2024-03-13 00:00,100,1\n2024-03-13 01:00,200,2", load: floats{.1, .2}, solar: floats{1, 2}},
		{name: "units in the cells", flags: utc, text: "Time,house\n2024-03-13 00:00,950 W\n2024-03-13 01:00,1.2 kW", load: floats{.95, 1.2}},
		{name: "a unit split by a space", flags: utc, text: "Time,Usage (k Wh)\n2024-03-13 00:00,1\n2024-03-13 01:00,2", load: floats{1, 2}},
		{name: "thousands", flags: utc, text: "Time;Usage (Wh)\n2024-03-13 00:00;1.250\n2024-03-13 01:00;750", load: floats{1.25, .75}, said: "group thousands"},
		{name: "three decimals", flags: utc, text: "Time;Usage (kWh)\n2024-03-13 00:00;1,250\n2024-03-13 01:00;2,750", load: floats{1.25, 2.75}},
		{name: "Unix seconds", text: "ts,load_w\n1710288000,100\n1710288060,200", load: floats{.1, .2}},
		{name: "Unix milliseconds", text: "ts,load_w\n1710288000000,100\n1710288060000,200", load: floats{.1, .2}},
		{name: "spreadsheet days", flags: utc, text: "Date,Use kW\n45364,1\n45364.0416666667,2\n45364.0833333333,3", load: floats{1, 2, 3}},
		{name: "UTC in the heading", flags: "--timezone Asia/Tokyo", text: "Time (UTC),Load kW\n2024-03-13 00:00,1\n2024-03-13 01:00,2", load: floats{1, 2}},
		{name: "another zone than the home's", flags: "--timezone Asia/Tokyo --file-timezone UTC", text: "Time,Load kW\n2024-03-13 00:00,1\n2024-03-13 01:00,2", load: floats{1, 2}},
		{name: "offsets ignored", flags: utc + "--ignore-offsets", text: "Time,Load kW\n2024-03-13T00:00+05:00,1\n2024-03-13T01:00+05:00,2", load: floats{1, 2}},
		{name: "ends by heading", flags: utc, text: "Interval end,Usage kWh\n2024-03-13 00:30,1\n2024-03-13 01:00,2", load: floats{2, 4}, said: "end of its row"},
		{name: "ends by flag", flags: utc + "--stamps end", text: "Time,Usage kWh\n2024-03-13 00:30,1\n2024-03-13 01:00,2", load: floats{2, 4}},
		{name: "hours 1 to 24", flags: utc, text: "Fecha;Hora;Consumo_kWh\n13/03/2024;23;1\n13/03/2024;24;2\n14/03/2024;1;3", load: floats{1, 2, 3}, start: "2024-03-13T22:00:00Z"},
		{name: "year, month and day apart", flags: utc, text: "Year,Month,Day,Hour,Minute,kW\n2024,3,13,0,0,1\n2024,3,13,0,30,2", load: floats{1, 2}},
		{name: "money that sounds like energy", flags: utc, text: "Time,Usage kWh,Usage charge,Usage tier\n2024-03-13 00:00,1,0.3,1\n2024-03-13 01:00,2,0.6,1", load: floats{1, 2}},
		{name: "a car beside the home", flags: utc, text: "Time,Home kW,Vehicle kW\n2024-03-13 00:00,1,7\n2024-03-13 01:00,2,0", load: floats{1, 2}, said: "part of the load"},
		{name: "spans", flags: utc, text: "Date,Interval,kWh\n2024-03-13,00:00-00:30,1\n2024-03-13,00:30-01:00,2", load: floats{2, 4}},
		{name: "start after the value and the end", text: "Consumption (kWh), End, Start\n1, 2024-03-13T00:30:00Z, 2024-03-13T00:00:00Z\n2, 2024-03-13T01:00:00Z, 2024-03-13T00:30:00Z", load: floats{2, 4}},
		{name: "the order from the next day", flags: utc, text: "Time,kW\n01/03/2024 23:00,1\n02/03/2024 00:00,2", load: floats{1, 2}, start: "2024-03-01T23:00:00Z", said: "day first"},
		{name: "the order by flag", flags: utc + "--date-order mdy", text: "Time,kW\n01/03/24 00:00,1\n01/03/24 01:00,2", load: floats{1, 2}, start: "2024-01-03T00:00:00Z"},
		{name: "a gap is unknown", flags: utc, text: "Time,kWh\n2024-03-13 00:00,1\n2024-03-13 01:00,n/a\n2024-03-13 02:00,1\n2024-03-13 04:00,2", load: floats{1, unknown, 1, unknown, 2}, said: "gap"},
		{name: "shuffled and repeated", flags: utc, text: "Time,kW\n2024-03-13 01:00,2\n2024-03-13 00:00,1\n2024-03-13 02:00,3\n2024-03-13 02:00,3\n2024-03-13 03:00,1", load: floats{1, 2, 3, 1}, said: "once"},
		{name: "the repeated hour, newest first", flags: "--timezone Europe/Oslo", text: "Time,kW\n2024-10-27 03:00,4\n2024-10-27 02:00,3\n2024-10-27 02:00,2\n2024-10-27 01:00,1",
			load: floats{1, 2, 3, 4}, start: "2024-10-26T23:00:00Z"},
		{name: "a row in the skipped hour", flags: "--timezone Europe/Oslo", text: "Time,kW\n2024-03-31 01:00,1\n2024-03-31 02:00,0\n2024-03-31 03:00,3\n2024-03-31 04:00,4",
			load: floats{1, 3, 4}, start: "2024-03-31T00:00:00Z", said: "--file-timezone"},
		{name: "hours that start at half past", flags: "--timezone Australia/Darwin", text: "Time,kWh\n2024-03-13T00:00Z,1\n2024-03-13T01:00Z,2", load: floats{1, 1, 2, 2}},
		{name: "seconds are averaged", flags: utc, text: "Time,W\n2024-03-13 00:00:00,100\n2024-03-13 00:00:30,300\n2024-03-13 00:01:00,500\n2024-03-13 00:01:30,500", load: floats{.2, .5}},
		{name: "signed grid", flags: utc, text: "Time,Grid (kW)\n2024-03-13 00:00,2\n2024-03-13 01:00,-3", load: floats{2, 0}, solar: floats{0, 3}},
		{name: "grid that is positive on export", flags: utc + "--column export=grid", text: "Time,Grid (kW)\n2024-03-13 00:00,-2\n2024-03-13 01:00,3", load: floats{2, 0}, solar: floats{0, 3}},
		{name: "meter, panels and battery", flags: utc, text: "Time,Import kW,Export kW,PV kW,Battery charge kW,Battery discharge kW\n2024-03-13 00:00,1,0,0,0,2\n2024-03-13 01:00,0,1,5,3,0",
			load: floats{3, 1}, solar: floats{0, 5}},
		{name: "negative solar", flags: utc, text: "Time,Usage kW,Solar kW\n2024-03-13 00:00,1,-2\n2024-03-13 01:00,2,-3", load: floats{1, 2}, solar: floats{2, 3}, said: "sign was turned"},
		{name: "phases add", flags: utc, text: "Time,Load L1 W,Load L2 W\n2024-03-13 00:00,100,200\n2024-03-13 01:00,100,0", load: floats{.3, .1}},
		{name: "a missing phase is not zero", flags: utc, text: "Time,Load L1 W,Load L2 W\n2024-03-13 00:00,100,200\n2024-03-13 01:00,100,", load: floats{.3}},
		{name: "units before their values", flags: utc, text: "Time,Unit,Demand,Unit,Usage\n2024-03-13 00:00,kW,9,Wh,500\n2024-03-13 01:00,kW,8,Wh,250", load: floats{.5, .25}},
		{name: "constant dates as spreadsheet days", flags: utc, text: "Start date,Time,kW\n45364,45364,1\n45364,45364.0416666667,2", load: floats{1, 2}},
		{name: "a total beside its phases", flags: utc, text: "Time,Load L1 W,Load L2 W,Load total W\n2024-03-13 00:00,100,200,300\n2024-03-13 01:00,100,0,100", load: floats{.3, .1}},
		{name: "counters of two tariffs", flags: utc,
			text: "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W\n2024-03-13 00:00,800.0,400,30,70,9\n2024-03-13 00:15,800.5,400,30,70,9\n2024-03-13 00:30,800.5,400.25,30.1,70,9",
			load: floats{2, 1}, solar: floats{0, .4}, said: "running counter"},
		{name: "a counter's reset, glitch and gap", flags: utc + "--values counter",
			text: "time,kWh\n2024-03-13 00:00,900\n2024-03-13 01:00,901\n2024-03-13 02:00,0\n2024-03-13 03:00,905\n2024-03-13 04:00,1\n2024-03-13 05:00,4\n2024-03-13 06:00,99999\n2024-03-13 07:00,100001",
			load: floats{1, 2, 2, 1, 3, unknown, 2}, said: "started again"},
		{name: "a row for each direction", flags: utc,
			text: "MPRN,Read Value,Read Type,Read Date and End Time\n1,2,Active Import Interval (kW),13-03-2024 01:00\n1,0,Active Export Interval (kW),13-03-2024 01:00\n" +
				"1,0,Active Import Interval (kW),13-03-2024 00:30\n1,3,Active Export Interval (kW),13-03-2024 00:30",
			load: floats{0, 2}, solar: floats{3, 0}},
		{name: "one of two meters", flags: utc + "--meter B", text: twoMeters, load: floats{5, 6}},
		{name: "a column of values for several registers", flags: utc + "--column load=Profile --unit kWh",
			text: "Rate,Start,Profile,Other\nGeneralusage,2024-03-13 00:00,1,7\nSolar,2024-03-13 00:00,0,7\nGeneralusage,2024-03-13 01:00,0,7\nSolar,2024-03-13 01:00,2,7",
			load: floats{1, 0}, solar: floats{0, 2}},
		{name: "energy beside returned energy", text: "Date/time UTC,Account,Active energy Wh,Returned energy Wh\n2024-03-13 00:00,7,500,0\n2024-03-13 01:00,7,0,250",
			load: floats{.5, 0}, solar: floats{0, .25}},
		{name: "a dash for a missing value", flags: utc, text: "Time,Load kW,PV kW\n,-,-\n2024-03-13 00:00,1,2\n2024-03-13 01:00,-,2\n2024-03-13 02:00,3,2",
			load: floats{1, unknown, 3}, solar: floats{2, 2, 2}},
		{name: "a last column without a name", flags: utc, text: "Time,Load kW,\n2024-03-13 00:00,1,0\n2024-03-13 01:00,2,1", load: floats{1, 2}},
		{name: "one circuit beside the mains", flags: utc, text: "Time,Mains kW,Home dryer kW\n2024-03-13 00:00,20,1\n2024-03-13 01:00,20,2", load: floats{1, 2}, said: "only a part of the home"},
		{name: "names run together", text: "dateTime,gridImportWh,gridExportWh\n2024-03-13 00:00Z,500,0\n2024-03-13 01:00Z,0,250", load: floats{.5, 0}, solar: floats{0, .25}},
		{name: "SCE in columns", start: "2024-03-13T07:00:00Z",
			text: "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received\n" +
				"03/13/2024,03/13/2024 12:00AM,03/13/2024 12:15AM,0.5,0\n03/13/2024,03/13/2024 12:15AM,03/13/2024 12:30AM,0,0.25",
			load: floats{2, 0}, solar: floats{0, 1}},
		{name: "PG&E with exports", flags: utc,
			text: "Name,A\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES\nElectric usage,2024-03-13,00:00,00:14,0.5,0,$0.10\nElectric usage,2024-03-13,00:15,00:29,0,0.25,-$0.10",
			load: floats{2, 0}, solar: floats{0, 1}},
		{name: "SolarEdge's portal", flags: utc,
			text: "Time,Consumption (W),System Production (W),Self Consumption (W),Battery Charge Level (%)\n03/13/2024 00:00,\"400\",\"\",\"\",50\n03/13/2024 00:15,\"500\",\"0\",\"0\",50",
			load: floats{.4, .5}, solar: floats{0, 0}, said: "SolarEdge"},
		{name: "Home Assistant's power sensors",
			text: "entity_id,state,last_changed\nsensor.house_power,600,2024-03-13T00:00:00.000Z\nsensor.house_power,300,2024-03-13T01:00:00.000Z\nsensor.house_power,unavailable,2024-03-13T02:00:00.000Z\n" +
				"sensor.house_power,900,2024-03-13T03:00:00.000Z\nsensor.gas_meter,7,2024-03-13T00:00:00.000Z\nswitch.pump,on,2024-03-13T00:00:00.000Z",
			load: floats{.6, .3, unknown, .9}, said: "W is the only one"},
		{name: "Home Assistant's energy dashboard",
			text: "entity_id,type,unit,2024-03-13T00:00:00.000Z,2024-03-13T01:00:00.000Z\nsensor.a,grid_consumption,kWh,1,0\nsensor.b,grid_consumption,kWh,0.5,0\n" +
				"sensor.c,grid_consumption_cost,EUR,9,9\nsensor.d,grid_return,kWh,0,1\nsensor.e,solar_production,kWh,0,3\nsensor.f,device_consumption,kWh,1,1",
			load: floats{1.5, 2}, solar: floats{0, 3}},
		{name: "SolarEdge's meters", flags: utc,
			text: `{"powerDetails":{"unit":"W","meters":[{"type":"Consumption","values":[{"date":"2024-03-13 00:00:00","value":500},{"date":"2024-03-13 00:15:00","value":700}]},
				{"type":"Production","values":[{"date":"2024-03-13 00:00:00","value":100},{"date":"2024-03-13 00:15:00","value":200}]}]}}`,
			load: floats{.5, .7}, solar: floats{.1, .2}},
		{name: "ESPI in both directions, with gas", text: "<feed>" + espi(1, 72, 19, 0, 500) + espi(2, 72, 1, 1000, 0) + espi(3, 169, 1, 7, 7) + "</feed>", load: floats{1, 0}, solar: floats{0, .5}},
		{name: "NEM12 with a controlled load and null intervals", start: "2024-03-12T14:00:00Z",
			text: "200,N1,E1E2Q1,,E1,,,kWh,30\n300,20240313" + strings.Repeat(",1", 48) + ",V\n400,2,2,N\n200,N1,E1E2Q1,,E2,,,Wh,30\n300,20240313" + strings.Repeat(",500", 48) + ",A\n" +
				"200,N1,E1E2Q1,,Q1,,,kVArh,30\n300,20240313" + strings.Repeat(",9", 48) + ",A",
			load: append(floats{3, unknown}, slices.Repeat(floats{3}, 46)...)},
	} {
		t.Run(tc.name, func(t *testing.T) {
			series, said := read(t, tc.flags, save(t, t.TempDir(), "file", tc.text))
			if tc.start == "" {
				tc.start = "2024-03-13T00:00:00Z"
			}
			if tc.solar == nil {
				tc.solar = make(floats, len(tc.load))
			}
			if start := series.Start.UTC().Format(time.RFC3339); start != tc.start || !same(series.LoadKW, tc.load) || !same(series.SolarKW, tc.solar) {
				t.Errorf("got load %v and solar %v from %s, want %v and %v from %s\n%s", series.LoadKW, series.SolarKW, start, tc.load, tc.solar, tc.start, said)
			}
			says(t, said, tc.said)
		})
	}
}

const twoMeters = "Meter number,Time,kWh\nA,2024-03-13 00:00,1\nB,2024-03-13 00:00,5\nA,2024-03-13 01:00,2\nB,2024-03-13 01:00,6"

// espi makes the entries of one meter reading with two hours.
func espi(id, unit, direction, first, second int) string {
	const reading = "<IntervalReading><timePeriod><duration>3600</duration><start>%d</start></timePeriod><value>%d</value></IntervalReading>"
	return fmt.Sprintf(`<entry><link rel="self" href="/ReadingType/%d"/><content><ReadingType><uom>%d</uom><flowDirection>%d</flowDirection></ReadingType></content></entry>
<entry><link rel="self" href="/MeterReading/%[1]d"/><link rel="related" href="/ReadingType/%[1]d"/><content><MeterReading/></content></entry>
<entry><link rel="self" href="/MeterReading/%[1]d/IntervalBlock/1"/><content><IntervalBlock>%[4]s</IntervalBlock></content></entry>`,
		id, unit, direction, fmt.Sprintf(reading+reading, 1710288000, first, 1710291600, second))
}

func TestRefusalsNameTheCure(t *testing.T) {
	const utc = "--timezone UTC "
	hourly := func(header string, cells func(row int) string) string {
		return header + "\n" + lines(72, time.Hour, func(row int, at time.Time) string { return at.Format(time.RFC3339) + "," + cells(row) })
	}
	for _, tc := range []struct{ name, flags, text, cause string }{
		{"no zone", "", "Time,kW\n2024-03-13 00:00,1\n2024-03-13 01:00,2", "--timezone"},
		{"no unit", utc, "Time,Usage\n2024-03-13 00:00,1\n2024-03-13 01:00,2", "--unit"},
		{"day or month", utc, "Time,kW\n01/03/2024 00:00,1\n01/03/2024 01:00,2", "--date-order dmy or --date-order mdy"},
		{"a day that is none", utc, "Time,kW\n2024-02-28 23:00,1\n2024-02-30 00:00,2", `line 3: "2024-02-30 00:00" is no day`},
		{"decimals or thousands", utc, "Time;Usage Wh\n2024-03-13 00:00;1,250\n2024-03-13 01:00;2,750", "--decimal"},
		{"two decimal marks", utc, "Time;kW\n2024-03-13 00:00;0,5\n2024-03-13 01:00;0.5", "line 3"},
		{"decimal commas between commas", utc, "Time,kW\n2024-03-13 00:00,0,5\n2024-03-13 01:00,1,5", "semicolons"},
		{"a word for a number", utc, "Time,kW\n2024-03-13 00:00,1\n2024-03-13 01:00,about 2\n2024-03-13 02:00,1", `line 3: "about 2"`},
		{"a broken time", utc, "Time,kW\n2024-03-13 00:00,1\n2024-03-13 01:00,1\n2024-03-13 25:00,2", "line 4"},
		{"offsets on some rows", utc, "Time,kW\n2024-03-13 00:00Z,1\n2024-03-13 01:00,2", "--ignore-offsets"},
		{"nameless columns", utc, "Time,A (kW),B (kW)\n2024-03-13 00:00,1,2\n2024-03-13 01:00,2,1", "--column load=NAME"},
		{"rival columns", "", hourly("Time,Home kW,Usage kW", func(int) string { return "1,2" }), "choose with --column load=NAME"},
		{"a column that is not there", utc + "--column solar=PV", "Time,Load kW\n2024-03-13 00:00,1\n2024-03-13 01:00,2", "solar=PV names no column"},
		{"two meters", utc, twoMeters, "--meter"},
		{"two series without names", "", hourly("Time,kW", func(int) string { return "1" }) + hourly("", func(int) string { return "2" }), "same times come again"},
		{"a counter or not", "", hourly("Time,kWh", func(row int) string { return fmt.Sprint(row % 24) }), "--values counter"},
		{"daily totals", "", "Date,kWh\n01/03/2024,11\n02/03/2024,12\n03/03/2024,9", "daily totals"},
		{"monthly totals", "", "Date,kWh\n2024-01-01,311\n2024-02-01,212\n2024-03-01,290", "too coarse"},
		{"one row", utc, "Time,kW\n2024-03-13 00:00,1", "fewer than two rows"},
		{"a stray year", "", "Time,kW\n1990-03-13T00:00Z,1\n1990-03-13T00:01Z,1\n1990-03-13T00:02Z,1\n1990-03-13T00:03Z,1\n2090-03-13T00:00Z,1", "check the first and last dates"},
		{"an open quote", "", hourly("Time,kW,Note", func(row int) string { return map[bool]string{true: `1,"oops`, false: "1,"}[row == 3] }), "line 5 opens a quote"},
		{"gas", utc, "Date,Start time,Usage (therms)\n2024-03-13,00:00,1\n2024-03-13,01:00,2", "therms"},
		{"a broken column beside its twin", utc, "Time;kW;kW\n2024-03-13 00:00;0.5;0,2\n2024-03-13 01:00;0.5;0,4", "line 2"},
		{"empty", "", "", "empty"},
		{"header only", "", "time,load_kw,solar_kw\n", "no rows"},
		{"PDF", "", "%PDF-1.7", "PDF"},
		{"web page", "", "<!DOCTYPE html><html><body>Log in", "web page"},
		{"cut XML", "", "<feed><entry><content>", "cut short"},
		{"cut NEM12", "", "100,NEM12\n200,N1,E1,,E1,,,kWh,30\n300,20240313,1,2", "line 3: a day of 30 min intervals needs 48 values"},
	} {
		t.Run(tc.name, func(t *testing.T) { refused(t, tc.flags, tc.cause, save(t, t.TempDir(), "file", tc.text)) })
	}
}

func TestADayToARow(t *testing.T) {
	for name, first := range map[string]int{"starts": 0, "ends": 1} {
		t.Run(name, func(t *testing.T) {
			header, day, want := "Date", "", floats{}
			for i := range 48 {
				header += time.Unix(int64(i+first)*1800, 0).UTC().Format(",15:04")
				day, want = day+fmt.Sprint(",", wobble(i)), append(want, 2*wobble(i))
			}
			text := header + ",Total\n13/03/2024" + day + ",99\n14/03/2024" + day + ",99"
			series, _ := read(t, "--timezone UTC --unit kWh", save(t, t.TempDir(), "file", text))
			if !same(series.LoadKW, slices.Repeat(want, 2)) || series.Start.Format(time.DateTime) != "2024-03-13 00:00:00" {
				t.Errorf("got %v from %v", series.LoadKW, series.Start)
			}
		})
	}
}

func TestAChangeOfStepKeepsTheEnergy(t *testing.T) {
	row := func(shift time.Duration) func(int, time.Time) string {
		return func(row int, at time.Time) string {
			return fmt.Sprint(at.Add(shift).Format(time.RFC3339), ",", 1+row%2)
		}
	}
	text := "Time,Usage kWh\n" + lines(48, time.Hour, row(0)) + lines(96, 15*time.Minute, row(48*time.Hour))
	series, said := read(t, "", save(t, t.TempDir(), "file", text))
	says(t, said, "288 rows of 15 min", "load 216.000 kWh", "from 2024-03-03 00:00 the rows are 15 min long", "understated")
	if !same(series.LoadKW[:5], floats{1, 1, 1, 1, 2}) {
		t.Errorf("the first rows are %v", series.LoadKW[:5])
	}
}

func TestDailyRowsAmongFinerOnesAreNotPeaks(t *testing.T) {
	text := "Time,Usage kWh\n2024-02-27T00:00:00Z,30\n2024-02-28T00:00:00Z,30\n2024-02-29T00:00:00Z,30\n" +
		lines(48, time.Hour, func(row int, at time.Time) string { return fmt.Sprint(at.Format(time.RFC3339), ",", wobble(row)) })
	_, said := read(t, "", save(t, t.TempDir(), "file", text))
	says(t, said, "48 rows", "peak load 2.750", "one row a day")
}
