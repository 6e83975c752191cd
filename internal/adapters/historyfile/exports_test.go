package historyfile

import (
	"bytes"
	"encoding/csv"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"peakhold/internal/history"
	"peakhold/internal/testkit/testenv"
)

// The totals were computed independently of this reader, and are published with the files.
var exports = []struct {
	file, flags, format string
	want                []string
}{
	{"tesla-app-2022-06-21.csv", "", "Tesla", []string{"288 rows", "load 60.225 kWh, solar 70.492", "import 0.008 kWh, export 3.292"}},
	{"tesla-app-2022-03-13.csv", "", "Tesla", []string{"276 rows", "load 29.925 kWh, solar 36.567", "import 0.025 kWh, export 3.267"}},
	{"tesla-app-2022-11-06.csv", "", "Tesla", []string{"300 rows", "load 34.658 kWh, solar 7.125", "import 27.575"}},
	{"aps-hourly.csv", "", "APS", []string{"2021-05-01 00:00 -07:00", "4416 rows", "load 16755.970"}},
	{"pge-green-button.csv", "", "PG&E", []string{"2024-03-01 00:00 -08:00", "5975 rows", "load 2151.620", "moved 1 row", "only once"}},
	{"sce-green-button.csv", "", "SCE", []string{"2024-05-22 00:00 -07:00", "96 rows", "load 2.990 kWh, solar 0.340"}},
	{"sdge-green-button.csv", "", "SDG&E", []string{"2022-11-01 00:00 -07:00", "721 rows", "load 817.415"}},
	{"pge-espi.xml", "", "ESPI", []string{"2019-11-02 00:00 -07:00", "49 rows", "load 60.657"}},
	{"sdge-espi.xml", "", "ESPI", []string{"2019-10-01 00:00 -07:00", "552 rows", "load 351.425", "local ones"}},
	{"home-assistant-history.csv", "", "Home Assistant", []string{"load 1154.252", "came back (1 time, at 2023-04-13 12:00)", "tariff registers"}},
	{"enphase-15min.csv", "--timezone America/Chicago", "Enphase", []string{"5860 rows", "load 3102.281 kWh, solar 1358.206"}},
	{"enphase-hourly.csv", "--timezone Europe/Amsterdam", "Enphase",
		[]string{"8760 rows", "load 5377.326 kWh, solar 5781.768", "import 3059.175 kWh, export 3463.617"}},
	{"solaredge-energy.json", "", "SolarEdge", []string{"2024-10-01 00:00 +02:00", "load unknown, solar 390.099"}},
	{"fluvius-en.csv", "", "Fluvius", []string{"2023-10-22 00:00 +02:00", "1156 rows", "load 246.103 kWh, solar 35.463 kWh, peak load 4.168"}},
	{"fluvius-nl.csv", "", "Fluvius", []string{"1156 rows", "load 7.737 kWh, solar 0.000 kWh, peak load 1.012"}},
	{"nem12-solar.csv", "", "NEM12", []string{"2023-03-01 00:00 +10:00", "8928 rows", "load 270.738 kWh, solar 589.172"}},
	{"nem12-no-header.csv", "", "NEM12", []string{"3744 rows", "load 47.890 kWh, solar 48.402"}},
	{"elhub-hourly.csv", "", "Elhub", []string{"2026-04-01 00:00 +02:00", "744 rows", "load 1423.885"}},
}

func TestRealExports(t *testing.T) {
	for _, export := range exports {
		t.Run(export.file, func(t *testing.T) {
			series, said := read(t, export.flags, testenv.Data(t, "exports", export.file))
			says(t, said, append(export.want, export.format)...)

			var clean strings.Builder
			if err := Write(&clean, series, nil); err != nil {
				t.Fatal(err)
			}
			again, _ := read(t, "", save(t, t.TempDir(), "clean.csv", clean.String()))
			sameSeries(t, again, series)
		})
	}
	refused(t, "", "daily totals, which show no peaks; in the Tesla app choose the Day view", testenv.Data(t, "exports", "tesla-app-month.csv"))
	refused(t, "", "--timezone", testenv.Data(t, "exports", "enphase-15min.csv"))
}

func sameSeries(t *testing.T, got, want *history.Series) {
	t.Helper()
	if !got.Start.Equal(want.Start) || got.Step != want.Step || !same(got.LoadKW, want.LoadKW) {
		t.Fatalf("got %d rows of %v from %v, want the same loads in %d of %v from %v", got.Len(), got.Step, got.Start, want.Len(), want.Step, want.Start)
	}
	for row, kW := range want.SolarKW {
		if !isEmptyRow(want, row) && !same(got.SolarKW[row:row+1], []float64{kW}) {
			t.Fatalf("solar at %v is %v, want %v", want.Time(row), got.SolarKW[row], kW)
		}
	}
}

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		out, _ := encoding.ReplaceUnsupported(e.NewEncoder()).String(strings.TrimPrefix(text, "\ufeff"))
		return out
	}
}

