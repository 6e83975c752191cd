package homeassistant

import (
	"math"
	"slices"
	"time"

	"peakhold/internal/home"
	"peakhold/sim"
)

const (
	recordedDays = 90
	// shortTermDays is how long the recorder keeps its rows of five minutes.
	shortTermDays = 10
	shortTermRow  = 5 * time.Minute
)

// The counters that the recorder has. Imports are split by tariff, and the solar counter is
// imported from a cloud, so it is in Wh, has only hourly rows, and is no entity.
const (
	importLow  = "sensor.meter_import_low"
	importHigh = "sensor.meter_import_high"
	export     = "sensor.meter_export"
	production = "cloud:solar_production"
	charged    = "sensor.battery_charged"
	discharged = "sensor.battery_discharged"
)

func (s *Server) energySettings() (any, *refusal) {
	if s.quirks.NoEnergySettings {
		return nil, refuse("not_found", "No prefs")
	}
	solar := object{"type": "solar", "stat_energy_from": production}
	battery := object{"type": "battery", "stat_energy_from": discharged, "stat_energy_to": charged}
	// The dashboard wants the battery's power positive on discharge, and can invert a sensor that is not.
	discharging := sim.State{Flow: sim.Flow{BatteryKW: -1}}
	for _, e := range s.integration.entities {
		if e.class == "battery" {
			battery["stat_soc"] = e.id
		}
		if e.class != "power" {
			continue
		}
		switch e.measure(discharging) {
		case "1", "1000":
			battery["stat_rate"] = e.id
		case "-1", "-1000":
			battery["power_config"] = object{"stat_rate_inverted": e.id}
		}
	}
	grids := []object{
		{"type": "grid", "stat_energy_from": importLow, "stat_energy_to": export, "stat_rate": "sensor.meter_power"},
		{"type": "grid", "stat_energy_from": importHigh, "stat_energy_to": nil},
	}
	if s.quirks.OldEnergySettings {
		grids = []object{{
			"type":      "grid",
			"flow_from": []object{{"stat_energy_from": importLow}, {"stat_energy_from": importHigh}},
			"flow_to":   []object{{"stat_energy_to": export}},
			"power": []object{{"power_config": object{
				"stat_rate_from": "sensor.meter_power_consumption", "stat_rate_to": "sensor.meter_power_production",
			}}},
		}}
	}
	if s.quirks.NoPowerSettings {
		grids = []object{{"type": "grid", "stat_energy_from": "sensor.meter_import"}}
	}
	sources := append(grids, solar, object{"type": "gas", "stat_energy_from": "sensor.gas"})
	if !s.quirks.NoBatterySettings {
		sources = append(sources, battery)
	}
	return object{"energy_sources": sources, "device_consumption": []object{}}, nil
}

type statisticsQuery struct {
	Start  time.Time         `json:"start_time"`
	End    time.Time         `json:"end_time"`
	IDs    []string          `json:"statistic_ids"`
	Period string            `json:"period"`
	Types  []string          `json:"types"`
	Units  map[string]string `json:"units"`
}

// statistics gives the rows that start within the query's time. After the recorder was down, the
// next row holds all that the counter gained meanwhile.
func (s *Server) statistics(q statisticsQuery) (any, *refusal) {
	length, known := map[string]time.Duration{"5minute": shortTermRow, "hour": time.Hour}[q.Period]
	if !known || len(q.IDs) == 0 || q.Start.IsZero() {
		return nil, refuse("invalid_format", "The simulator needs start_time, statistic_ids, and the period 5minute or hour.")
	}
	now := s.now()
	first := now.AddDate(0, 0, -recordedDays).Truncate(time.Hour)
	oldest := first
	if length == shortTermRow {
		oldest = now.AddDate(0, 0, -shortTermDays).Truncate(length)
	}
	rows, gained := map[string][]object{}, map[string]float64{}
	if q.End.IsZero() || q.End.After(now) {
		q.End = now
	}
	if !q.End.After(oldest) {
		return rows, nil
	}
	s.replayPast(first, q.End.Add(length), func(end time.Time, kWh map[string]float64) {
		for id, energy := range kWh {
			gained[id] += energy
		}
		start := end.Add(-length)
		if !end.Truncate(length).Equal(end) || end.After(s.quirks.DownFrom) && !end.After(s.quirks.DownUntil) {
			return
		}
		if !start.Before(oldest) && !start.Before(q.Start) && start.Before(q.End) && !end.After(now) {
			q.addRows(rows, start, end, gained)
		}
		clear(gained)
	})
	return rows, nil
}

func (q statisticsQuery) addRows(rows map[string][]object, start, end time.Time, gainedKWh map[string]float64) {
	for _, id := range q.IDs {
		change, isRecorded := gainedKWh[id]
		if !isRecorded || id == production && end.Sub(start) < time.Hour {
			continue
		}
		if id == production && q.Units["energy"] != "kWh" {
			change *= 1000
		}
		row := object{"start": start.UnixMilli(), "end": end.UnixMilli()}
		if slices.Contains(q.Types, "change") {
			row["change"] = change
		}
		rows[id] = append(rows[id], row)
	}
}

// replayPast gives what each counter gained in every five minutes, with the battery in self-consumption.
func (s *Server) replayPast(from, until time.Time, each func(end time.Time, kWh map[string]float64)) {
	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	past, battery, hours := s.quirks.Past, s.house.Battery(), shortTermRow.Hours()
	if past == nil {
		past = sim.NewSynthetic(site, 1, sim.DefaultSolarKWp)
	}
	energyKWh := battery.InitialKWh
	for at := from; at.Before(until); at = at.Add(shortTermRow) {
		loadKW, solarKW, _ := past.At(at)
		flow := sim.Settle(site, battery, energyKWh, loadKW, solarKW, solarKW-loadKW, hours)
		energyKWh = flow.EnergyKWh
		kWh := map[string]float64{
			importLow: 0, importHigh: 0, export: max(-flow.GridKW, 0) * hours, production: solarKW * hours,
			charged: max(flow.BatteryKW, 0) * hours, discharged: max(-flow.BatteryKW, 0) * hours,
		}
		register := importLow
		if at.UTC().Hour() >= 7 {
			register = importHigh
		}
		kWh[register] = max(flow.GridKW, 0) * hours
		each(at.Add(shortTermRow), kWh)
	}
}
