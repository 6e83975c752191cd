package historyfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"peakhold/internal/testkit/testenv"
)

func TestLayoutsGiveTheirPublishedAnswers(t *testing.T) {
	text, err := os.ReadFile(testenv.Data(t, "layouts", "answers.json"))
	if err != nil {
		t.Fatal(err)
	}
	var answers map[string]struct {
		Zone        string
		Flags       []string
		Rows        int
		First       time.Time
		StepMinutes float64   `json:"step_minutes"`
		ImportKWh   float64   `json:"import_kwh"`
		ExportKWh   float64   `json:"export_kwh"`
		PeakKW      float64   `json:"peak_kw"`
		PeakStart   time.Time `json:"peak_start"`
	}
	if err := json.Unmarshal(text, &answers); err != nil || len(answers) == 0 {
		t.Fatalf("%d answers: %v", len(answers), err)
	}
	for file, want := range answers {
		t.Run(file, func(t *testing.T) {
			s, said := read(t, "--timezone "+want.Zone+" "+strings.Join(want.Flags, " "), testenv.Data(t, "layouts", file))
			var importKWh, exportKWh float64
			for row := range s.Len() {
				importKWh += s.LoadKW[row] * s.Step.Hours()
				exportKWh += s.SolarKW[row] * s.Step.Hours()
			}
			peakKW := slices.Max(s.LoadKW)
			near := func(a, b float64) bool { return math.Abs(a-b) < 0.001 }
			if s.Len() != want.Rows || s.Step.Minutes() != want.StepMinutes || !s.Start.Equal(want.First) ||
				!near(importKWh, want.ImportKWh) || !near(exportKWh, want.ExportKWh) || !near(peakKW, want.PeakKW) ||
				!s.Time(slices.Index(s.LoadKW, peakKW)).Equal(want.PeakStart) {
				t.Errorf("want %+v, got\n%s", want, said)
			}
		})
	}
}

// spell fills a template for one row. {use} and {sent} are kWh, and the other braces hold time layouts:
// of the row's start, or of its end after a ">".
func spell(template string, row int, start time.Time, step time.Duration) string {
	var out strings.Builder
	for i, piece := range strings.FieldsFunc("\x00"+template, func(r rune) bool { return r == '{' || r == '}' }) {
		use, sent := wobble(row), sentKWh(row)
		numbers := map[string]float64{
			"use": use, "sent": sent, "-sent": -sent, "half": use / 2, "net": use - sent, "useWh": 1000 * use, "sentWh": 1000 * sent,
			"kW": use / step.Hours(), "W": 1000 * use / step.Hours(), "sentW": 1000 * sent / step.Hours(),
			"odd": use * float64(row%2), "even": use * float64(1-row%2), "other": wobble(row + 3),
			"number": float64(start.Sub(start.Truncate(24*time.Hour))/step + 1),
		}
		number, isNumber := numbers[piece]
		layout, isEnd := strings.CutPrefix(piece, ">")
		switch {
		case i%2 == 0:
			out.WriteString(strings.TrimPrefix(piece, "\x00"))
		case isNumber && strings.Contains(template, ";"):
			out.WriteString(strings.Replace(fmt.Sprint(number), ".", ",", 1))
		case isNumber:
			fmt.Fprint(&out, number)
		case isEnd:
			out.WriteString(start.Add(step).Format(layout))
		default:
			out.WriteString(start.Format(layout))
		}
	}
	return out.String()
}

func sentKWh(row int) float64 { return float64(row%5) / 8 }

