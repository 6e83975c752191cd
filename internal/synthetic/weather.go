package synthetic

import (
	"math"
	"time"
)

// Weather is the air and the sunlight over a synthetic home.
type Weather struct{ TempC, GHIWm2, PressureHPa float64 }

// climate gives the weather as a pure function of time, so that any date costs the same.
type climate struct {
	seed                uint64
	latitude, longitude float64 // degrees
}

// The independent random signals of one seed.
const (
	streamFronts uint64 = iota + 1
	streamWarmSpells
	streamHaze
	streamCumulus
	streamBusySpells
	streamStandby
	streamDays
)

const degree = math.Pi / 180

func (c climate) at(at time.Time) Weather {
	days := float64(at.Unix()) / day.Seconds()
	// Zero at the December solstice.
	season := 2 * math.Pi * (days + 10.3) / 365.2422
	sunHour := math.Mod(24*days+c.longitude/15, 24)

	// Pressure falls half a day before the clouds come.
	cover := clamp01(0.3 - 0.65*c.noise(streamFronts, days/1.5) + 0.25*c.noise(streamHaze, days*8))
	broken := 4 * cover * (1 - cover)
	shade := clamp01(cover + 0.45*broken*c.noise(streamCumulus, days*240))

	meanC := 29 - 0.0092*c.latitude*c.latitude
	seasonC := -0.28 * c.latitude * math.Cos(season-0.5)
	dailyC := (6.5 - 4*cover) * math.Cos(2*math.Pi*(sunHour-15.5)/24)
	return Weather{
		TempC:       max(meanC, 3) + max(min(seasonC, 12), -12) + dailyC + 5*c.noise(streamWarmSpells, days/3),
		GHIWm2:      c.clearSkyWm2(season, sunHour) * (1 - 0.8*shade*shade),
		PressureHPa: 1013 + 14*c.noise(streamFronts, (days+0.5)/1.5),
	}
}

// clearSkyWm2 is Haurwitz's model of the global irradiance on level ground.
func (c climate) clearSkyWm2(season, sunHour float64) float64 {
	sinDeclination, cosDeclination := math.Sincos(-23.44 * degree * math.Cos(season))
	sinLatitude, cosLatitude := math.Sincos(c.latitude * degree)
	cosZenith := sinLatitude*sinDeclination + cosLatitude*cosDeclination*math.Cos(15*degree*(sunHour-12))
	if cosZenith <= 0 {
		return 0
	}
	return 1098 * cosZenith * math.Exp(-0.057/cosZenith)
}

// noise is a smooth signal in [-1, 1] that forgets its past within one unit of x.
func (c climate) noise(stream uint64, x float64) float64 {
	whole := math.Floor(x)
	part := x - whole
	left, right := c.knot(stream, int64(whole)), c.knot(stream, int64(whole)+1)
	return left + (right-left)*part*part*(3-2*part)
}

func (c climate) knot(stream uint64, index int64) float64 {
	return float64(c.hash(stream, index)>>11)/(1<<52) - 1
}

// hash mixes its inputs with the SplitMix64 finaliser.
func (c climate) hash(stream uint64, index int64) uint64 {
	z := c.seed*0x9E3779B97F4A7C15 + stream*0xD1B54A32D192ED03 + uint64(index)*0x8CB92BA72F3D8DD7
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

func clamp01(x float64) float64 { return min(max(x, 0), 1) }
