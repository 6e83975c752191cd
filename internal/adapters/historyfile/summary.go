package historyfile

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/formats"
	"peakhold/internal/adapters/historyfile/track"
	"peakhold/internal/history"
)

// mostLines is how many notes, and how many warnings, are printed.
const mostLines = 30

// Summary says what was read.
type Summary struct {
	// Warnings are what a reader of any result from this history should know.
	Warnings []string
	// Notes are the repairs, and how the files' conventions were read.
	Notes []string
	// Preview shows the first table that was read, and how its columns were used. It is nil if no file was a table.
	Preview *Preview

	sources      []*source
	span, totals string
	meter        []string
}

// source is the files of one format and one set of columns.
type source struct {
	first, format, columns string
	files                  int
}

// Print writes the summary for a person.
func (s *Summary) Print(w io.Writer) {
	for _, source := range s.sources {
		name := source.first
		if source.files > 1 {
			name += " and " + track.Count(source.files-1, "more file")
		}
		fmt.Fprintf(w, "Read %s as %s: %s\n", name, source.format, source.columns)
	}
	fmt.Fprintf(w, "  %s\n  %s\n", s.span, s.totals)
	if len(s.meter) > 0 {
		fmt.Fprintf(w, "  at the meter: %s\n", strings.Join(s.meter, ", "))
	}
	printSome(w, "note", s.Notes)
	printSome(w, "warning", s.Warnings)
}

func printSome(w io.Writer, kind string, lines []string) {
	for _, line := range lines[:min(len(lines), mostLines)] {
		fmt.Fprintf(w, "  %s: %s\n", kind, line)
	}
	if len(lines) > mostLines {
		fmt.Fprintf(w, "  and %s; import the files one by one to see all\n", track.Count(len(lines)-mostLines, "more "+kind))
	}
}

func (s *Summary) addFile(name string, content *formats.Content, oneOfSeveral bool) {
	columns := strings.Join(content.Sources, "; ")
	i := slices.IndexFunc(s.sources, func(known *source) bool {
		return known.format == content.Format && known.columns == columns
	})
	if i < 0 {
		i, s.sources = len(s.sources), append(s.sources, &source{first: name, format: content.Format, columns: columns})
	}
	s.sources[i].files++
	s.Preview = cmp.Or(s.Preview, content.Preview)
	if !oneOfSeveral {
		name = ""
	}
	s.add(name, content.Log)
}

// add takes over a log's lines, under a file's name if one is given. What several files say alike is
// said once, without a name.
func (s *Summary) add(name string, log *track.Log) {
	join := func(lines, more []string) []string {
		for _, line := range more {
			alike := func(known string) bool { return known == line || strings.HasSuffix(known, ": "+line) }
			if i := slices.IndexFunc(lines, alike); i >= 0 {
				lines[i] = line
			} else if name != "" {
				lines = append(lines, name+": "+line)
			} else {
				lines = append(lines, line)
			}
		}
		return lines
	}
	s.Notes, s.Warnings = join(s.Notes, log.Notes), join(s.Warnings, log.Warnings)
}

// measureMeter totals what the files say of the grid connection.
func (s *Summary) measureMeter(tracks map[formats.Role]*track.Track) {
	imports, exports := tracks[formats.Import], tracks[formats.Export]
	if grid := tracks[formats.Grid]; grid != nil && (imports == nil || exports == nil) {
		imports, exports = grid, nil
	}
	var in, out float64
	if imports != nil {
		in, out = imports.Total()
		s.meter = append(s.meter, fmt.Sprintf("import %.3f kWh", in))
	}
	if exports != nil {
		sent, _ := exports.Total()
		out += sent
	}
	if exports != nil || out > 0 {
		s.meter = append(s.meter, fmt.Sprintf("export %.3f kWh", out))
	}
}

func (s *Summary) measure(series *history.Series) {
	const layout = "2006-01-02 15:04 -07:00"
	rows, peak := 0, -1
	var loadKWh, solarKWh float64
	for row, kW := range series.LoadKW {
		if !isEmptyRow(series, row) {
			rows++
		}
		if track.Known(kW) {
			loadKWh += kW * series.Step.Hours()
			if peak < 0 || kW > series.LoadKW[peak] {
				peak = row
			}
		}
		if track.Known(series.SolarKW[row]) {
			solarKWh += series.SolarKW[row] * series.Step.Hours()
		}
	}
	s.span = fmt.Sprintf("%s to %s, %s of %s", series.Start.Format(layout), series.End().Format(layout),
		track.Count(rows, "row"), track.Length(int64(series.Step.Seconds())))
	s.totals = fmt.Sprintf("load unknown, solar %.3f kWh", solarKWh)
	if peak >= 0 {
		s.totals = fmt.Sprintf("load %.3f kWh, solar %.3f kWh, peak load %.3f kW at %s",
			loadKWh, solarKWh, series.LoadKW[peak], series.Time(peak).Format("2006-01-02 15:04"))
	}
}
