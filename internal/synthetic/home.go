// Package synthetic generates the load, solar power and weather of an invented home, and sizes its battery.
// Both the simulator and the driver `sim` use it.
package synthetic

import (
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"peakhold/internal/history"
	"peakhold/internal/home"
)

// DefaultSolarKWp is the size of the panels on the built-in home.
const DefaultSolarKWp = 4

const day = 24 * time.Hour

// Home is an invented family home with a heat pump, minute by minute. It covers any date, gives the
// same values for the same seed in whatever order it is asked, and is safe for concurrent use.
type Home struct {
	climate  climate
	zone     *time.Location
	solarKWp float64

	mu              sync.Mutex
	start, end      time.Time // of the local day in the two columns
	loadKW, solarKW []float64
}

// NewHome places a home at the site, or at 35° north in the site's time zone if it has no position.
func NewHome(site home.Site, seed uint64, solarKWp float64) *Home {
	zone := site.Zone
	if zone == nil {
		zone = time.UTC
	}
	_, january := time.Date(2025, time.January, 1, 0, 0, 0, 0, zone).Zone()
	_, july := time.Date(2025, time.July, 1, 0, 0, 0, 0, zone).Zone()
	c := climate{seed: seed, latitude: 35, longitude: 15 * float64(min(january, july)) / 3600}
	if site.Position != nil {
		c.latitude, c.longitude = site.Position.Latitude, site.Position.Longitude
	}
	return &Home{climate: c, zone: zone, solarKWp: solarKWp}
}

// At returns the powers at a moment, and the end of the minute for which they hold.
func (h *Home) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if at.Before(h.start) || !at.Before(h.end) {
		h.generateDay(at)
	}
	minute := at.Sub(h.start) / time.Minute
	return h.loadKW[minute], h.solarKW[minute], h.start.Add((minute + 1) * time.Minute)
}

// Weather is the true mean weather over length from start.
func (h *Home) Weather(start time.Time, length time.Duration) Weather {
	samples := max(length/(5*time.Minute), 1)
	var mean Weather
	for i := range samples {
		now := h.climate.at(start.Add(length / samples * (2*i + 1) / 2))
		mean.TempC += now.TempC / float64(samples)
		mean.GHIWm2 += now.GHIWm2 / float64(samples)
		mean.PressureHPa += now.PressureHPa / float64(samples)
	}
	return mean
}

// Series is the home's history from one time up to another, with its weather.
func (h *Home) Series(from, to time.Time, step time.Duration) *history.Series {
	series := &history.Series{Start: from, Step: step}
	for start := from; start.Before(to); start = start.Add(step) {
		var loadKW, solarKW float64
		for at, end := start, start.Add(step); at.Before(end); {
			load, solar, until := h.At(at)
			share := float64(min(until.Sub(at), end.Sub(at))) / float64(step)
			loadKW, solarKW, at = loadKW+share*load, solarKW+share*solar, until
		}
		weather := h.Weather(start, step)
		series.LoadKW = append(series.LoadKW, loadKW)
		series.SolarKW = append(series.SolarKW, solarKW)
		series.TempC = append(series.TempC, weather.TempC)
		series.GHIWm2 = append(series.GHIWm2, weather.GHIWm2)
		series.PressureHPa = append(series.PressureHPa, weather.PressureHPa)
	}
	return series
}

// generateDay fills the columns with the local day that holds at.
func (h *Home) generateDay(at time.Time) {
	year, month, date := at.In(h.zone).Date()
	// Days are cut twelve hours before noon, because some zones skip midnight itself.
	cut := func(days int) time.Time {
		return time.Date(year, month, date+days, 12, 0, 0, 0, h.zone).Add(-12 * time.Hour)
	}
	days := 0
	for at.Before(cut(days)) {
		days--
	}
	for !at.Before(cut(days + 1)) {
		days++
	}
	h.start, h.end = cut(days), cut(days+1)
	minutes := int((h.end.Sub(h.start) + time.Minute - 1) / time.Minute)
	h.loadKW, h.solarKW = h.loadKW[:0], h.solarKW[:0]

	random := rand.New(rand.NewPCG(h.climate.hash(streamDays, h.start.Unix()), 0))
	busy := 1 + 0.3*h.climate.noise(streamBusySpells, float64(h.start.Unix())/(4*day).Seconds())
	for minute := range minutes {
		now := h.start.Add(time.Duration(minute) * time.Minute)
		weather := h.climate.at(now.Add(time.Minute / 2))
		hour := float64(minute) / 60
		h.loadKW = append(h.loadKW, h.backgroundKW(now, hour, busy)+heatPumpKW(weather.TempC, hour))
		h.solarKW = append(h.solarKW, h.solarKWp*0.9*weather.GHIWm2/1000*(1-0.004*(weather.TempC-10)))
	}
	weekday := h.start.Add(12 * time.Hour).Weekday()
	for _, a := range appliances {
		a.run(h.loadKW, random, busy, weekday == time.Saturday || weekday == time.Sunday)
	}
}

