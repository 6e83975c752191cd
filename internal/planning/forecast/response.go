package forecast

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"
)

// The parts of the weather that a home responds to. The paper's are irradiance, temperature and the
// change of pressure; temperature is split here, since both heat and cold raise a load.
const (
	sunlight = iota
	cold
	heat
	pressureChange
	weatherParts
)

type conditions [weatherParts]float64

// conditionsAt scales each part so that 1 is a marked change. It is false without a forecast of the sunlight.
func (w Weather) conditionsAt(at time.Time) (conditions, bool) {
	i, found := slices.BinarySearchFunc(w.hours, at, compareStart)
	if !found {
		i--
	}
	if i < 0 || at.Sub(w.hours[i].Start) >= time.Hour || !w.hours[i].GHIWm2.IsKnown() {
		return conditions{}, false
	}
	const markedWm2, markedC, markedHPa, heatingC, coolingC = 200, 4, 2, 16, 22
	hour := w.hours[i]
	c := conditions{sunlight: hour.GHIWm2.Or(0) / markedWm2, cold: math.NaN(), heat: math.NaN(), pressureChange: math.NaN()}
	if tempC, known := hour.TempC.Get(); known {
		c[cold], c[heat] = max(heatingC-tempC, 0)/markedC, max(tempC-coolingC, 0)/markedC
	}
	if i >= 2 && hour.Start.Sub(w.hours[i-2].Start) == 2*time.Hour {
		c[pressureChange] = hour.PressureHPa.Minus(w.hours[i-2].PressureHPa).Or(math.NaN()) / markedHPa
	}
	return c, true
}

// response is how the home's load and solar power follow the weather that was forecast. Learning from
// forecasts rather than from measurements builds their errors in.
type response struct {
	weather     Weather
	usual       []conditions // by slot
	load, solar conditions   // kW per unit of departure from the usual
}

// fitResponse is a ridge regression of departures from each time of day's mean. It is nil until a week
// has both a load and a forecast.
func fitResponse(seen []observation, weather Weather, c clock) *response {
	const leastDays, ridgeHours = 7, 10
	type sums struct {
		loadKW, solarKW, weight float64
		weights                 conditions
	}
	r, means := &response{weather: weather, usual: make([]conditions, c.slots())}, make([]sums, c.slots())
	var matched []observation
	for _, o := range seen {
		parts, forecast := weather.conditionsAt(o.at)
		if !forecast || math.IsNaN(o.kw) {
			continue
		}
		m := &means[o.slot]
		m.loadKW, m.solarKW, m.weight = m.loadKW+o.weight*(o.kw+o.solarKW), m.solarKW+o.weight*o.solarKW, m.weight+o.weight
		for part, value := range parts {
			if !math.IsNaN(value) {
				m.weights[part] += o.weight
				r.usual[o.slot][part] += (value - r.usual[o.slot][part]) * o.weight / m.weights[part]
			}
		}
		matched = append(matched, o)
	}
	if len(matched) < leastDays*c.slots() {
		return nil
	}
	for slot := range means {
		for part, weight := range means[slot].weights {
			if weight == 0 {
				r.usual[slot][part] = math.NaN()
			}
		}
	}
	squares, products := mat.NewSymDense(weatherParts, nil), mat.NewDense(weatherParts, 2, nil)
	for part := range weatherParts {
		squares.SetSym(part, part, ridgeHours/c.step.Hours())
	}
	for _, o := range matched {
		departure, _ := r.departure(o.at, o.slot)
		x, m := mat.NewVecDense(weatherParts, departure[:]), &means[o.slot]
		squares.SymRankOne(squares, o.weight, x)
		departuresKW := []float64{o.kw + o.solarKW - m.loadKW/m.weight, o.solarKW - m.solarKW/m.weight}
		products.RankOne(products, o.weight, x, mat.NewVecDense(2, departuresKW))
	}
	var fitted mat.Dense
	if err := fitted.Solve(squares, products); err != nil {
		return nil
	}
	mat.Col(r.load[:], 0, &fitted)
	r.solar[sunlight] = fitted.At(sunlight, 1) // anything else would make solar power at night
	return r
}

// departure counts a part that is unknown as usual.
func (r *response) departure(at time.Time, slot int) (conditions, bool) {
	parts, forecast := r.weather.conditionsAt(at)
	for part := range parts {
		parts[part] -= r.usual[slot][part]
		if math.IsNaN(parts[part]) {
			parts[part] = 0
		}
	}
	return parts, forecast
}

// effect is what the forecast weather adds to the net load and to the solar power.
func (r *response) effect(at time.Time, slot int) (netKW, solarKW float64, forecast bool) {
	departure, forecast := r.departure(at, slot)
	for part, value := range departure {
		netKW, solarKW = netKW+value*(r.load[part]-r.solar[part]), solarKW+value*r.solar[part]
	}
	return netKW, solarKW, forecast
}

// removedFrom returns the observations as they would have been in usual weather.
func (r *response) removedFrom(seen []observation) []observation {
	seen = slices.Clone(seen)
	for i := range seen {
		o := &seen[i]
		if netKW, solarKW, forecast := r.effect(o.at, o.slot); forecast {
			o.kw, o.solarKW = o.kw-netKW, o.solarKW-solarKW
		}
	}
	return seen
}