// Each case is three days of made numbers under the headings of a real download.
func TestShapesOfOtherDownloads(t *testing.T) {
	const hour, quarter = time.Hour, 15 * time.Minute
	for _, tc := range []struct {
		name, flags, header string
		step                time.Duration
		blocks              []string
		exports             bool
	}{
		{"Fingrid Datahub", "", "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu", quarter,
			[]string{"643000000000000000;8716867000030;PT15M;kWh;BN01;{2006-01-02T15:04:05Z};{use};OK"}, false},
		{"Eloverblik", "", "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type;", hour,
			[]string{"571300000000000000;{2006-01-02 15.04};{>2006-01-02 15.04};{use};KWH;Målt;Tidsserier;"}, false},
		{"Smart Meter Texas", "", "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
			quarter, []string{"'100,{01/02/2006},03/09/2024 11:18:06,{15:04},{>15:04},{use},A,Consumption",
				"'100,{01/02/2006},03/09/2024 11:18:06,{15:04},{>15:04},{sent},A,Surplus Generation"}, true},
		{"Enedis with details above", "", "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en minutes\n" +
			"00000000000000;Courbe de charge;01/03/2024;04/03/2024;Energie active;W;\nHorodate;Valeur", 2 * quarter,
			[]string{"{>2006-01-02T15:04:05-07:00};{W}"}, false},
		{"Enedis with production and voltage", "", "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Unité;Horodate;Valeur;Pas",
			2 * quarter, []string{"1;2024-03-01;2024-03-04;PA;CONS;W;{>2006-01-02 15:04:05};{W};PT30M",
				"1;2024-03-01;2024-03-04;PA;PROD;W;{>2006-01-02 15:04:05};{sentW};PT30M",
				"1;2024-03-01;2024-03-04;PRI;CONS;VAr;{>2006-01-02 15:04:05};{other};PT30M",
				"1;2024-03-01;2024-03-04;E;CONS;V;{>2006-01-02 15:04:05};230;PT30M"}, true},
		{"e-distribución", "", "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO", hour,
			[]string{"ES00;{02/01/2006};{number};{use};{sent};{other};R"}, true},
		{"numbered quarter-hours", "", "Date,Period,Usage kWh", quarter, []string{"{2006-01-02},{number},{use}"}, false},
		{"i-DE", "", "CUPS;FECHA-HORA;INV / VER;PERIODO TARIFARIO;CONSUMO Wh;GENERACION Wh;", hour,
			[]string{"ES00;{>2006/01/02 15:04};0;Valle;{useWh};{sentWh};"}, true},
		{"Tauron", "", "Data; Strefa; Wartość kWh;Rodzaj;", hour,
			[]string{"{>2006-01-02 15:04};T1;{use};pobór;", "{>2006-01-02 15:04};T1;{sent};oddanie;"}, true},
		{"Wiener Netze", "", "Datum;Zeit von;Zeit bis;AT0010000 - Verbrauch [kWh];;", quarter,
			[]string{"{02.01.2006};{15:04:05};{>15:04:05};{use};;"}, false},
		{"Fronius", "", "Datum und Uhrzeit,Direkt verbraucht,Energie ins Netz eingespeist,Energie vom Netz bezogen\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh]",
			quarter, []string{"{02.01.2006 15:04},{other},{sentWh},{useWh}"}, true},
		{"BC Hydro", "", "Account Holder,Account Number,Interval Start Date/Time,Inflow (kWh),Outflow (kWh),Net Consumption (kWh),Demand (kW),Power Factor (%)",
			hour, []string{"A B,12,{2006-01-02 15:04},{use},{sent},{net},{other},N/A"}, true},
		{"a unit beside each value", "", "Service Agreement,Start Date Time,End Date Time,Usage,Usage Unit,Avg. Temperature,Temperature Unit,Peak Demand,Demand Unit",
			quarter, []string{"12345,{1/2/2006 15:04},{>1/2/2006 15:04},{use},KWH,55,FAHRENHEIT,{other},KW"}, false},
		{"AGL", "--unit kWh", "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,ProfileReadValue,RegisterReadValue,QualityFlag",
			2 * quarter, []string{"7,31,EDA1,COMMS4D,1#E1,Generalusage,{02/01/2006 03:04:05 PM},{>02/01/2006 03:04:05 PM},{half},0,A",
				"7,31,EDA1,COMMS4D,1#E2,Controlledload,{02/01/2006 03:04:05 PM},{>02/01/2006 03:04:05 PM},{half},0,A",
				"7,31,EDA1,COMMS4D,1#B1,Solar,{02/01/2006 03:04:05 PM},{>02/01/2006 03:04:05 PM},{sent},0,A"}, true},
		{"Origin", "--unit kWh", "Usage Type,Amount Used,From (date/time),To (date/time)", 2 * quarter,
			[]string{"Consumption,{use},{2006-01-02T15:04:05Z},{>2006-01-02T15:04:05Z}", "Feed In,{sent},{2006-01-02T15:04:05Z},{>2006-01-02T15:04:05Z}"}, true},
		{"Emporia", "", "Time Bucket (America/Chicago),Vue-Mains_A (kWatts),Vue-Mains_B (kWatts),Vue-Dryer (kWatts)", hour, nil, false},
		{"Shelly Pro 3EM", "--unit Wh", "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,a_max_act_power,a_avg_current," +
			"b_total_act_energy,b_total_act_ret_energy", quarter, []string{"{2006-01-02 15:04},{useWh},{other},0,{other},{other},0,{sentWh}"}, true},
		{"myenergi", "", "Timestamp,Net Grid Import (Wh),Net Grid Export (Wh)", hour, []string{"{2006-01-02T15:04:05Z},{useWh},{sentWh}"}, true},
		{"exports as negative numbers", "", "Updated Time,Purchasing Power(kW),Feed-in Power(kW)", hour, []string{"{2006/01/02 15:04},{use},{-sent}"}, true},
		{"three price periods and their total", "", "Usage date,Interval,Super off-peak kWh,Mid-peak kWh,On-peak kWh,Total kWh", hour,
			[]string{"{1/2/2006},{3:4 PM},{odd},0,{even},{use}"}, false},
		{"price periods with their costs", "", "Date,Hour,Off-Peak Usage (kWh),Mid-Peak Usage (kWh),Off-Peak Cost ($)", hour,
			[]string{"{2006-01-02},{15:04},{odd},{even},{other}"}, false},
		{"exports and gas after many rows", "--unit kWh", "Datum,Waarde,Soort", quarter,
			[]string{"{2006-01-02 15:04},{use},Stroom", "{2006-01-02 15:04},{other},Gas", "{2006-01-02 15:04},{sent},Teruglevering"}, true},
		{"an identifier, a flag and a value", "--unit kWh", "Site,Time,Reading,Quality", hour, []string{"4711,{2006-01-02 15:04},{use},0"}, false},
		{"a weekday in French", "", "Date;Consommation (kWh)", hour, []string{"mar. {02/01/2006 15h04};{use}"}, false},
		{"a weekday in Portuguese", "", "Data;Consumo (kWh)", hour, []string{"terça-feira, {02/01/2006 15:04};{use}"}, false},
		{"demand beside price periods", "", "Date,Time,Off-peak kWh,On-peak kWh,On-peak demand kW", hour,
			[]string{"{2006-01-02},{15:04},{odd},{even},{other}"}, false},
		{"a solar total beside its strings", "", "Zeit;Hausverbrauch [kW];PV Tracker 1 [kW];PV Tracker 2 [kW];PV [kW]", hour,
			[]string{"{02.01.2006 15:04};{use};{other};{half};{sent}"}, true},
		{"a meter's codes as headings", "", "Datum;+A/1234 [kWh];Status;-A/1234 [kWh]", hour, []string{"{02.01.2006 15:04};{use};OK;{sent}"}, true},
		{"hours without minutes", "", "Datum;Timme;Förbrukning (kWh)", hour, []string{"{2006-01-02};{15}-{>15};{use}"}, false},
		{"ends with an offset", "", "Time,Usage kWh", quarter, []string{"{>2006-01-02T15:04:05Z},{use}"}, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			rows, text := int(72*hour/tc.step), tc.header+"\n"
			for _, block := range tc.blocks {
				text += lines(rows, tc.step, func(row int, at time.Time) string { return spell(block, row, at, tc.step) })
			}
			if tc.blocks == nil { // Its times are on the clock of the zone in its heading.
				text += lines(rows, tc.step, func(row int, at time.Time) string {
					return spell("{01/02/2006 15:04:05},{half},{half},{other}", row, at.Add(-6*hour), tc.step)
				})
			}
			var load, solar floats
			for row := range rows {
				load, solar = append(load, wobble(row)/tc.step.Hours()), append(solar, sentKWh(row)/tc.step.Hours())
			}
			if !tc.exports {
				clear(solar)
			}
			s, said := read(t, "--timezone UTC "+tc.flags, save(t, t.TempDir(), "file", text))
			if s.Start.Format(time.DateTime) != "2024-03-01 00:00:00" || !same(s.LoadKW, load) || !same(s.SolarKW, solar) {
				t.Errorf("got load %v and solar %v, want %v and %v\n%s", s.LoadKW[:4], s.SolarKW[:4], load[:4], solar[:4], said)
			}
		})
	}
}

