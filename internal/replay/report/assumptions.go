package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/tariff"
)

// assumption is a heading and its lines.
type assumption struct {
	Heading string
	Lines   []string
}

// Assumptions lists all that the figures rest on.
func (r *report) Assumptions() []assumption {
	list := []assumption{{"History", r.aboutHistory()}, {"Battery", r.aboutBattery()}}
	about := r.Tariff.About()
	var source []string
	if named := strings.Join(nonEmpty(about.Title, about.Source, about.Date), " · "); named != "" {
		source = append(source, named)
	}
	source = append(source, about.Notes...)
	for _, doubt := range about.Unverified {
		source = append(source, "Not verified: "+doubt)
	}
	list = append(list, assumption{"Tariff", source})
	for _, section := range r.Tariff.Describe() {
		list = append(list, assumption{section.Heading, itemLines(section.Items)})
	}
	list = append(list, assumption{"Method", []string{
		"The history is replayed through the controller that the daemon runs. " +
			"It sees each row as that row begins, and nothing later.",
		"The load is taken as constant within a row. A real load varies, which makes a peak harder to hold.",
		"The battery's own modes are simple models of what makers offer. A maker's mode that forecasts solar may do better.",
	}}, assumption{"Notes", r.allNotes()})
	return slices.DeleteFunc(list, func(a assumption) bool { return len(a.Lines) == 0 })
}

func nonEmpty(texts ...string) []string {
	return slices.DeleteFunc(texts, func(text string) bool { return text == "" })
}

// itemLines gives each named item a line, which the unnamed ones after it continue.
func itemLines(items []tariff.Item) (lines []string) {
	for _, item := range items {
		if item.Name == "" && len(lines) > 0 {
			lines[len(lines)-1] += "; " + item.Text
		} else {
			lines = append(lines, strings.Join(nonEmpty(item.Name, item.Text), ": "))
		}
	}
	return lines
}

func (r *report) aboutHistory() []string {
	var load, solar mean
	for flow, hours := range flows(r.none, r.start, r.end) {
		load.add(flow.LoadKW, hours)
		solar.add(flow.SolarKW, hours)
	}
	lines := []string{
		fmt.Sprintf("%s, a row every %g min, in the time zone %s.", r.Dates(), r.History.Step.Minutes(), r.Site.Zone),
		fmt.Sprintf("%s of load and %s of solar.", svgchart.Quantity(load.sum, 0, "kWh"), svgchart.Quantity(solar.sum, 0, "kWh")),
	}
	if r.none.Step > r.History.Step {
		lines = append(lines, fmt.Sprintf("The bills are of every row. The charts and cycles use means over %g min.",
			r.none.Step.Minutes()))
	}
	if days := int(r.start.Sub(r.History.Start).Hours() / 24); days > 0 {
		return append(lines, "peakhold first learnt from the "+count(days, "day")+" before, which are in no bill.")
	}
	return append(lines, "peakhold began with no past to learn from, so its first weeks are not its best.")
}

func (r *report) aboutBattery() []string {
	b := r.Battery
	may := map[bool]string{true: "may", false: "may not"}
	lines := []string{
		fmt.Sprintf("%.4g kWh; charges at up to %.4g kW and discharges at up to %.4g kW; %.0f %% of a round trip comes back.",
			b.CapacityKWh, b.ChargeKW, b.DischargeKW, 100*b.ChargeEfficiency*b.DischargeEfficiency),
		fmt.Sprintf("It %s charge from the grid, and %s export to it. %.4g kWh is kept for outages.",
			may[b.GridCharging], may[b.GridExport], b.ReserveKWh),
		fmt.Sprintf("It starts with %s, and ends with %s under peakhold and %s under %s. That energy is not priced.",
			svgchart.Quantity(b.InitialKWh, 1, "kWh"), svgchart.Quantity(endKWh(r.ours), 1, "kWh"),
			svgchart.Quantity(endKWh(r.own), 1, "kWh"), r.ownMode()),
	}
	switch {
	case r.Device == nil:
		lines = append(lines,
			"It is taken to follow a command in watts at once. Many batteries are slower, or take only modes, and save less.")
	case r.Device.TakesPower:
		lines = append(lines, fmt.Sprintf("It takes a command in watts, which acts after %v.", r.Device.Delay))
	default:
		lines = append(lines, fmt.Sprintf("It takes modes and not watts, and each acts after %v.", r.Device.Delay))
	}
	if b.RetentionPerHour < 1 {
		lines = append(lines, fmt.Sprintf("It loses %.2g %% of its charge in a day.", 100*(1-b.Kept(24))))
	}
	if kw := r.Site.ImportLimitKW; !math.IsInf(kw, 1) {
		lines = append(lines, fmt.Sprintf("The connection imports at most %g kW.", kw))
	}
	if kw := r.Site.ExportLimitKW; !math.IsInf(kw, 1) {
		lines = append(lines, fmt.Sprintf("The connection exports at most %g kW; solar beyond that is lost.", kw))
	}
	return lines
}

// allNotes gives each note once, though the caller may have passed on the tariff's and the bill's too.
func (r *report) allNotes() (notes []string) {
	for _, note := range slices.Concat(r.notes, r.Tariff.Warnings(), r.ours.Bill.Warnings()) {
		note = strings.TrimSpace(note)
		if note != "" && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	const most = 40
	if len(notes) > most {
		notes = append(notes[:most], "And "+count(len(notes)-most, "more note")+".")
	}
	return notes
}
