package calendar

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rickar/cal/v2"
	"github.com/rickar/cal/v2/at"
	"github.com/rickar/cal/v2/au"
	"github.com/rickar/cal/v2/be"
	"github.com/rickar/cal/v2/ca"
	"github.com/rickar/cal/v2/ch"
	"github.com/rickar/cal/v2/de"
	"github.com/rickar/cal/v2/dk"
	"github.com/rickar/cal/v2/es"
	"github.com/rickar/cal/v2/fi"
	"github.com/rickar/cal/v2/fr"
	"github.com/rickar/cal/v2/gb"
	"github.com/rickar/cal/v2/ie"
	"github.com/rickar/cal/v2/it"
	"github.com/rickar/cal/v2/nl"
	"github.com/rickar/cal/v2/no"
	"github.com/rickar/cal/v2/nz"
	"github.com/rickar/cal/v2/se"
	"github.com/rickar/cal/v2/us"
)

var countries = map[string][]*cal.Holiday{
	"at": at.Holidays, "be": be.Holidays, "ca": ca.Holidays, "ch": ch.Holidays, "de": de.Holidays,
	"dk": dk.Holidays, "es": es.Holidays, "fi": fi.Holidays, "fr": fr.Holidays, "gb": gb.Holidays,
	"ie": ie.Holidays, "it": it.Holidays, "nl": nl.Holidays, "no": no.Holidays, "nz": nz.Holidays,
	"se": se.Holidays, "us": us.Holidays,
	"au-act": au.HolidaysACT, "au-nsw": au.HolidaysNSW, "au-nt": au.HolidaysNT, "au-qld": au.HolidaysQLD,
	"au-sa": au.HolidaysSA, "au-tas": au.HolidaysTAS, "au-vic": au.HolidaysVIC, "au-wa": au.HolidaysWA,
}

// Countries lists the codes of the built-in holiday calendars.
func Countries() []string { return slices.Sorted(maps.Keys(countries)) }

// Holiday is one entry of a holiday list: a country's calendar, a yearly rule or a single date.
type Holiday struct {
	text  string
	rules []*cal.Holiday
}

func (h Holiday) String() string {
	if countries[h.text] != nil {
		return "the public holidays of " + strings.ToUpper(h.text)
	}
	return h.text
}

// On reports whether d is the day on which the holiday is kept.
func (h Holiday) On(d Date) bool {
	year, month, _ := d.Parts()
	// A holiday on a weekend may be kept on the other side of New Year.
	years := []int{year}
	switch month {
	case time.January:
		years = append(years, year-1)
	case time.December:
		years = append(years, year+1)
	}
	for _, rule := range h.rules {
		for _, y := range years {
			if _, kept := rule.Calc(y); !kept.IsZero() && DateOf(kept) == d {
				return true
			}
		}
	}
	return false
}

// UnmarshalText reads "se", "2026-03-31", "12-24", "07-04 observed", "last monday of may" or "easter+1".
func (h *Holiday) UnmarshalText(text []byte) error {
	h.text = strings.Join(strings.Fields(strings.ToLower(string(text))), " ")
	h.rules = countries[h.text]
	if h.rules != nil {
		return nil
	}
	for _, parse := range []func(string) *cal.Holiday{singleDate, yearlyDate, nthWeekday, fromEaster} {
		if rule := parse(h.text); rule != nil {
			h.rules = []*cal.Holiday{rule}
			return nil
		}
	}
	return fmt.Errorf(`%q is not a holiday; `+
		`write "2026-03-31", "12-24", "07-04 observed", "last monday of may", "easter+1" or one of %s`,
		text, strings.Join(Countries(), ", "))
}

func singleDate(text string) *cal.Holiday {
	day, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return nil
	}
	return &cal.Holiday{Month: day.Month(), Day: day.Day(), StartYear: day.Year(), EndYear: day.Year(), Func: cal.CalcDayOfMonth}
}

func yearlyDate(text string) *cal.Holiday {
	text, observed := strings.CutSuffix(text, " observed")
	day, err := time.Parse("01-02", text)
	if err != nil || text == "02-29" {
		return nil
	}
	rule := &cal.Holiday{Month: day.Month(), Day: day.Day(), Func: cal.CalcDayOfMonth}
	if observed {
		rule.Observed = []cal.AltDay{{Day: time.Saturday, Offset: -1}, {Day: time.Sunday, Offset: 1}}
	}
	return rule
}

func nthWeekday(text string) *cal.Holiday {
	words := strings.Fields(text)
	if len(words) != 4 || words[2] != "of" {
		return nil
	}
	nth := map[string]int{"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}[words[0]]
	weekday := slices.Index([]string{"sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"}, words[1])
	month, err := time.Parse("January", words[3])
	if nth == 0 || weekday < 0 || err != nil {
		return nil
	}
	return &cal.Holiday{Month: month.Month(), Weekday: time.Weekday(weekday), Offset: nth, Func: cal.CalcWeekdayOffset}
}

var easterPattern = regexp.MustCompile(`^easter([+-]\d\d?)?$`)

func fromEaster(text string) *cal.Holiday {
	parts := easterPattern.FindStringSubmatch(strings.ReplaceAll(text, " ", ""))
	if parts == nil {
		return nil
	}
	days, _ := strconv.Atoi(parts[1]) // Easter Sunday itself has no number
	return &cal.Holiday{Offset: days, Func: cal.CalcEasterOffset}
}
