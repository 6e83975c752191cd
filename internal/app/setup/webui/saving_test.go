package webui

import (
	"net/http/httptest"
	"strings"
	"testing"

	"peakhold/internal/replay/backtest"
	"peakhold/internal/replay/report"
	"peakhold/internal/tariff"
)

func TestTheHeadlineIsAgainstTheBatterysOwnBest(t *testing.T) {
	rates, err := tariff.Named("paper", nil)
	must(t, err)
	for ours, want := range map[float64]string{
		50: "saved you <strong>$30</strong> more", 80.4: "next to nothing", 95: "would not have helped. Your battery saves $15 more",
	} {
		r := replay{Case: backtest.Case{Tariff: rates}, isOwn: true}
		totals := map[backtest.Policy]float64{backtest.None: 100, backtest.SelfConsumption: 80, backtest.TimeBased: 90, backtest.Stochastic: ours}
		for _, policy := range report.Policies() {
			r.results = append(r.results, &backtest.Result{Policy: policy, Bill: tariff.Bill{Total: totals[policy]}})
		}
		page := httptest.NewRecorder()
		write(page, view{Template: "saving", Data: savingPageOf(savings{replays: []replay{r}}, &usageFacts{})})
		if !strings.Contains(page.Body.String(), want) {
			t.Errorf("a bill of %v does not read %q:\n%s", ours, want, page.Body)
		}
	}
}
