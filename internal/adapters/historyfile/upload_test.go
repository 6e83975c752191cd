package historyfile

import (
	"errors"
	"slices"
	"testing"
	"time"

	"peakhold/internal/adapters/historyfile/formats"
)

func TestAnAmbiguousUploadIsReadAfterItsQuestionsAreAnswered(t *testing.T) {
	uploads := []Upload{{Name: "mine.csv", Data: []byte("Report\nWhen;A;B\n01/03/2024 01:00;1;2\n01/03/2024 02:00;3;0,5\n")}}
	options := Options{Zone: time.UTC}
	for _, step := range []struct {
		option  string
		answers [][2]string
	}{
		{"date-order", [][2]string{{"date-order", "dmy"}, {"sheet", ""}}},
		{"column", [][2]string{{"column", "time=1"}, {"column", "load=3"}, {"column", "solar=2"}, {"stamps", "end"}}},
		{"unit", [][2]string{{"unit", "kWh"}}},
	} {
		_, _, err := LoadUploads(uploads, options)
		choice, ok := errors.AsType[*ChoiceError](err)
		if !ok || choice.Option != step.option || choice.Question == "" {
			t.Fatalf("got %#v (%v), want a question about %s", choice, err, step.option)
		}
		if p := choice.Preview; p.Columns[2].Heading != "B" || !slices.Equal(p.Rows[1], []string{"01/03/2024 02:00", "3", "0,5"}) {
			t.Fatalf("the preview is %+v", p)
		}
		for _, answer := range step.answers {
			if err := options.Set(answer[0], answer[1]); err != nil {
				t.Fatal(err)
			}
		}
	}
	series, summary, err := LoadUploads(uploads, options)
	if err != nil {
		t.Fatal(err)
	}
	if !same(series.LoadKW, floats{2, .5}) || !same(series.SolarKW, floats{1, 3}) || series.Start.Format(time.DateTime) != "2024-03-01 00:00:00" {
		t.Errorf("got load %v and solar %v from %v", series.LoadKW, series.SolarKW, series.Start)
	}
	want := []formats.PreviewColumn{{Heading: "When", Role: "time"}, {Heading: "A", Role: "solar"}, {Heading: "B", Role: "load"}}
	if !slices.Equal(summary.Preview.Columns, want) {
		t.Errorf("the columns were used as %v", summary.Preview.Columns)
	}
}

func TestAWrongAnswerChangesNothing(t *testing.T) {
	options := optionsOf(t, "--sheet Usage --unit W")
	if options.Set("column", "fridge=2") == nil || options.Set("unit", "amps") == nil || options.Set("colour", "red") == nil {
		t.Error("a wrong answer was accepted")
	}
	if options.Sheet != "Usage" || options.Unit != "W" || len(options.Columns) != 0 {
		t.Errorf("the options became %+v", options)
	}
}
