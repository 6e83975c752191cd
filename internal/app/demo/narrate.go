package demo

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"peakhold/internal/app/render"
	"peakhold/internal/telemetry"
	"peakhold/sim"
)

const dayLayout = "Monday 2 January 2006"

// Introduce says what is about to be played.
func (s *Scene) Introduce(w io.Writer, device, url string) {
	home, battery := "a simulated home with solar panels", sim.Sized(s.Config.Battery)
	if s.history != nil {
		home = "your history"
	}
	fmt.Fprintf(w, "The real daemon runs a simulated %g kWh battery (%s) in %s.\n", battery.CapacityKWh, device, home)
	for _, charge := range s.Config.Tariff.Charges() {
		fmt.Fprintf(w, "The tariff bills %s.\n", charge.Rule())
	}
	fmt.Fprintf(w, "\nDashboard: %s   (Ctrl-C ends early, with the bill so far)\n", url)
}

// Narrator writes a line for each hour, under a heading for each day.
type Narrator struct {
	Out        io.Writer
	day        string
	lastReason string
}

// Hour tells of one hour, and gives the daemon's reason at its end when that has changed.
func (n *Narrator) Hour(start time.Time, means sim.Flow, state telemetry.State) {
	if day := start.Format(dayLayout); day != n.day {
		n.day = day
		fmt.Fprintf(n.Out, "\n%s (mean kW; * the demand charge counts)\n        load solar battery  grid  peak  stored\n", day)
	}
	window := " "
	if state.Interval.InWindow {
		window = "*"
	}
	line := fmt.Sprintf("%s%s %5.1f %5.1f %+7.1f %5.1f %5.1f %5.1f kWh", start.Format("15:04"), window,
		tenths(means.LoadKW), tenths(means.SolarKW), tenths(means.BatteryKW), tenths(means.GridKW),
		state.PeakKW.Or(0), means.EnergyKWh)
	if state.Reason != n.lastReason {
		n.lastReason = state.Reason
		line += "  " + state.Reason
	}
	fmt.Fprintln(n.Out, line)
}

// tenths rounds without leaving a negative zero.
func tenths(kw float64) float64 { return math.Round(kw*10)/10 + 0 }

// Conclude writes the bills that Play returned.
func (s *Scene) Conclude(w io.Writer, end time.Time, bills []render.Result) error {
	var out strings.Builder
	currency := s.Config.Tariff.Currency()
	fmt.Fprintf(&out, "\nThe bill from %s to %s, in %s. Demand and fixed charges are billed whole.\n\n",
		s.From.Format("2 Jan 15:04"), end.Format("2 Jan 2006 15:04"), currency)
	fmt.Fprintf(&out, "%-25s %8s %9s %9s %9s %9s\n", "", "peak kW", "demand", "energy", "fixed", "total")
	for i, name := range []string{"No battery", "Battery without peakhold", "Battery with peakhold"} {
		bill, peakKW := bills[i].Bill, 0.0
		for _, period := range bill.Periods {
			peakKW = max(peakKW, period.PeakKW)
		}
		fmt.Fprintf(&out, "%-25s %8.2f %9.2f %9.2f %9.2f %9.2f\n", name, peakKW, bill.Demand, bill.Energy, bill.Fixed, bill.Total)
	}
	against := func(other render.Result) string {
		saving := other.Bill.Total - bills[2].Bill.Total
		if saving < 0 {
			return fmt.Sprintf("%.2f %s more", -saving, currency)
		}
		return fmt.Sprintf("%.2f %s less", saving, currency)
	}
	fmt.Fprintf(&out, "\nWith peakhold the home pays %s than with the battery on its own, and %s than with none.\n",
		against(bills[1]), against(bills[0]))
	_, err := io.WriteString(w, out.String())
	return err
}
