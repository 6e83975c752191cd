package historyfile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

// hours is a clean history of the hours from first up to end.
func hours(first, end int) string {
	all := strings.SplitAfter(lines(end, time.Hour, func(row int, at time.Time) string {
		return fmt.Sprint(at.Format(time.RFC3339), ",", wobble(row), ",0")
	}), "\n")
	return "time,load_kw,solar_kw\n" + strings.Join(all[first:], "")
}

func zipped(t *testing.T, namesAndContents ...string) string {
	t.Helper()
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for i := 0; i < len(namesAndContents); i += 2 {
		entry, err := archive.Create(namesAndContents[i])
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(entry, namesAndContents[i+1])
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, content)
	_ = w.Close()
	return packed.String()
}

func TestOverlapsCountOnce(t *testing.T) {
	want, _ := read(t, "", save(t, t.TempDir(), "whole.csv", hours(0, 72)))
	folder := t.TempDir()
	late, early := save(t, folder, "a.csv", hours(24, 72)), save(t, folder, "b.csv.gz", gzipped(hours(0, 48)))
	save(t, folder, "read me.txt", "Thank you for your download.\nCall us, any time.")
	save(t, folder, ".DS_Store", "\x00\x00")
	archive := save(t, t.TempDir(), "download", zipped(t,
		"in/a.csv", hours(24, 72), "inner.zip", zipped(t, "b.csv", hours(0, 48)), "__MACOSX/._a.csv", "\x00",
		"gas.csv", "TYPE,DATE,START TIME,USAGE (therms)\nNatural gas usage,2024-03-01,00:00,1\nNatural gas usage,2024-03-02,00:00,1"))
	for name, tc := range map[string]struct {
		paths []string
		said  string
	}{
		"files":  {[]string{late, early}, "and 1 more file"},
		"folder": {[]string{folder}, "passed over " + filepath.Join(folder, "read me.txt")},
		"zip":    {[]string{archive}, "gas.csv"},
	} {
		t.Run(name, func(t *testing.T) {
			got, said := read(t, "", tc.paths...)
			sameSeries(t, got, want)
			says(t, said, "counted once (24 rows", tc.said)
		})
	}
}

func TestMerging(t *testing.T) {
	for _, tc := range []struct {
		name, first, second string
		load, solar         floats
		said                string
	}{
		{"the later file wins", "time,load_kw\n2024-03-01T00:00Z,1\n2024-03-01T01:00Z,2", "time,load_kw\n2024-03-01T01:00Z,5\n2024-03-01T02:00Z,3",
			floats{1, 5, 3}, floats{0, 0, 0}, "disagree on the load"},
		{"the finer rows win", "time,load_kw\n2024-03-01T00:00Z,1\n2024-03-01T00:30Z,3", "time,load_kw\n2024-03-01T00:00Z,2\n2024-03-01T01:00Z,4",
			floats{1, 3, 4, 4}, floats{0, 0, 0, 0}, "split evenly"},
		{"the utility's meter and the panels", "Time,Import kWh,Export kWh\n2024-03-01T00:00Z,1,0\n2024-03-01T01:00Z,0,2\n2024-03-01T02:00Z,0,1",
			"Time,Energy Produced (Wh)\n2024-03-01T00:00Z,500\n2024-03-01T00:30Z,500\n2024-03-01T01:00Z,1000\n2024-03-01T01:30Z,2000",
			floats{2, 1, 0}, floats{1, 3, 1}, "where solar is unknown (1 row"},
		{"usage that may be net of solar", "Time,Usage kWh\n2024-03-01T00:00Z,2\n2024-03-01T01:00Z,1", "Time,PV kW\n2024-03-01T00:00Z,1\n2024-03-01T01:00Z,3",
			floats{2, 1}, floats{1, 3}, "--column import=NAME"},
		{"before and after the panels came", "Time,Import kWh\n2024-03-01T00:00Z,2\n2024-03-01T01:00Z,1", "Time,Import kWh,Export kWh\n2024-03-01T02:00Z,0,2\n2024-03-01T03:00Z,1,0",
			floats{2, 1, 0, 1}, floats{0, 0, 2, 0}, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			folder := t.TempDir()
			series, said := read(t, "", save(t, folder, "a", tc.first), save(t, folder, "b", tc.second))
			if !same(series.LoadKW, tc.load) || !same(series.SolarKW, tc.solar) {
				t.Errorf("got load %v and solar %v, want %v and %v", series.LoadKW, series.SolarKW, tc.load, tc.solar)
			}
			says(t, said, tc.said)
		})
	}
}

