package main

import (
	"time"

	"github.com/spf13/cobra"

	"peakhold/internal/base/usererr"
)

// spanFlags are --from and --to.
type spanFlags struct{ from, to string }

func addSpanFlags(cmd *cobra.Command) *spanFlags {
	f := new(spanFlags)
	cmd.Flags().StringVar(&f.from, "from", "", "first local `date`, such as 2026-07-01")
	cmd.Flags().StringVar(&f.to, "to", "", "local `date` to stop before")
	return f
}

// in returns the starts of the two days in zone. A flag that was not given is the zero Time.
func (f *spanFlags) in(zone *time.Location) (from, to time.Time, err error) {
	if from, err = startOfDate("--from", f.from, zone); err != nil {
		return from, to, err
	}
	if to, err = startOfDate("--to", f.to, zone); err != nil {
		return from, to, err
	}
	if !from.IsZero() && !to.IsZero() && !to.After(from) {
		err = usererr.Errorf("--to %s must be later than --from %s: the day of --to is not included", f.to, f.from)
	}
	return from, to, err
}

func startOfDate(flag, text string, zone *time.Location) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	date, err := time.Parse("2006-1-2", text)
	if err != nil {
		return time.Time{}, usererr.Errorf("%s %q is not a date: write year-month-day, such as 2026-07-01", flag, text)
	}
	start := time.Date(date.Year(), date.Month(), date.Day(), 0, 0, 0, 0, zone)
	if start.Day() != date.Day() { // the clocks skipped this midnight
		_, start = start.ZoneBounds()
	}
	return start, nil
}
