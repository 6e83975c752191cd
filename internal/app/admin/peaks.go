package admin

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// Write shows the peaks to a person.
func (p Peaks) Write(w io.Writer, zone *time.Location) error {
	var out strings.Builder
	const date = "2 Jan 2006"
	fmt.Fprintf(&out, "Billing period %s to %s\n", p.Start.In(zone).Format(date), p.End.Add(-time.Second).In(zone).Format(date))
	for _, charge := range p.Charges {
		fmt.Fprintf(&out, "\n%s: %s\n", charge.Name, charge.Rule)
		for _, day := range charge.Days {
			fmt.Fprintf(&out, "  %s %7.2f kW", day.At.In(zone).Format("Mon _2 Jan 15:04"), day.KW)
			if day.Estimated {
				out.WriteString("  estimated")
			}
			out.WriteString("\n")
		}
		if len(charge.Days) == 0 {
			out.WriteString("  No peak is recorded yet.\n")
		}
		if billed := charge.BilledKW.Or(0); charge.Cost.IsKnown() && (billed > 0 || len(charge.Days) > 0) {
			fmt.Fprintf(&out, "  Billed so far    %7.2f kW, %.2f %s\n", billed, charge.Cost.Or(0), p.Currency)
		}
	}
	if len(p.Charges) == 0 {
		out.WriteString("No demand charge applies in this period.\n")
	} else if p.Incomplete {
		out.WriteString("\nPart of the period was not recorded. If your utility shows a higher peak, give it with --set.\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}
