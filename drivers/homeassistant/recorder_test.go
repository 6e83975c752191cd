package homeassistant

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"peakhold/drivers/internal/rig"
	mock "peakhold/sim/homeassistant"
)

// routine has 4 kW of solar power from 10:00 to 14:00, and a load of 0.5 kW with 6 kW more from 18:15 to 18:30.
// The battery hides that peak from the meter.
type routine struct{}

func (routine) At(at time.Time) (loadKW, solarKW float64, until time.Time) {
	loadKW = 0.5
	if at.Hour() == 18 && at.Minute()/15 == 1 {
		loadKW += 6
	}
	if at.Hour() >= 10 && at.Hour() < 14 {
		solarKW = 4
	}
	return loadKW, solarKW, at.Add(time.Minute)
}

type row struct{ loadKW, solarKW float64 }

func parseHistory(t *testing.T, text string) map[time.Time]row {
	t.Helper()
	lines, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	rig.Must(t, err)
	rows := map[time.Time]row{}
	for _, line := range lines[1:] {
		at, err := time.Parse(time.RFC3339, line[0])
		rig.Must(t, err)
		loadKW, _ := strconv.ParseFloat(line[1], 64)
		solarKW, _ := strconv.ParseFloat(line[2], 64)
		rows[at] = row{loadKW, solarKW}
	}
	return rows
}

func TestTheHistoryIsTheHouseWithoutItsBattery(t *testing.T) {
	for _, oldForm := range []bool{false, true} {
		r, server := start(t, "goodwe", "", evening)
		now := r.Env.Now()
		day := func(daysAgo int, clock time.Duration) time.Time { return now.AddDate(0, 0, -daysAgo).Add(clock) }
		server.SetQuirks(mock.Quirks{
			Past: routine{}, OldEnergySettings: oldForm, DownFrom: day(40, 3*time.Hour), DownUntil: day(39, 3*time.Hour),
		})
		var text strings.Builder
		warnings, err := WriteHistory(t.Context(), server.Spec(), now.AddDate(-2, 0, 0), now, &text)
		if err != nil || len(warnings) > 0 {
			t.Fatal(warnings, err)
		}
		rows := parseHistory(t, text.String())
		for at, got := range rows {
			var want row
			want.loadKW, want.solarKW, _ = routine{}.At(at)
			if _, isFine := rows[at.Truncate(time.Hour).Add(15*time.Minute)]; !isFine && at.Hour() == 18 {
				want.loadKW = 2 // the hour's mean
			}
			if got != want {
				t.Fatalf("at %v the row is %+v, want %+v", at, got, want)
			}
		}
		// A counter's first row is left out, as are the 24 hours of the outage and the hour that holds their energy.
		// So the first of the 240 hours with rows of five minutes stays one row.
		if want := 80*24 - 1 - 25 + 1 + 239*4; len(rows) != want {
			t.Errorf("%d rows, want %d", len(rows), want)
		}
		if got := rows[day(3, 18*time.Hour+15*time.Minute)]; got.loadKW != 6.5 {
			t.Errorf("the recent peak is %+v", got)
		}
	}
}

func TestCountersThatComeAndGo(t *testing.T) {
	nan := math.NaN()
	r := recording{hourly: map[string]*counter{}, flows: dashboard{
		grid:         {from: []string{"old meter", "new meter"}, to: []string{"export"}},
		solar:        {from: []string{"solar", "never recorded"}},
		batteryPower: {from: []string{"discharge"}},
	}}
	for id, kWh := range map[string][]float64{
		"old meter": {9, 1, 0, 2, nan, nan, nan, nan, nan, nan},
		"new meter": {nan, nan, nan, nan, 9, 3, -500, 1, 1, 1},
		"export":    {0, 0, 2, 0, 0, 0, 0, 0, 0, 0},
		"solar":     {nan, nan, nan, nan, 0, 1, 0, 0, 0, 0},
		"discharge": {0, 0, 0, 0, 0, 0, 0, 0.5, nan, nan},
	} {
		for hour, gain := range kWh {
			if !math.IsNaN(gain) {
				r.hourly[id] = r.hourly[id].with(int64(hour)*hourSeconds, gain, hourSeconds)
			}
		}
	}
	var text strings.Builder
	warnings, err := r.write(&text)
	rig.Must(t, err)
	// Left out: each meter's first hour, the reset, and the hours after the battery's counter ended.
	const want = `time,load_kw,solar_kw
1970-01-01T01:00:00Z,1.0000,0.0000
1970-01-01T02:00:00Z,0.0000,2.0000
1970-01-01T03:00:00Z,2.0000,0.0000
1970-01-01T05:00:00Z,4.0000,1.0000
1970-01-01T07:00:00Z,1.5000,0.0000
`
	if text.String() != want || len(warnings) != 1 || !strings.Contains(warnings[0], "never recorded") {
		t.Errorf("got\n%s%q", &text, warnings)
	}
}

func TestNoStatistics(t *testing.T) {
	r, server := start(t, "goodwe", "", evening)
	for want, quirks := range map[string]mock.Quirks{
		"no counter of grid consumption":       {NoEnergySettings: true},
		"no statistics of sensor.meter_import": {NoPowerSettings: true, Past: routine{}},
	} {
		server.SetQuirks(quirks)
		_, err := WriteHistory(t.Context(), server.Spec(), r.Env.Now().AddDate(0, 0, -2), r.Env.Now(), io.Discard)
		rig.Refused(t, err, want)
	}
}
