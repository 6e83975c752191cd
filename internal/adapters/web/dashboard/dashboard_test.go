package dashboard

import (
	"fmt"
	"html"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/telemetry"
)

func paint(t testing.TB, painter *Painter, snapshot telemetry.Snapshot) Parts {
	t.Helper()
	parts, err := painter.Paint(&snapshot)
	if err != nil {
		t.Fatal(err)
	}
	return parts
}

// words is what a reader sees of a part.
func words(parts Parts, id string) string {
	text := regexp.MustCompile(`<[^>]*>`).ReplaceAllString(string(parts[id]), " ")
	return strings.Join(strings.Fields(html.UnescapeString(text)), " ")
}

func TestWhatThePageSays(t *testing.T) {
	type snapshot = telemetry.Snapshot
	known, unknown := drivers.Known, drivers.Value{}
	same := func(*snapshot) {}
	offPeak := func(s *snapshot) {
		s.State.Time = s.State.Time.Add(2 * time.Hour)
		s.State.Interval.InWindow, s.State.Interval.AllowedKWh, s.State.HeadroomKW = false, unknown, unknown
	}
	for _, tc := range []struct {
		name       string
		change     func(*snapshot)
		part, want string
	}{
		{"the home's time", func(s *snapshot) { s.State.Time = s.State.Time.UTC() }, "clock", "Tue 20 Jul, 18:40:00 MST"},
		{"discharging", same, "now", "2.60 kW Battery discharging"},
		{"exporting", func(s *snapshot) { s.State.GridKW = known(-1.5) }, "now", "1.50 kW Grid exporting"},
		{"observing", func(s *snapshot) { s.State.Observing = true }, "now", "Nothing is written"},
		{"within budget", same, "budget", "1.20 of 2.40 kWh imported 20 min left."},
		{"over budget", func(s *snapshot) { s.State.Interval.ImportedKWh = known(2.7) }, "budget", "0.30 kWh over"},
		{"between windows", offPeak, "budget", "The next window opens on Wednesday at 16:00."},
		{"headroom", same, "signals", "Headroom 1.2 kW"},
		{"no headroom", func(s *snapshot) { s.State.HeadroomKW = known(0) }, "signals", "or raises the billed peak"},
		{"the connection's headroom", func(s *snapshot) { offPeak(s); s.State.HeadroomKW = known(9) }, "signals", "9.0 kW More that the connection"},
		{"unbounded headroom", offPeak, "signals", "Headroom No limit"},
		{"unknown headroom is not unbounded", func(s *snapshot) { s.State.HeadroomKW = unknown }, "signals", "Headroom —"},
		{"blind outside a window", func(s *snapshot) { offPeak(s); s.State.GridKW = unknown }, "signals", "Headroom —"},
		{"a price in crowns", func(s *snapshot) { s.State.Currency = "NOK" }, "signals", "True price of a kWh 0.412 NOK"},
		{"the period", same, "period", "1 Jul to 31 Jul, day 20 of 31."},
		{"savings", same, "period", "$38.20 against self-consumption Saved so far $74.90 against no battery"},
		{"the saving on the first screen", same, "now", "Saved in this billing period $38.20"},
		{"yesterday's plan", func(s *snapshot) { s.State.Time = s.State.Time.Add(6 * time.Hour) }, "today", "Planned on Tuesday at 05:00."},
		{"a loss", func(s *snapshot) { s.State.Period.SavingVsNoBattery = known(-2) }, "period", "−$2.00 against no battery"},
		{"an estimated peak", func(s *snapshot) { s.State.PeakEstimated = true }, "period", "partly estimated"},
		{"no demand charge", func(s *snapshot) { s.Outlook.Peaks = nil }, "peaks", "No demand charge applies"},
		{"a ragged policy", func(s *snapshot) { s.Outlook.Policy.BatteryKW[3] = nil }, "policy", "comes with the plan"},
		{"no plan", func(s *snapshot) { s.Outlook.Plan = nil }, "today", "There is no plan yet. Load less solar"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := webtest.Snapshot()
			tc.change(&s)
			if got := words(paint(t, new(Painter), s), tc.part); !strings.Contains(got, tc.want) {
				t.Errorf("got %q\nwant %q", got, tc.want)
			}
		})
	}
}

func TestUnknownIsNeverShownAsANumber(t *testing.T) {
	parts := paint(t, new(Painter), telemetry.Snapshot{})
	for id := range parts {
		if text := words(parts, id); id != "clock" && regexp.MustCompile(`\d|NaN|Inf`).MatchString(text) {
			t.Errorf("%s reads %q", id, text)
		}
	}
}

func TestEveryPartHasAPlace(t *testing.T) {
	var page strings.Builder
	parts := paint(t, new(Painter), webtest.Snapshot())
	if err := (Page{Parts: parts}).Write(&page); err != nil {
		t.Fatal(err)
	}
	for id, content := range parts {
		if strings.Count(page.String(), ` id="`+id+`"`) != 1 || !strings.Contains(page.String(), string(content)) {
			t.Errorf("the page has no one place for %s", id)
		}
	}
}

func TestThePlanTakesOverWhereTheRecordEnds(t *testing.T) {
	s := webtest.Snapshot()
	plan := s.Outlook.Plan
	plan.StepMinutes, plan.Steps = 60, nil
	for hour := range 72 {
		plan.Steps = append(plan.Steps, telemetry.PlanStep{Time: plan.MadeAt.Add(time.Duration(hour) * time.Hour)})
	}
	line := view{State: &s.State, outlook: *s.Outlook, zone: s.State.Time.Location()}.timeline()
	reached := line.From
	for _, span := range line.Spans {
		if !span.Start.Equal(reached) || (span.Plan != nil) != span.End.After(s.State.Time) {
			t.Fatalf("after %v comes %+v", reached, span)
		}
		reached = span.End
	}
	if got := line.To.Format("Mon 15:04"); got != "Wed 19:00" {
		t.Errorf("it ends %s", got)
	}
}

func TestThePastIsShownAsItIsBilled(t *testing.T) {
	s := webtest.Snapshot()
	s.Outlook.Plan.StepMinutes = 60
	for i, kwh := range []float64{1, 0.25, 0.5, 0.25, 1, math.NaN(), 0.5, 0.25} {
		s.Outlook.Today[i].ImportKWh = drivers.Known(kwh)
	}
	var got []string
	for _, span := range (view{State: &s.State, outlook: *s.Outlook, zone: s.State.Time.Location()}).timeline().Spans[:4] {
		got = append(got, fmt.Sprintf("%s %.1f", span.End.Format("15:04"), span.GridKW))
	}
	if want := "01:00 2.0, 01:15 4.0, 01:30 NaN, 02:00 1.5"; strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestChartsFollowANewOutlookAtOnce(t *testing.T) {
	var painter Painter
	paint(t, &painter, webtest.Snapshot())
	s := webtest.Snapshot()
	s.Outlook.Plan.Model = "A new model."
	if got := words(paint(t, &painter, s), "today"); !strings.Contains(got, "A new model.") {
		t.Error(got)
	}
}

func BenchmarkPaint(b *testing.B) {
	for name, tick := range map[string]time.Duration{"tick": 0, "charts": chartPeriod} {
		b.Run(name, func(b *testing.B) {
			var painter Painter
			s := webtest.Snapshot()
			for b.Loop() {
				s.State.Time, tick = s.State.Time.Add(tick), -tick
				paint(b, &painter, s)
			}
		})
	}
}
