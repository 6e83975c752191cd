package historyfile

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"peakhold/internal/adapters/historyfile/formats"
	"peakhold/internal/adapters/historyfile/track"
	"peakhold/internal/history"
)

var errNoDemand = errors.New("it has neither the home's load nor its imports")

// columns are the tracks on one grid. A role that the files lack has none.
type columns map[formats.Role][]float64

// compose puts the tracks on the step of the home's demand, and works out load and solar.
func compose(tracks map[formats.Role]*track.Track, options Options, log *track.Log) (*history.Series, error) {
	readSignedExport(tracks)
	var leading []*track.Track
	for _, role := range formats.Roles {
		if t := tracks[role]; t != nil && role.Demand() {
			leading = append(leading, t)
		}
	}
	if len(leading) == 0 {
		const cure = "give the utility's or the meter's file with it, or name the column with --column load=NAME"
		if !options.Partial {
			return nil, fmt.Errorf("%w; %s", errNoDemand, cure)
		}
		log.Warn("it has neither the home's load nor its imports, so it cannot be billed alone; " + cure)
		leading = slices.Collect(maps.Values(tracks))
	}
	grid := track.Cover(leading...)
	c := columns{}
	var spread []track.Span
	for role, t := range tracks {
		var err error
		if c[role], err = t.On(grid); err != nil {
			return nil, err
		}
		spread = append(spread, t.Spread...)
	}
	c.signBattery(log)
	c.checkBalance(float64(grid.Step)/3600, log)
	warnCoarse(leading, options.DemandInterval, log)
	s := &history.Series{
		Start: time.Unix(grid.Start, 0).In(log.Zone), Step: time.Duration(grid.Step) * time.Second,
		PriceSpot: c[formats.Price], TempC: c[formats.Temp], GHIWm2: c[formats.GHI], PressureHPa: c[formats.Pressure],
	}
	s.LoadKW, s.SolarKW = c.loadAndSolar(int((grid.End-grid.Start)/grid.Step), s, log)
	if trimEmptyRows(s); s.Len() == 0 {
		return nil, errors.New("no row has a known value; check that the files cover the same days")
	}
	for _, span := range spread {
		markSuspect(s, s.Row(time.Unix(span.Start, 0)), s.Row(time.Unix(span.End, 0)))
	}
	return s, nil
}

// readSignedExport takes a lone export that goes negative for the grid's power with its sign turned.
func readSignedExport(tracks map[formats.Role]*track.Track) {
	export := tracks[formats.Export]
	if export == nil || tracks[formats.Import] != nil || tracks[formats.Grid] != nil {
		return
	}
	if _, negative := export.Total(); negative > 0 {
		export.Scale(-1)
		tracks[formats.Grid] = export
		delete(tracks, formats.Export)
	}
}

func warnCoarse(demand []*track.Track, interval time.Duration, log *track.Log) {
	var coarsest int64
	for _, t := range demand {
		coarsest = max(coarsest, t.Coarsest)
	}
	billed := int64(interval.Seconds())
	switch step := track.Cover(demand...).Step; {
	case billed > 0 && coarsest > billed:
		log.Warn("rows of %s are coarser than the tariff's demand interval of %s, so peaks and demand charges are understated; "+
			"download finer data if there is any", track.Length(coarsest), track.Length(billed))
	case coarsest > step:
		log.Warn("rows of %s were split evenly into rows of %s, so their peaks are understated",
			track.Length(coarsest), track.Length(step))
	}
}

// checkBalance warns of a load that is far less than the meter brought in, even allowing for a battery
// that filled meanwhile. Such a column is one circuit, or is in another unit.
func (c columns) checkBalance(rowHours float64, log *track.Log) {
	const leastShare, batteryKWh = 0.75, 15
	if c[formats.Import] == nil && c[formats.Grid] == nil {
		return
	}
	meter := c.meter()
	var loadKWh, netKWh float64
	for row, kW := range c[formats.Load] {
		if in, out := meter(row); track.Known(kW + in + out) {
			loadKWh, netKWh = loadKWh+kW*rowHours, netKWh+(in-out)*rowHours
		}
	}
	if loadKWh < leastShare*netKWh-batteryKWh {
		log.Warn("the load comes to %.0f kWh, but the meter brought in %.0f kWh, so it may be only a part of the home; "+
			"--column ignore=NAME leaves it out, and the meter is used instead", loadKWh, netKWh)
	}
}

