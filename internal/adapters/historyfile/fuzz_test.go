package historyfile

import (
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
)

// FuzzLoad reaches every format, since each is chosen by content.
func FuzzLoad(f *testing.F) {
	for _, seed := range []string{
		hours(0, 4),
		twoMeters,
		"Zeit;Zählerstand kWh\n27.10.2024 01:00;900,5\n27.10.2024 02:00;901\n27.10.2024 02:00;0\n27.10.2024 03:00;903",
		"entity_id,state,last_changed\nsensor.load,5,2024-03-13T00:00:07Z\nsensor.load,9,2024-03-13T00:01:00Z\nsensor.pv,1,2024-03-13T00:00:00Z",
		"entity_id,type,unit,2024-03-13T00:00Z,2024-03-13T01:00Z\na,grid_consumption,kWh,1,0",
		"100,NEM12\n200,N1,E1,,E1,,,kWh,60\n300,20240313" + strings.Repeat(",1", 24) + ",V\n400,2,2,N",
		"<feed>" + espi(1, 72, 1, 5, 6) + "</feed>",
		`{"energy":{"unit":"Wh","values":[{"date":"2024-03-13 00:00:00","value":5},{"date":"2024-03-13 00:15:00","value":null}]}}`,
	} {
		f.Add(seed)
	}
	folder, options := f.TempDir(), optionsOf(f, "--timezone Europe/Oslo")
	f.Fuzz(func(t *testing.T, content string) {
		series, summary, err := Load([]string{save(t, folder, "file", content)}, options)
		if err != nil {
			if !usererr.Is(err) {
				t.Fatalf("not a usage error: %v", err)
			}
			return
		}
		summary.Print(io.Discard)
		infinite := func(value float64) bool { return math.IsInf(value, 0) }
		if series.Len() == 0 || series.Step <= 0 || len(series.SolarKW) != series.Len() || slices.ContainsFunc(series.LoadKW, infinite) {
			t.Fatalf("got %d loads and %d solar values of %v", series.Len(), len(series.SolarKW), series.Step)
		}
	})
}
