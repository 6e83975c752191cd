package statement

import (
	"fmt"
	"math"
	"net/url"
	"strings"
	"unicode"

	"peakhold/internal/adapters/historyfile/table"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/tariff"
)

// field is one figure of the utility's bill, as the owner typed it, and how it compares.
type field struct {
	Name, Label, Typed string
	// Ours is this statement's figure.
	Ours    string
	Finding string
	// Command, if any, corrects the figure.
	Command string
	// State is "agrees", "differs", "invalid", or "" when nothing was typed.
	State string
}

// compare reads what was typed into the field. It returns NaN unless that is a number.
func (f *field) compare(ours, tolerance float64) (theirs float64) {
	theirs = parseFigure(f.Typed, ours)
	switch {
	case f.Typed == "":
	case math.IsNaN(theirs):
		f.State, f.Finding = "invalid", "That is not a number. Type it as it stands on the bill, such as 123.45."
	case math.Abs(theirs-ours) <= tolerance:
		f.State, f.Finding = "agrees", "That agrees."
	default:
		f.State = "differs"
	}
	return theirs
}

// parseFigure reads a number as people copy it from a bill: with a currency or unit, and either decimal
// mark. Where 1,234 can be read two ways, it takes the reading that is nearer to near.
func parseFigure(text string, near float64) float64 {
	text = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Sc, r) {
			return -1
		}
		return r
	}, text)
	text = strings.TrimFunc(text, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsSpace(r) })
	best := math.NaN()
	for _, mark := range []table.Mark{table.Point, table.Comma} {
		value, err := table.Number(text, mark)
		if err == nil && math.Abs(value) < 1e9 && (math.IsNaN(best) || math.Abs(value-near) < math.Abs(best-near)) {
			best = value
		}
	}
	return best
}

// Meters differ by about this share, and bills round.
const meterTolerance = 0.01

// check compares the figures in a query with the statement's.
func (s *statement) check(query url.Values) []field {
	newField := func(name, label, ours string) field {
		const longest = 40
		typed := strings.TrimSpace(query.Get(name))
		return field{Name: name, Label: label, Ours: ours, Typed: fmt.Sprintf("%.*s", longest, typed)}
	}
	energy := newField("kwh", "Energy from the grid, kWh", svgchart.Quantity(s.bill.ImportKWh, 0, "kWh"))
	theirKWh := energy.compare(s.bill.ImportKWh, max(meterTolerance*s.bill.ImportKWh, 1))
	if energy.State == "differs" {
		energy.Finding = fmt.Sprintf("The utility counted %s. %s",
			moreOrLess(theirKWh-s.bill.ImportKWh, func(kWh float64) string { return svgchart.Quantity(kWh, 0, "kWh") }),
			s.likelyCause(theirKWh > s.bill.ImportKWh,
				"Check that the bill covers the same dates, and that peakhold's meter sees the whole home."))
	}

	var peaks []field
	var byPeaks float64 // what the utility's peaks would add to the bill
	for _, charge := range s.bill.Charges {
		label := "Billed peak, kW"
		if len(s.bill.Charges) > 1 {
			label = charge.Name + ", kW"
		}
		peak := newField(fmt.Sprint("peak", charge.Charge), label, svgchart.KW(charge.BilledKW))
		theirKW := peak.compare(charge.BilledKW, max(meterTolerance*charge.BilledKW, 0.05))
		if theirKW < 0 {
			peak.State, peak.Finding = "invalid", "A peak cannot be negative."
		}
		if peak.State == "differs" {
			s.explainPeak(&peak, charge, theirKW)
			if charge.Basis == "" {
				curve := s.tally.Curve(charge.Charge, s.bill.Period)
				byPeaks += curve.Cost(theirKW) - curve.Cost(charge.MeasuredKW)
			}
		}
		peaks = append(peaks, peak)
	}

	total := newField("total", "Total, "+s.records.Tariff.Currency(), s.money(s.bill.Total))
	parts := math.Abs(s.bill.Energy) + math.Abs(s.bill.Demand) // Export credits can bring the total near zero.
	tolerance := max(meterTolerance*parts, 0.01)
	more := total.compare(s.bill.Total, tolerance) - s.bill.Total
	if total.State == "differs" {
		total.Finding = "The utility charged " + moreOrLess(more, s.money) + ". "
		switch {
		case byPeaks != 0 && math.Abs(more-byPeaks) <= tolerance:
			total.Finding += "The difference in the peak explains that."
		case energy.State == "agrees" && byPeaks == 0:
			total.Finding += "The energy agrees, so check the peak, then compare the prices, " +
				"fees and taxes above with those on the bill."
		default:
			total.Finding += s.likelyCause(more > 0,
				"Compare the energy and the peak. If they agree, a price, fee or tax in the tariff differs.")
		}
	}
	return append([]field{total, energy}, peaks...)
}

func (s *statement) explainPeak(peak *field, charge tariff.ChargeBill, theirKW float64) {
	higher := "higher"
	if theirKW < charge.BilledKW {
		higher = "lower"
	}
	peak.Finding = fmt.Sprintf("The utility's peak is %s %s. %s", svgchart.KW(math.Abs(theirKW-charge.BilledKW)), higher,
		s.likelyCause(theirKW > charge.BilledKW, "Check the demand charge's hours and interval in the tariff."))
	// A running period is planned around its peak, so there the figure is worth correcting.
	reduction, _ := s.records.Tariff.Charges()[charge.Charge].Reduction()
	if s.running() && reduction == tariff.Max && charge.Basis == "" {
		peak.Command = fmt.Sprintf("peakhold peak --set %g", theirKW)
		if len(s.records.Tariff.Charges()) > 1 {
			peak.Command += fmt.Sprintf(" --charge %d", charge.Charge+1)
		}
	}
}

// likelyCause names what this statement lacks, where that can explain a higher figure, and else gives advice.
func (s *statement) likelyCause(theirsIsHigher bool, advice string) string {
	switch {
	case theirsIsHigher && s.missing() >= notable:
		return "peakhold has no readings for " + inWords(s.missing()) + " of the period, which may explain it."
	case theirsIsHigher && s.running():
		return "This period has not ended, so check that the utility's figure is for the same dates."
	case s.bill.Estimated >= notable:
		return "peakhold had to estimate " + inWords(s.bill.Estimated) + " of the period, which may explain it."
	}
	return advice
}

func moreOrLess(difference float64, format func(float64) string) string {
	if difference < 0 {
		return format(-difference) + " less"
	}
	return format(difference) + " more"
}
