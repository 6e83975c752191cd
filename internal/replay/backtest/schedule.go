package backtest

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"time"
)

// WriteSchedule writes a result as CSV, with times in zone. What is unknown is left empty.
func WriteSchedule(w io.Writer, r *Result, zone *time.Location) error {
	out := bufio.NewWriter(w)
	line := []byte("time,load_kw,solar_kw,battery_kw,curtailed_kw,grid_kw,energy_kwh\n")
	for row, f := range r.Schedule {
		line = r.Start.Add(time.Duration(row)*r.Step).In(zone).AppendFormat(line, time.RFC3339)
		for _, value := range [...]float64{f.LoadKW, f.SolarKW, f.BatteryKW, f.CurtailedKW, f.GridKW, f.EnergyKWh} {
			if line = append(line, ','); !math.IsNaN(value) {
				const decimals, unit = 6, 1e6
				line = strconv.AppendFloat(line, math.Round(value*unit)/unit+0, 'f', decimals, 64) // +0 turns -0 into 0
			}
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return err
		}
		line = line[:0]
	}
	return out.Flush()
}