// signBattery turns a battery column of unknown sign into discharge, by the sign under which load,
// solar and the meter add up. If neither does, the discharge is unknown wherever the battery worked.
func (c columns) signBattery(log *track.Log) {
	const tolerance = 0.25 // of the battery's throughput
	battery := c[formats.Battery]
	if battery == nil || c[formats.Charge] != nil || c[formats.Discharge] != nil {
		return
	}
	meter := c.meter()
	var throughput, errorAsDischarge, errorAsCharge float64
	for row, kW := range battery {
		in, out := meter(row)
		supplied := at(c[formats.Load], row) - in + out - orZero(c[formats.Solar], row)
		if track.Known(supplied + kW) {
			throughput += math.Abs(kW)
			errorAsDischarge += math.Abs(supplied - kW)
			errorAsCharge += math.Abs(supplied + kW)
		}
	}
	sign := 1.0
	if errorAsCharge < errorAsDischarge {
		sign = -1
	}
	if throughput == 0 || min(errorAsDischarge, errorAsCharge) > tolerance*throughput {
		sign = math.NaN()
	}
	for row, kW := range battery {
		if kW != 0 {
			battery[row] = sign * kW
		}
	}
	if math.IsNaN(sign) && throughput > 0 && c[formats.Solar] == nil {
		log.Warn("solar is unknown while the battery works, since its column's sign is not clear; " +
			"give --column discharge=NAME if it is positive when discharging, or --column charge=NAME")
	}
	c[formats.Discharge] = battery
}

func at(column []float64, row int) float64 {
	if column == nil {
		return math.NaN()
	}
	return column[row]
}

// meter returns a function for what the meter saw in a row. Outside the span of the exports, as before
// panels were installed, there were none.
func (c columns) meter() func(row int) (importKW, exportKW float64) {
	imports, exports, grid := c[formats.Import], c[formats.Export], c[formats.Grid]
	from, to := track.KnownRange(exports)
	return func(row int) (float64, float64) {
		in, out := at(imports, row), at(exports, row)
		if net := at(grid, row); track.Known(net) && !track.Known(in+out) {
			in, out = net, 0
		} else if row < from || row >= to {
			out = 0
		}
		if in < 0 { // One register that runs both ways.
			return 0, out - in
		}
		return in, out
	}
}

// loadAndSolar works out each row from the best that is known of it: the load itself; or the meter,
// the panels and the battery; or the meter alone, whose imports stand for load and exports for solar.
func (c columns) loadAndSolar(rows int, s *history.Series, log *track.Log) (load, solar []float64) {
	load, solar = c[formats.Load], c[formats.Solar]
	hasLoad, hasSolar := load != nil, solar != nil
	metered := c[formats.Import] != nil || c[formats.Grid] != nil
	seesExports := c[formats.Export] != nil || c[formats.Grid] != nil
	if !hasLoad {
		load = track.Unknowns(rows)
	}
	if !hasSolar {
		solar = make([]float64, rows)
	}
	if !metered {
		return load, solar
	}
	meter, charge, discharge := c.meter(), c[formats.Charge], c[formats.Discharge]
	var summed, registers track.Tally
	for row := range rows {
		in, out := meter(row)
		seesExports = seesExports || out > 0
		fromBattery := orZero(discharge, row) - orZero(charge, row)
		switch {
		case track.Known(load[row]) && hasSolar:
		case track.Known(load[row]):
			if seesExports {
				solar[row] = max(load[row]-in+out-fromBattery, 0)
			}
		case hasSolar && track.Known(solar[row]+in+out+fromBattery):
			load[row] = in - out + solar[row] + fromBattery
			summed.Add(s.Time(row).Unix())
		case track.Known(in + out + fromBattery):
			load[row], solar[row] = in+max(fromBattery, 0), out+max(-fromBattery, 0)
			registers.Add(s.Time(row).Unix())
		}
	}
	switch {
	case summed.Count > 0 && !seesExports:
		log.Warn("there are no exports, so the load is imports plus all the solar; add the meter's exports if it has any")
	case summed.Count > 0:
		log.Note("the load is imports less exports plus solar, and plus the battery's output if any is given")
	case hasLoad && !hasSolar && seesExports:
		log.Note("solar is the load less what the grid and the battery gave")
	}
	if registers.Count > 0 && hasSolar {
		log.Note("where solar is unknown (%s), imports stand for load and exports for solar", log.Cases(registers, "row"))
	} else if registers.Count > 0 && seesExports {
		log.Note("imports stand for load and exports for solar")
	}
	return load, solar
}

func orZero(column []float64, row int) float64 {
	if column == nil {
		return 0
	}
	return column[row]
}

// trimEmptyRows drops the rows before the first load and after the last, or without any load, those of other columns.
func trimEmptyRows(s *history.Series) {
	var from, to int
	for _, column := range seriesColumns(s) {
		from, to = track.KnownRange(*column)
		if from < to {
			break
		}
	}
	s.Start = s.Time(from)
	for _, column := range seriesColumns(s) {
		if *column != nil {
			*column = (*column)[from:to]
		}
	}
}

func markSuspect(s *history.Series, from, to int) {
	if s.Suspect == nil && from < to {
		s.Suspect = make([]bool, s.Len())
	}
	for row := from; row < to; row++ {
		s.Suspect[row] = true
	}
}
