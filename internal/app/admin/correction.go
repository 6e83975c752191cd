package admin

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/base/usererr"
	"peakhold/internal/record"
	"peakhold/internal/tariff"
)

// maxPeakKW is above any home's connection, and catches a figure given in watts.
const maxPeakKW = 500

// CorrectionFlags are a correction as the owner typed it. At and Charge may be empty.
type CorrectionFlags struct{ KW, At, Charge string }

// Correction checks the flags against the tariff. A peak lies in the past, in an interval that its charge counts.
func (f CorrectionFlags) Correction(rates *tariff.Tariff, now time.Time) (c Correction, err error) {
	figure := strings.TrimSpace(strings.TrimSuffix(strings.ToLower(f.KW), "kw"))
	c.KW, err = strconv.ParseFloat(figure, 64)
	if err != nil || !(c.KW >= 0 && c.KW <= maxPeakKW) {
		return c, usererr.Errorf("--set %q is not a peak: give kW from 0 to %d with a decimal point, such as 6.2", f.KW, maxPeakKW)
	}
	if c.Charge, err = findCharge(rates.Charges(), f.Charge); err != nil {
		return c, err
	}
	first, end, err := f.span(rates, now)
	if err != nil {
		return c, err
	}
	if first.After(now) {
		return c, usererr.Errorf("--at %s is in the future", f.At)
	}
	if end.After(now) {
		end = now.Add(time.Nanosecond)
	}
	charge := rates.Charges()[c.Charge]
	latest := end.Add(-time.Nanosecond).Truncate(record.IntervalLength)
	for c.At = latest; !c.At.Before(first); c.At = c.At.Add(-record.IntervalLength) {
		if charge.Weight(c.At) > 0 {
			return c, nil
		}
	}
	when := "so far in this period"
	if f.At != "" {
		when = "at " + f.At
		if rates.Holiday(first) {
			when += ", which is a holiday"
		}
	}
	return c, usererr.Errorf("%s counts no interval %s: it bills %s", charge.Name(), when, charge.Rule())
}

// span is the time that At names: a quarter-hour, a day, or the running period.
func (f CorrectionFlags) span(rates *tariff.Tariff, now time.Time) (first, end time.Time, err error) {
	if f.At == "" {
		return rates.PeriodAt(now).Start, now.Add(time.Nanosecond), nil
	}
	if day, err := time.ParseInLocation("2006-1-2", f.At, rates.Zone()); err == nil {
		return day, day.AddDate(0, 0, 1), nil
	}
	for _, layout := range []string{"2006-1-2T15:04", "2006-1-2 15:04", "2006-1-2T15:04:05", time.RFC3339} {
		if at, err := time.ParseInLocation(layout, f.At, rates.Zone()); err == nil {
			at = at.Truncate(record.IntervalLength)
			return at, at.Add(record.IntervalLength), nil
		}
	}
	return first, end, usererr.Errorf("--at %q is not a date: write 2026-07-14 or 2026-07-14T17:00", f.At)
}

func findCharge(charges []*tariff.Charge, name string) (int, error) {
	var choices []string
	for i, charge := range charges {
		if strings.EqualFold(name, charge.Name()) || name == strconv.Itoa(i+1) || name == "" && len(charges) == 1 {
			return i, nil
		}
		choices = append(choices, fmt.Sprintf("%d (%s)", i+1, charge.Name()))
	}
	if len(charges) == 0 {
		return 0, usererr.Errorf("the tariff has no demand charge, so there is no peak to set")
	}
	return 0, usererr.Errorf("say which demand charge with --charge: %s", strings.Join(choices, ", "))
}
