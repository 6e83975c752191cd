package statement

import (
	"fmt"
	"html/template"
	"math"
	"strings"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/tariff"
)

const (
	// notable is the shortest gap that the page mentions.
	notable = 15 * time.Minute
	// mostPeaks bounds the intervals that are listed for a charge, such as one on the mean of every day's peak.
	mostPeaks = 5
)

// view is a statement in words, for the template.
type view struct {
	Dates, Status, Total string
	Through              string // how far a running period has come
	Baselines            []baseline
	Cautions             []string
	Lines                []line
	Charges              []chargeView
	Check                []field
}

type baseline struct{ Name, Total, Difference string }

type line struct{ Name, Detail, Amount string }

type chargeView struct {
	Name, Billed, Rule, Day string
	Peaks                   []peakView
	More                    int // intervals that count and are not listed
	Power, Stored           template.HTML
}

type peakView struct {
	When, KW, Why string
	Estimated     bool
	Figures       []figure
}

type figure struct{ Name, Class, Value string }

func (s *statement) view() *view {
	v := &view{
		Dates: datesOf(s.bill.Period, s.records.Site.Zone), Total: s.money(s.bill.Total), Status: "The bill",
		Cautions: s.cautions(),
	}
	if s.running() {
		v.Status, v.Through = "The bill so far", "To "+s.local(s.through).Format("15:04 on 2 January")
	}
	v.Baselines = []baseline{
		s.baseline("Without a battery", s.noBattery),
		s.baseline("With self-consumption", s.selfConsumption),
	}
	for _, l := range s.bill.Lines {
		v.Lines = append(v.Lines, line{Name: nameOf(l), Detail: s.detail(l), Amount: s.money(l.Amount)})
	}
	for _, charge := range s.bill.Charges {
		v.Charges = append(v.Charges, s.chargeView(charge))
	}
	return v
}

func datesOf(period tariff.Period, zone *time.Location) string {
	start := period.Start.In(zone)
	if start.Day() == 1 {
		return start.Format("January 2006")
	}
	return start.Format("2 Jan") + " to " + period.End.Add(-time.Second).In(zone).Format("2 Jan 2006")
}

func (s *statement) money(amount float64) string {
	return svgchart.Currency(s.records.Tariff.Currency()).Money(amount, 2)
}

func (s *statement) baseline(name string, total float64) baseline {
	const halfCent = 0.005
	b := baseline{Name: name, Total: s.money(total), Difference: "The same"}
	if saving := total - s.bill.Total; saving >= halfCent {
		b.Difference = "You saved " + s.money(saving)
	} else if saving <= -halfCent {
		b.Difference = "You paid " + s.money(-saving) + " more"
	}
	return b
}

// nameOf puts a line's kind before its name, since imports and exports can share a name such as "other times".
func nameOf(l tariff.Line) string {
	kind := strings.ToUpper(string(l.Kind[:1])) + string(l.Kind[1:])
	if strings.EqualFold(l.Name, kind) {
		return kind
	}
	return kind + ": " + l.Name
}

func (s *statement) detail(l tariff.Line) string {
	if l.Unit == "" {
		return ""
	}
	decimals := 2
	if l.Quantity == math.Round(l.Quantity) {
		decimals = 0
	}
	detail := svgchart.Quantity(l.Quantity, decimals, l.Unit)
	if l.Price != 0 {
		detail += " at " + svgchart.Currency(s.records.Tariff.Currency()).Price(l.Price)
	}
	return detail
}

func (s *statement) cautions() (sentences []string) {
	if s.running() {
		sentences = append(sentences, "Demand and fixed charges are counted whole from the start of the period. "+
			"The peak can still rise, and the saving can still shrink.")
	}
	if s.missing() >= notable {
		sentences = append(sentences, "There are no readings for "+inWords(s.missing())+" of this period. "+
			"That time is in none of these bills.")
	}
	if s.bill.Estimated >= notable {
		sentences = append(sentences, "The readings for "+inWords(s.bill.Estimated)+" were estimated. "+
			"No saving is claimed for that time.")
	}
	if s.bill.UnpricedKWh > 0 {
		sentences = append(sentences, svgchart.KWh(s.bill.UnpricedKWh)+" had no spot price, so the cost of energy is uncertain.")
	}
	if s.records.Observing {
		sentences = append(sentences, "peakhold is only observing now. While it observes, any saving is the battery's own.")
	}
	return sentences
}

func inWords(length time.Duration) string {
	switch hours := length.Hours(); {
	case hours < 2:
		return fmt.Sprintf("%.0f minutes", length.Minutes())
	case hours < 48:
		return fmt.Sprintf("%.0f hours", hours)
	default:
		return fmt.Sprintf("%.0f days", hours/24)
	}
}

func (s *statement) chargeView(billed tariff.ChargeBill) chargeView {
	charge := s.records.Tariff.Charges()[billed.Charge]
	v := chargeView{
		Name: "What set the peak", Billed: svgchart.KW(billed.BilledKW), More: max(len(billed.SetBy)-mostPeaks, 0),
		Rule: fmt.Sprintf("This charge bills %s. That is %s, and costs %s.",
			charge.Rule(), svgchart.KW(billed.BilledKW), s.money(billed.Amount)),
	}
	if len(s.bill.Charges) > 1 {
		v.Name += " for " + billed.Name
	}
	if billed.Basis != "" {
		v.Rule += fmt.Sprintf(" The home measured %s, but the billed figure is set by %s.",
			svgchart.KW(billed.MeasuredKW), billed.Basis)
	}
	for _, peak := range billed.SetBy[:len(billed.SetBy)-v.More] {
		v.Peaks = append(v.Peaks, s.peakView(peak, charge))
	}
	if len(billed.SetBy) == 0 {
		return v
	}
	highest := billed.SetBy[0].Start
	if day := s.timeline(charge, highest); len(s.between(day.From, day.To)) > 0 {
		v.Day = s.local(highest).Format("Monday 2 January")
		v.Power = day.Power(svgchart.Reference{Value: billed.BilledKW, Label: "billed peak " + v.Billed}).HTML()
		v.Stored = day.Stored(s.records.Battery.ReserveKWh).HTML()
	}
	return v
}

func (s *statement) peakView(peak tariff.Peak, charge *tariff.Charge) peakView {
	v := peakView{When: s.local(peak.Start).Format("Mon 2 Jan"), KW: svgchart.KW(peak.KW), Why: s.correctedBy(peak)}
	if v.Why != "" {
		return v
	}
	in := s.intervalOf(peak.Start, charge.Interval())
	v.When += ", " + s.local(in.start).Format("15:04") + "–" + s.local(in.end).Format("15:04")
	v.Why, v.Estimated = s.why(in), peak.Estimated || in.estimated
	v.Figures = []figure{
		{"Load", "home", svgchart.KW(in.loadKW)},
		{"Solar", "solar", svgchart.KW(in.solarKW)},
		{"Battery", "battery", svgchart.BatteryInWords(in.batteryKW)},
		{"Stored", "battery", svgchart.Number(in.storedBeforeKWh, 1) + " to " + svgchart.Quantity(in.storedAfterKWh, 1, "kWh")},
	}
	return v
}
