// Package historyfile reads a home's past load and solar from the files that its owner has.
//
// [Load] reads paths, and [LoadUploads] reads files that are held in memory. Both take CSV, xlsx,
// Green Button XML, NEM12 and SolarEdge JSON, plain or in a zip.
//
// # Files that can be read in more than one way
//
// The reader does not guess. It returns a [*ChoiceError], which names the option that decides, and
// carries a question, the possible answers, and the table's headings and first rows. A page shows
// those, passes the answers to [Options.Set], and reads the same files again:
//
//	series, summary, err := historyfile.LoadUploads(uploads, options)
//	if choice, ok := errors.AsType[*historyfile.ChoiceError](err); ok {
//		// Show choice.Question, choice.Choices and choice.Preview. Then, for example:
//		err = options.Set("column", "time=1") // Columns count from 1, in the preview's order.
//		err = options.Set("column", "load=3") // Or solar, import, export, grid or ignore.
//		err = options.Set("unit", "kWh")
//		err = options.Set("stamps", "end") // Times mark the ends of their rows.
//	}
//
// One answer can lead to another question, so keep the earlier answers. After a successful reading,
// [Summary.Preview] shows how each column was used, and the same options correct it.
//
// # Parts
//
// Package table reads cells, stamp reads times, formats finds what a file's columns hold, and track
// lays them on an even step. This package merges the files, works out load and solar, and finds faults.
package historyfile

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/formats"
	"peakhold/internal/adapters/historyfile/track"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
)

// largeBytes is the size from which garbage is collected early, so that memory stays near what is kept.
const largeBytes = 32 << 20

type (
	// ChoiceError says that a file can be read in more than one way, and which option decides.
	ChoiceError = formats.ChoiceError
	// Preview is a table's headings and first rows.
	Preview = formats.Preview
)

// Upload is a file that is held in memory. Its name is used only in messages.
type Upload struct {
	Name string
	Data []byte
}

// Load reads files, folders and zips as one history. The path "-" is standard input.
func Load(paths []string, options Options) (*history.Series, *Summary, error) {
	var in inputs
	defer in.close()
	for _, path := range paths {
		if err := in.addPath(path); err != nil {
			return nil, nil, usererr.Errorf("%w", err)
		}
	}
	return load(&in, paths, options)
}

// LoadUploads reads files and zips that are held in memory as one history.
func LoadUploads(uploads []Upload, options Options) (*history.Series, *Summary, error) {
	var in inputs
	defer in.close()
	var names []string
	for _, upload := range uploads {
		names = append(names, upload.Name)
		if err := in.add(inMemory(upload.Name, upload.Data, false), 0); err != nil {
			return nil, nil, usererr.Errorf("%w", err)
		}
	}
	return load(&in, names, options)
}

func load(in *inputs, names []string, options Options) (*history.Series, *Summary, error) {
	if len(names) == 0 {
		return nil, nil, usererr.Errorf("give a history: a file, folder or zip of the home's usage")
	}
	series, summary, err := readHistory(in, strings.Join(names, ", "), options)
	if err != nil {
		return nil, nil, usererr.Errorf("%w", err)
	}
	return series, summary, nil
}

func readHistory(in *inputs, what string, options Options) (*history.Series, *Summary, error) {
	if in.bytes > largeBytes {
		defer debug.SetGCPercent(debug.SetGCPercent(10))
	}
	summary := new(Summary)
	contents, err := readAll(in.files, options, summary)
	if err != nil {
		return nil, nil, err
	}
	if len(contents) == 0 {
		return nil, nil, fmt.Errorf("%s: there are no files in it", what)
	}
	log := &track.Log{Zone: contents[0].Log.Zone}
	tracks, err := merge(contents, log)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", what, err)
	}
	summary.measureMeter(tracks)
	series, err := compose(tracks, options, log)
	if errors.Is(err, errNoDemand) && summary.Preview != nil {
		err = formats.NeedsColumns(err, summary.Preview)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", what, err)
	}
	findFaults(series, log)
	summary.measure(series)
	summary.add("", log)
	return series, summary, nil
}

// readAll reads each file. It passes over those in a folder or zip that hold no usable readings.
func readAll(files []input, options Options, summary *Summary) ([]*formats.Content, error) {
	var contents []*formats.Content
	var refusals []error
	unmatched := slices.Clone(options.Columns)
	values := 0
	for _, file := range files {
		content, err := formats.Read(file.File, options.Hints, options.Zone)
		if err != nil {
			err = fmt.Errorf("%s: %w", file.Name, err)
			if !file.found || !formats.IsUnusable(err) {
				return nil, err
			}
			refusals = append(refusals, err)
			continue
		}
		for _, t := range content.Tracks {
			values += len(t.Values)
			if values > formats.MaxValues {
				return nil, fmt.Errorf("%s: the files together pass the limit of %d values; give fewer years",
					file.Name, formats.MaxValues)
			}
		}
		contents = append(contents, content)
		summary.addFile(file.Name, content, len(files) > 1)
		unmatched = slices.DeleteFunc(unmatched, func(a formats.Assignment) bool { return slices.Contains(content.Assigned, a) })
	}
	if len(contents) == 0 && len(refusals) > 0 {
		return nil, errors.Join(refusals[:min(len(refusals), 5)]...)
	}
	if len(contents) > 0 && len(unmatched) > 0 {
		return nil, fmt.Errorf("--column %s=%s names no column, register or sensor with values; without it the history has %s",
			unmatched[0].Role, unmatched[0].Name, strings.Join(contents[0].Sources, ", "))
	}
	for _, refusal := range refusals {
		summary.Warnings = append(summary.Warnings, "passed over "+refusal.Error())
	}
	return contents, nil
}
