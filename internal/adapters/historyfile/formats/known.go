package formats

import (
	"cmp"
	"regexp"
	"slices"
	"time"

	"peakhold/internal/adapters/historyfile/stamp"
	"peakhold/internal/adapters/historyfile/table"
)

// format is what is known of an export beyond what it says itself.
type format struct {
	name string
	// signs are phrases that must each stand in some heading.
	signs []string
	// zone is that of all its users, if they share one.
	zone  string
	order stamp.Order
	unit  unit
	// metered is whether it comes from the utility's meter, so that its "usage" is import and its
	// "generation" export.
	metered bool
	// sensors is whether it logs states as they change, without units.
	sensors bool
	// exact is whether its values stand as they are.
	exact bool
	// ends is whether its times mark the ends of their rows.
	ends bool
	// finer says which download has rows of an hour or less.
	finer string
}

const (
	pacific          = "America/Los_Angeles"
	greenButtonFiner = `in Green Button's "Download my data", export usage for a range of days, not bill totals`
)

var (
	anyTable = format{name: "a table", finer: "download hourly or 15-minute data, often called interval data"}

	tableFormats = []format{
		{name: "a clean history", signs: []string{"time", "load kw|ghi wm2"}, exact: true, finer: anyTable.finer},
		{name: "a Green Button CSV (PG&E and others)",
			signs: []string{"type", "date|start date", "usage|import", "notes|cost|end time"},
			order: stamp.MDY, metered: true, finer: greenButtonFiner},
		{name: "a Green Button CSV (SCE)", signs: []string{"time period", "real energy"},
			zone: pacific, order: stamp.MDY, metered: true, finer: greenButtonFiner},
		{name: "a Green Button CSV (SCE)", signs: []string{"energy consumption time period start", "delivered"},
			zone: pacific, order: stamp.MDY, unit: kilowattHours, metered: true, finer: greenButtonFiner},
		{name: "a Green Button CSV (SDG&E)", signs: []string{"meter number", "duration", "consumption", "net"},
			zone: pacific, order: stamp.MDY, unit: kilowattHours, metered: true, finer: greenButtonFiner},
		{name: "an APS export", signs: []string{"date", "usage kwh", "demand kw"},
			zone: "America/Phoenix", order: stamp.MDY, metered: true, finer: "download the hourly usage, not the daily"},
		{name: "a Tesla app export", signs: []string{"date time", "home", "*powerwall*|grid"},
			finer: "in the Tesla app choose the Day view before Download My Data, once for each day, " +
				"and give the folder of those files"},
		{name: "an Enphase report", signs: []string{"date time", "energy produced|energy consumed"},
			finer: "in Enlighten run a custom report with 15-minute or hourly rows"},
		{name: "a SolarEdge export", signs: []string{"time", "system production"},
			finer: "in the monitoring portal export the chart by day or week, which has 15-minute rows"},
		{name: "a Fluvius export", signs: []string{"ean*", "regist*", "volume"},
			zone: "Europe/Brussels", order: stamp.DMY, unit: kilowattHours, metered: true,
			finer: "in Mijn Fluvius choose quarter-hour totals (kwartiertotalen)"},
		{name: "an Elhub export", signs: []string{"fra", "til", "volum|kwh 60*|kwh 15*"},
			zone: "Europe/Oslo", order: stamp.DMY, unit: kilowattHours, metered: true,
			finer: "in Elhub download the hourly values (timesverdier)"},
		{name: "an Enedis load curve", signs: []string{"horodate", "valeur"},
			zone: "Europe/Paris", order: stamp.DMY, metered: true, ends: true,
			finer: "at Enedis download the load curve (courbe de charge)"},
		{name: "a Home Assistant history", signs: []string{"entity id", "state", "last changed|last updated"},
			sensors: true, finer: "download it from Home Assistant's History panel, for a sensor that changes at least hourly"},
	}
)

func formatOf(headings []words) format {
	for _, f := range tableFormats {
		missing := func(sign string) bool {
			return !slices.ContainsFunc(headings, func(heading words) bool { return heading.has(sign) })
		}
		if !slices.ContainsFunc(f.signs, missing) {
			return f
		}
	}
	return anyTable
}

var pacificAddress = regexp.MustCompile(`(?i)\b(CA|WA),? +9\d{4}`)

// withPreamble adds what the rows above the header say: a unit, or an address in a state with one zone.
func (f format) withPreamble(rows []table.Row) format {
	for r, row := range rows {
		for i, cell := range row.Cells {
			label := wordsOf(cell)
			if label.has(unitHeads) {
				beside, below := wordsOf(cell+" "+row.Cell(i+1)), rows[min(r+1, len(rows)-1)].Cell(i)
				f.unit = cmp.Or(beside.unit(), unitNamed(below), f.unit)
			}
			if f.metered && f.zone == "" && pacificAddress.MatchString(cell) {
				f.zone = pacific
			}
		}
	}
	return f
}

func (f format) location() *time.Location {
	zone, err := time.LoadLocation(f.zone)
	if f.zone == "" || err != nil {
		return nil
	}
	return zone
}
