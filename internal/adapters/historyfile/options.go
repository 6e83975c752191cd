package historyfile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"peakhold/internal/adapters/historyfile/formats"
	"peakhold/internal/base/usererr"
)

// Options settle what a file leaves open. The zero value suits a file that says everything itself.
type Options struct {
	// Zone is the home's time zone, for stamps without an offset. It is nil when unknown.
	Zone *time.Location
	// DemandInterval is the tariff's shortest one, if any: coarser rows draw a warning.
	DemandInterval time.Duration
	// Partial accepts a history without load, such as solar or weather alone.
	Partial bool

	formats.Hints
}

// AddFlags declares the flags that every command with a history shares. The caller sets Zone.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.Func("column",
		"history: what a column or sensor holds, as `ROLE=NAME`: time, load, solar, import, export, grid and more (repeatable)",
		func(text string) error {
			assignment, err := formats.ParseAssignment(text)
			o.Columns = append(o.Columns, assignment)
			return err
		})
	choose := func(into *string, name, help string, choices ...string) {
		flags.Var(choice{into, choices}, name, "history: "+help+": "+strings.Join(choices, ", "))
	}
	choose(&o.Unit, "unit", "the `unit` of columns that state none", "W", "kW", "Wh", "kWh", "MWh")
	choose(&o.Values, "values", "the `kind` of its energy values", "interval", "counter")
	choose(&o.Stamps, "stamps", "the `edge` of a row that its time marks", "start", "end")
	choose(&o.DateOrder, "date-order", "the `order` in dates such as 01/02/2024", "dmy", "mdy", "ymd")
	choose(&o.Decimal, "decimal", "the decimal `mark`", "point", "comma")
	flags.StringVar(&o.Encoding, "encoding", "", "history: its code `page`, such as windows-1251")
	flags.StringVar(&o.Sheet, "sheet", "", "history: the `name` of the workbook's sheet to read")
	flags.StringVar(&o.Meter, "meter", "", "history: the `id` of the meter to read, where a file has several")
	flags.Func("file-timezone", "history: the `zone` of its times, where that is not the home's, such as UTC",
		func(name string) (err error) {
			if o.FileZone, err = time.LoadLocation(name); err != nil {
				return fmt.Errorf("%w; give an IANA name such as Europe/Oslo or UTC", err)
			}
			return nil
		})
	flags.BoolVar(&o.IgnoreOffsets, "ignore-offsets", false,
		"history: read its times as wall-clock time, whatever offset they carry")
}

// Set gives the option that has this flag's name, such as "unit", a value that a person chose.
// Each "column" adds to the earlier ones. An empty value changes nothing.
func (o *Options) Set(name, value string) error {
	if value == "" {
		return nil
	}
	// Declaring a flag resets its field, so the flags are bound first and the values are put back.
	before := *o
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.AddFlags(flags)
	*o = before
	if err := flags.Set(name, value); err != nil {
		*o = before
		return usererr.Errorf("%w", err)
	}
	return nil
}

// choice is a flag that takes one of a few words, in any letter case.
type choice struct {
	into    *string
	choices []string
}

func (c choice) String() string { return *c.into }
func (c choice) Type() string   { return "string" }

func (c choice) Set(word string) error {
	i := slices.IndexFunc(c.choices, func(known string) bool { return strings.EqualFold(known, word) })
	if i < 0 {
		return fmt.Errorf("choose one of %s", strings.Join(c.choices, ", "))
	}
	*c.into = c.choices[i]
	return nil
}