// backgroundKW is standby, the fridge's cycle, and the lights and screens of morning and evening.
func (h *Home) backgroundKW(now time.Time, hour, busy float64) float64 {
	powerKW := 0.25 + 0.06*h.climate.noise(streamStandby, float64(now.Unix())/900)
	if now.Unix()/60%47 < 17 {
		powerKW += 0.11
	}
	return powerKW + busy*(0.3*bump(hour, 7.3, 1.5)+0.15*bump(hour, 13, 5)+0.65*bump(hour, 19.5, 4))
}

// heatPumpKW heats below 14 °C and cools above 23 °C, hardest when the family comes home.
func heatPumpKW(tempC, hour float64) float64 {
	needKW := 0.09*max(14-tempC, 0) + 0.22*max(tempC-23, 0)
	return min(needKW*(0.75+0.3*bump(hour, 7, 2)+0.55*bump(hour, 18, 4)), 3.5)
}

// bump is 1 at the centre, and falls smoothly to 0 a width away.
func bump(x, centre, width float64) float64 {
	u := (x - centre) / width
	if math.Abs(u) >= 1 {
		return 0
	}
	return (1 - u*u) * (1 - u*u)
}

// appliance is something that is switched on at most once a day, around an hour.
type appliance struct {
	onWeekdays, onWeekends float64 // chance
	hour, spreadHours      float64
	minutes, powerKW       float64
	dutyCycle              float64 // of its thermostat, once it has warmed up
}

var appliances = []appliance{
	{0.9, 0.9, 7, 0.5, 4, 2, 1},          // kettle
	{0.6, 0.8, 16.5, 2, 3, 2, 1},         // kettle
	{0.8, 0.6, 7.2, 0.6, 25, 3, 1},       // water heater after showers
	{0.5, 0.6, 21, 0.8, 25, 3, 1},        // water heater after a bath
	{0.2, 0.7, 12.3, 0.6, 25, 1.6, 0.7},  // hob at lunch
	{0.8, 0.7, 18, 0.6, 35, 1.8, 0.7},    // hob at dinner
	{0.4, 0.6, 17.7, 0.7, 60, 2.6, 0.55}, // oven
	{0.6, 0.7, 18.5, 1.5, 5, 1.2, 1},     // microwave
	{0.6, 0.8, 20.3, 0.8, 70, 1.9, 0.35}, // dishwasher
	{0.3, 0.8, 11, 3, 60, 2, 0.25},       // washing machine
	{0.25, 0.6, 16, 2.5, 65, 2.8, 0.8},   // tumble dryer
}

func (a appliance) run(loadKW []float64, random *rand.Rand, busy float64, weekend bool) {
	const warmUpMinutes, cycleMinutes = 10, 8
	chance, hour := a.onWeekdays, a.hour+a.spreadHours*random.NormFloat64()
	if weekend {
		chance = a.onWeekends
		if a.hour < 9 {
			hour += 1.5
		}
	}
	if random.Float64() >= chance*busy {
		return
	}
	first, length := max(int(hour*60), 0), int(a.minutes*(0.7+0.6*random.Float64()))
	for i := 0; i < length && first+i < len(loadKW); i++ {
		if i < warmUpMinutes || float64(i%cycleMinutes) < a.dutyCycle*cycleMinutes {
			loadKW[first+i] += a.powerKW
		}
	}
}