func TestHoursAcrossThePage(t *testing.T) {
	for name, heading := range map[string]func(hour int) string{
		"numbered":    func(hour int) string { return fmt.Sprint("Hour ", hour+1) },
		"with a unit": func(hour int) string { return time.Unix(int64(hour)*3600, 0).UTC().Format("3:04 pm kWh Usage") },
	} {
		t.Run(name, func(t *testing.T) {
			header, day, want := "Account,Date", "", floats{}
			for hour := range 24 {
				header, day, want = header+","+heading(hour), day+fmt.Sprint(",", wobble(hour)), append(want, wobble(hour))
			}
			s, _ := read(t, "--timezone UTC --unit kWh", save(t, t.TempDir(), "file", header+"\n7,2024-03-13"+day+"\n7,2024-03-14"+day))
			if !same(s.LoadKW, slices.Repeat(want, 2)) || s.Start.Format(time.DateTime) != "2024-03-13 00:00:00" {
				t.Errorf("got %v from %v", s.LoadKW, s.Start)
			}
		})
	}
}

func TestRowsThatEndOnDaysWhenClocksChange(t *testing.T) {
	numbered := func(days map[string]int) (text string) {
		row := 0
		for _, day := range slices.Sorted(maps.Keys(days)) {
			for hour := range days[day] {
				text += fmt.Sprintf("%s,%d,%v\n", day, hour+1, wobble(row))
				row++
			}
		}
		return "Fecha,Hora,Consumo kWh\n" + text
	}
	ends := func(clocks ...string) string {
		text := "End,Usage kW\n"
		for row, clock := range clocks {
			text += fmt.Sprintf("2024-10-27 %s,%v\n", clock, wobble(row))
		}
		return text
	}
	for name, text := range map[string]string{
		"23 numbered hours":      numbered(map[string]int{"2024-03-30": 24, "2024-03-31": 23, "2024-04-01": 24}),
		"25 numbered hours":      numbered(map[string]int{"2024-10-26": 24, "2024-10-27": 25, "2024-10-28": 24}),
		"the clock after":        ends("01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"),
		"the clock before":       ends("01:30", "02:00", "02:30", "03:00", "02:30", "03:00", "03:30"),
		"the clock before, 1 h ": ends("01:00", "02:00", "03:00", "03:00", "04:00"),
	} {
		t.Run(name, func(t *testing.T) {
			want := make(floats, strings.Count(text, "\n")-1)
			for row := range want {
				want[row] = wobble(row)
			}
			if s, said := read(t, "--timezone Europe/Madrid", save(t, t.TempDir(), "file", text)); !same(s.LoadKW, want) {
				t.Errorf("got %v, want %v\n%s", s.LoadKW, want, said)
			}
		})
	}
}

