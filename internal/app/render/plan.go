package render

import (
	"fmt"
	"io"

	"peakhold/internal/telemetry"
)

// Plan writes the coming day's expected schedule.
func Plan(w io.Writer, plan *telemetry.Plan) error {
	t := table{rightAligned: []bool{false, true, true, true, true, true, true, true, false}}
	t.row("time", "buy", "net load kW", "10 to 90%", "battery kW", "grid kW", "stored kWh", "cap kW", "")
	for _, s := range plan.Steps {
		capKW, window := "", ""
		if kw, known := s.CapKW.Get(); known {
			capKW = fmt.Sprintf("%.2f", kw)
		}
		if s.InWindow {
			window = "demand window"
		}
		spread := fmt.Sprintf("%5s to %5s", money(s.NetLowKW), money(s.NetHighKW))
		t.row(s.Time.Format("Mon 15:04"), fmt.Sprintf("%.4f", s.BuyPrice), money(s.NetKW), spread,
			money(s.BatteryKW), money(s.GridKW), money(s.EnergyKWh), capKW, window)
	}
	_, err := io.WriteString(w, t.String())
	return err
}