// separated saves a table again with another separator and decimal mark.
func separated(separator rune, mark string) func(string) string {
	decimal := regexp.MustCompile(`^(-?\d*)[.,](\d+)$`)
	return func(text string) string {
		in := csv.NewReader(strings.NewReader(strings.TrimPrefix(text, "\ufeff")))
		in.FieldsPerRecord, in.LazyQuotes = -1, true
		if strings.Count(text, ";") > 100 {
			in.Comma = ';'
		}
		records, _ := in.ReadAll()
		for _, record := range records {
			for i := range record {
				record[i] = decimal.ReplaceAllString(record[i], "${1}"+mark+"${2}")
			}
		}
		var saved bytes.Buffer
		out := csv.NewWriter(&saved)
		out.Comma = separator
		_ = out.WriteAll(records)
		return saved.String()
	}
}

// dated spells every date in a text by a template of $y, $m and $d.
func dated(template string) func(string) string {
	return func(text string) string {
		pattern := `(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)`
		if strings.Contains(text, "EAN") {
			pattern = `(?P<d>\d\d)[/-](?P<m>\d\d)[/-](?P<y>\d{4})`
		} else if !regexp.MustCompile(pattern).MatchString(text) {
			pattern = `(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4})`
		}
		return regexp.MustCompile(pattern).ReplaceAllString(text, template)
	}
}

func TestRealExportsSavedAgain(t *testing.T) {
	ways := map[string]func(string) string{
		"UTF-16":                        encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"Windows-1252":                  encoded(charmap.Windows1252),
		"upper case":                    strings.ToUpper,
		"lower case":                    strings.ToLower,
		"semicolons and decimal commas": separated(';', ","),
		"tabs and decimal points":       separated('\t', "."),
		"day first":                     dated("${d}.${m}.${y}"),
		"month first":                   dated("${m}/${d}/${y}"),
		"year first":                    dated("${y}/${m}/${d}"),
	}
	for _, export := range exports {
		if !strings.HasSuffix(export.file, ".csv") || strings.Contains(export.file, "2022-11-06") { // 11/06 is ambiguous.
			continue
		}
		t.Run(export.file, func(t *testing.T) {
			whole, err := os.ReadFile(testenv.Data(t, "exports", export.file))
			if err != nil {
				t.Fatal(err)
			}
			rows := strings.SplitAfter(string(whole), "\n")
			text := strings.Join(rows[:min(len(rows), 400)], "")
			want, _ := read(t, export.flags, save(t, t.TempDir(), "original", text))
			for name, way := range ways {
				t.Run(name, func(t *testing.T) {
					got, _ := read(t, export.flags, save(t, t.TempDir(), "saved", way(text)))
					sameSeries(t, got, want)
				})
			}
		})
	}
}

func TestRealFaults(t *testing.T) {
	for _, tc := range []struct {
		file, flags string
		suspect     int
		want        []string
	}{
		{"zeros-wisconsin.csv", "", 192 + 173, []string{"load is zero for 192 rows (48 h) from 2024-05-05 23:00", "solar is zero for 173 rows"}},
		{"stuck-refit-02.csv", "", 1189, []string{"stuck at one value for 1189 rows (19.8 h) from 2014-08-01 17:11"}},
		{"gaps-negative-dsmr.csv", "", 0, []string{"missing for 30 rows in 2 stretches", "negative (188 rows"}},
		{"dst-enphase.csv", "", 0, []string{"4391 rows", "repeat a time with other values (1 row, at 2023-10-29 02:00)"}},
		{"dst-enphase.csv", "--timezone Europe/Amsterdam", 0, []string{"2023-10-15 00:00 +02:00", "4392 rows", "read as wall-clock time"}},
	} {
		t.Run(tc.file, func(t *testing.T) {
			series, said := read(t, tc.flags, testenv.Data(t, "homes-faulty", tc.file))
			says(t, said, tc.want...)
			if got := suspects(series); got != tc.suspect {
				t.Errorf("%d rows are suspect, want %d", got, tc.suspect)
			}
		})
	}
}

func suspects(s *history.Series) (count int) {
	for _, suspect := range s.Suspect {
		if suspect {
			count++
		}
	}
	return count
}

func TestSoundHomesDrawNoRemark(t *testing.T) {
	for _, file := range []string{"ausgrid-012.csv", "citylearn-01.csv", "europe-enphase.csv", "phoenix-aps.csv", "sceaux-1min.csv", "trondheim-1.csv"} {
		if _, said := read(t, "", testenv.Data(t, "homes", file)); strings.Contains(said, "warning") || strings.Contains(said, "note") {
			t.Errorf("%s:\n%s", file, said)
		}
	}
}