func TestDoubtAboutEndsIsAWarning(t *testing.T) {
	text := "Time,kWh\n" + lines(30, time.Hour, func(row int, at time.Time) string { return spell("{>2006-01-02 15:04},{use}", row, at, time.Hour) })
	_, said := read(t, "--timezone UTC", save(t, t.TempDir(), "file", text))
	says(t, said, "warning: each time was taken for the start of its row")
}

func TestTwoColumnsOfOneName(t *testing.T) {
	ameren := testenv.Data(t, "layouts", "ameren-two-steps.csv")
	for flags, want := range map[string]string{
		"--column load=Usage": "288 rows of 15 min",
		"--column load=6":     "288 rows of 15 min",
		"--column load=3":     "72 rows of 60 min",
	} {
		_, said := read(t, "--timezone UTC "+flags, ameren)
		says(t, said, want, "load 65.280 kWh")
	}

	// A missing quarter-hour is what the hour's total leaves over: 0.12 kWh.
	whole, err := os.ReadFile(ameren)
	if err != nil {
		t.Fatal(err)
	}
	emptied := strings.Replace(string(whole), "0.65,kwh,60min,0.12,", "0.65,kwh,60min,,", 1)
	if s, _ := read(t, "--timezone UTC", save(t, t.TempDir(), "file", emptied)); emptied == string(whole) || !same(s.LoadKW[:1], floats{.48}) {
		t.Errorf("the first quarter-hour has %v kW", s.LoadKW[0])
	}

	text := "Time,Usage kW,Usage kW\n" + lines(48, time.Hour, func(row int, at time.Time) string { return spell("{2006-01-02T15:04Z},{use},9", row, at, time.Hour) })
	path := save(t, t.TempDir(), "file", text)
	refused(t, "", "--column load=2 or --column load=3", path)
	refused(t, "--column load=Usage", "--column load=2 or --column load=3", path)
	if s, _ := read(t, "--column load=2 --column load=3", path); s.LoadKW[0] != 9.25 {
		t.Errorf("both columns, by position, give %v kW", s.LoadKW[0])
	}
}

