package metrics

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/telemetry"
	"peakhold/internal/testkit/testenv"
)

func scrape(t *testing.T, snapshot *telemetry.Snapshot) []string {
	t.Helper()
	reply := httptest.NewRecorder()
	Handler(func() *telemetry.Snapshot { return snapshot }).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if reply.Code != http.StatusOK {
		t.Fatalf("status %d: %s", reply.Code, reply.Body)
	}
	return strings.Split(reply.Body.String(), "\n")
}

func everything() *telemetry.Snapshot {
	snapshot := webtest.Snapshot()
	snapshot.State.Warnings = []telemetry.Warning{{Code: "disk-full"}, {Code: "disk-full"}, {Code: "odd \"\xff\n"}}
	return &snapshot
}

func TestSamples(t *testing.T) {
	lines := scrape(t, everything())
	for _, want := range []string{
		`peakhold_loop_running 1`,
		`peakhold_battery_kw -2.6`,
		`peakhold_headroom_kw 1.2`,
		`peakhold_true_price{currency="USD"} 0.412`,
		`peakhold_mode{mode="shaving"} 1`,
		`peakhold_mode{mode="charging"} 0`,
		`peakhold_saving{against="self-consumption",currency="USD"} 38.2`,
		`peakhold_saving{against="no-battery",currency="USD"} 74.9`,
		`peakhold_demand_billed_kw{charge="on-peak"} 2.4`,
		`peakhold_warning{code="disk-full"} 1`,
		`peakhold_warning{code="odd \"?\n"} 1`,
		`# TYPE peakhold_grid_import_kwh_total counter`,
		`# TYPE peakhold_grid_kw gauge`,
	} {
		if !slices.Contains(lines, want) {
			t.Errorf("no line %s", want)
		}
	}
}

func TestUnknownIsLeftOut(t *testing.T) {
	for _, line := range scrape(t, &telemetry.Snapshot{}) {
		if regexp.MustCompile(`^peakhold_\w*(_kw|_percent|price|bill|saving)`).MatchString(line) {
			t.Errorf("nothing is known, yet: %s", line)
		}
	}
	stalled := slices.DeleteFunc(scrape(t, nil), func(line string) bool { return !strings.HasPrefix(line, "peakhold_") })
	if !slices.Equal(stalled, []string{"peakhold_loop_running 0"}) {
		t.Errorf("a stalled loop shows %q", stalled)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestEveryGrafanaQueryNamesARealSeries(t *testing.T) {
	var board struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	if err := json.Unmarshal(readFile(t, "configs/grafana.json"), &board); err != nil || len(board.Panels) == 0 {
		t.Fatalf("%d panels: %v", len(board.Panels), err)
	}
	lines := scrape(t, everything())
	exists := func(name string, labels ...string) bool {
		return slices.ContainsFunc(lines, func(line string) bool {
			return (strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")) &&
				!slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(line, label) })
		})
	}
	// A query of any other shape fails, so that none can name a metric unseen.
	query := regexp.MustCompile(`^(?:increase\()?(\w+)\{instance="\$instance"((?:,\w+="[^"]*")*)\}(?:\[\$__range\]\)| == 1)?$`)
	for _, panel := range board.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			found := query.FindStringSubmatch(target.Expr)
			if found == nil {
				t.Errorf("%s: cannot read %s", panel.Title, target.Expr)
				continue
			}
			labels := strings.Split(found[2], ",")
			for _, shown := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
				labels = append(labels, shown[1]+`="`)
			}
			if !exists(found[1], labels...) {
				t.Errorf("%s: no series %s with the labels %q", panel.Title, found[1], labels)
			}
		}
	}
	for _, variable := range board.Templating.List {
		name := strings.TrimSuffix(strings.TrimPrefix(variable.Query, "label_values("), ", instance)")
		if variable.Type == "query" && !exists(name) {
			t.Errorf("no series for %s", variable.Query)
		}
	}
}

func TestEveryMetricIsInTheManual(t *testing.T) {
	manual := string(readFile(t, "docs/owner/dashboard.md"))
	for _, line := range scrape(t, everything()) {
		if rest, ours := strings.CutPrefix(line, "# TYPE peakhold_"); ours {
			if name, _, _ := strings.Cut(rest, " "); !strings.Contains(manual, "`"+name+"`") {
				t.Errorf("docs/owner/dashboard.md lacks `%s`", name)
			}
		}
	}
}
