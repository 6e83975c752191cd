package forecast

import (
	"math"
	"time"
)

// fitSeason says, for each day ahead, by how much the load rose in earlier years from the weeks that
// the profile stands on to that day. It is nil without such a year.
func fitSeason(past Past, now time.Time) []float64 {
	const daysAhead, smoothing = 40, 15
	season, years := make([]float64, daysAhead), 0.0
	for then := now.Add(-year); now.Sub(then) < Memory; then = then.Add(-year) {
		daily := make([]float64, recentDays+daysAhead+smoothing)
		known := 0
		for i := range daily {
			daily[i] = past.Mean(then.Add(time.Duration(i-recentDays)*day), day)
			if !math.IsNaN(daily[i]) {
				known++
			}
		}
		if known < len(daily)*3/4 {
			continue
		}
		base := weightedMean(daily[:recentDays], func(i int) float64 { return math.Exp2(float64(i-recentDays) / halfLifeDays) })
		for ahead := range season {
			around := daily[recentDays+ahead-smoothing : recentDays+ahead+smoothing+1]
			level := weightedMean(around, func(i int) float64 { return smoothing + 1 - math.Abs(float64(i-smoothing)) })
			if !math.IsNaN(level - base) {
				season[ahead] += level - base
			}
		}
		years++
	}
	if years == 0 {
		return nil
	}
	for i := range season {
		season[i] /= years + seasonDoubt
	}
	return season
}

func weightedMean(values []float64, weight func(i int) float64) float64 {
	sum, total := 0.0, 0.0
	for i, value := range values {
		if !math.IsNaN(value) {
			sum, total = sum+weight(i)*value, total+weight(i)
		}
	}
	return sum / total
}