func TestAFileForEachPhase(t *testing.T) {
	file := func(heading string, from, to int) string {
		all := strings.SplitAfter(lines(to, time.Hour, func(_ int, at time.Time) string { return at.Format(time.RFC3339) + ",1" }), "\n")
		return "Time," + heading + "\n" + strings.Join(all[from:], "")
	}
	for name, tc := range map[string]struct {
		files map[string]string
		load  floats
		said  string
	}{
		"named in the heading, and overlapping downloads": {map[string]string{
			"1": file("Energy kWh (A)", 0, 3), "2": file("Energy kWh (A)", 1, 4), "3": file("Energy kWh (B)", 0, 4)}, floats{2, 2, 2, 2}, "were added"},
		"named in the file name": {map[string]string{"em_L1.csv": file("kWh", 0, 2), "em_L2.csv": file("kWh", 0, 2)}, floats{2, 2}, "were added"},
		"one phase stops early":  {map[string]string{"1": file("Load L1 kW", 0, 4), "2": file("Load L2 kW", 0, 2)}, floats{2, 2}, "were added"},
		"one phase alone":        {map[string]string{"1": file("Energy kWh (A)", 0, 2)}, floats{1, 1}, "one phase"},
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			for name, text := range tc.files {
				save(t, folder, name, text)
			}
			s, said := read(t, "", folder)
			if !same(s.LoadKW, tc.load) {
				t.Errorf("got %v, want %v", s.LoadKW, tc.load)
			}
			says(t, said, tc.said)
		})
	}
}

func TestAMissingLoadCountsTheBattery(t *testing.T) {
	whole, err := os.ReadFile(testenv.Data(t, "exports", "tesla-app-2022-06-21.csv"))
	if err != nil {
		t.Fatal(err)
	}
	emptied := strings.Replace(string(whole), "T19:00:00-07:00,2.0,", "T19:00:00-07:00,,", 1)
	if s, _ := read(t, "", save(t, t.TempDir(), "file", emptied)); emptied == string(whole) || !same(s.LoadKW[19*12:][:1], floats{2}) {
		t.Errorf("the load at 19:00 is %v kW, want 2", s.LoadKW[19*12])
	}

	for name, tc := range map[string]struct {
		battery [3]int
		want    float64
	}{
		"positive on charging":       {[3]int{-2, -2, 1}, 4},
		"no sign balances the power": {[3]int{7, 7, 7}, unknown},
	} {
		text := fmt.Sprintf("Time,Load kW,PV kW,Grid kW,Battery kW\n2024-03-13T00:00Z,3,0,1,%d\n2024-03-13T01:00Z,,1,1,%d\n2024-03-13T02:00Z,1,2,0,%d",
			tc.battery[0], tc.battery[1], tc.battery[2])
		if s, _ := read(t, "", save(t, t.TempDir(), "file", text)); !same(s.LoadKW, floats{3, tc.want, 1}) {
			t.Errorf("%s: got %v, want %v in the middle", name, s.LoadKW, tc.want)
		}
	}
}

func TestASentenceInPlaceOfANumberIsUnknown(t *testing.T) {
	text := "Time,Usage kWh\n2024-03-13T00:00Z,1\n2024-03-13T01:00Z,No data for this period\n2024-03-13T02:00Z,2"
	s, said := read(t, "", save(t, t.TempDir(), "file", text))
	if !same(s.LoadKW, floats{1, unknown, 2}) {
		t.Errorf("got %v", s.LoadKW)
	}
	says(t, said, "warning: gap")
}

func TestAccentsAndAnUnreadableUnitChangeNothing(t *testing.T) {
	for _, file := range []string{"fluvius-nl.csv", "fluvius-en.csv", "elhub-hourly.csv"} {
		path := testenv.Data(t, "exports", file)
		whole, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		want, _ := read(t, "", path)
		header, body, _ := strings.Cut(string(whole), "\n")
		for _, text := range []string{
			strings.NewReplacer("e", "é", "i", "î", "u", "ü").Replace(header) + "\n" + body,
			header + "\n" + strings.ReplaceAll(body, ";kWh;", ";enhéd;"),
		} {
			got, _ := read(t, "", save(t, t.TempDir(), "file", text))
			sameSeries(t, got, want)
		}
	}
}