func TestAFolderDoesNotHideAnAmbiguousFile(t *testing.T) {
	folder := t.TempDir()
	save(t, folder, "a.csv", hours(0, 24))
	save(t, folder, "b.csv", "Time,kW\n2024-03-13 00:00,1\n2024-03-13 01:00,2")
	refused(t, "", "b.csv: its times have no zone", folder)
	refused(t, "", "no files", t.TempDir())
	refused(t, "", "no such file", filepath.Join(folder, "c.csv"))
}

func TestWorkbook(t *testing.T) {
	book := excelize.NewFile()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	fill := func(sheet string, scale float64) {
		_, err := book.NewSheet(sheet)
		must(err)
		must(book.SetSheetRow(sheet, "B3", &[]any{"Date", "Time", "Usage (kWh)"}))
		for row, kWh := range []float64{1.234, 2, 1.5} {
			must(book.SetSheetRow(sheet, fmt.Sprint("B", 4+row), &[]any{time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC), float64(row) / 24, kWh * scale}))
		}
	}
	path := filepath.Join(t.TempDir(), "usage.xlsx")
	must(book.SetCellValue("Sheet1", "A1", "About this download"))
	fill("House", 1)
	must(book.SaveAs(path))
	series, said := read(t, "--timezone UTC", path)
	if !same(series.LoadKW, floats{1.234, 2, 1.5}) {
		t.Errorf("got %v", series.LoadKW)
	}
	says(t, said, `sheet "House"`, "2024-03-01 00:00 +00:00")

	fill("Barn", 2)
	must(book.SaveAs(path))
	refused(t, "--timezone UTC", "--sheet", path)
	if series, _ = read(t, "--timezone UTC --sheet barn", path); !same(series.LoadKW, floats{2.468, 4, 3}) {
		t.Errorf("got %v", series.LoadKW)
	}
}

func TestLimits(t *testing.T) {
	folder := t.TempDir()
	huge := save(t, folder, "huge.csv", hours(0, 24))
	if err := os.Truncate(huge, MaxBytes+1); err != nil {
		t.Fatal(err)
	}
	refused(t, "", "limit of 1024 MB", huge)

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, name := range []string{"a.csv", "b.csv"} {
		if _, err := archive.CreateRaw(&zip.FileHeader{Name: name, Method: zip.Deflate, UncompressedSize64: MaxBytes/2 + 1}); err != nil {
			t.Fatal(err)
		}
	}
	_ = archive.Close()
	refused(t, "", "limit of 1024 MB, unpacked", save(t, folder, "bomb.zip", packed.String()))

	nested := hours(0, 24)
	for range 5 {
		nested = zipped(t, "inner", nested)
	}
	refused(t, "", "nested", save(t, folder, "nested.zip", nested))
	refused(t, "", "longer than the limit", save(t, folder, "line.csv", strings.Repeat("x", 5<<20)))
	refused(t, "", "cut short", save(t, folder, "cut.zip", nested[:len(nested)/2]))
}

func TestWhatABillNeeds(t *testing.T) {
	folder := t.TempDir()
	if _, _, err := Load([]string{save(t, folder, "solar", "Time,PV kW\n2024-03-01T10:00Z,1\n2024-03-01T11:00Z,2")}, Options{}); err == nil ||
		!strings.Contains(err.Error(), "neither the home's load nor its imports") {
		t.Errorf("solar alone gave the error %v", err)
	}
	for interval, want := range map[time.Duration]int{15 * time.Minute: 1, time.Hour: 0} {
		_, summary, err := Load([]string{save(t, folder, "hourly", hours(0, 48))}, Options{DemandInterval: interval})
		if err != nil || len(summary.Warnings) != want || want > 0 && !strings.Contains(summary.Warnings[0], "understated") {
			t.Errorf("hourly rows under a demand interval of %v gave %v and %+v", interval, err, summary)
		}
	}
}

func BenchmarkCleanYearOfMinutes(b *testing.B) {
	text := "time,load_kw,solar_kw\n" + lines(365*24*60, time.Minute, func(row int, at time.Time) string {
		return fmt.Sprintf("%s,%.3f,%.3f", at.Format("2006-01-02T15:04:05-07:00"), wobble(row), wobble(row/7))
	})
	path := save(b, b.TempDir(), "year.csv", text)
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	for b.Loop() {
		read(b, "", path)
	}
}
