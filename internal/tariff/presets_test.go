package tariff_test

import (
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

func TestPresetsStateTheirSourcesAndAskForWhatTheyLack(t *testing.T) {
	asks := map[string]string{
		"aps-r3": "sell", "ausgrid": "buy demand_per_kw_day supply_per_day sell", "elvia": "supply sell",
		"flanders": "buy sell", "flanders-capped": "buy sell", "georgia-tou-rd": "sell", "paper": "", "sollentuna": "buy sell",
		"srp-e15": "summer_per_kw summer_peak_per_kw winter_per_kw", "srp-e16": "", "srp-e27": "",
	}
	if len(tariff.Presets()) != len(asks) {
		t.Fatalf("presets = %v", tariff.Presets())
	}
	for name, want := range asks {
		t.Run(name, func(t *testing.T) {
			preview, err := tariff.Preview(name, nil)
			if err != nil {
				t.Fatal(err)
			}
			if a := preview.About(); a.Title == "" || a.Source == "" || a.Date == "" || len(a.Unverified) == 0 {
				t.Errorf("about = %+v", a)
			}
			var asked []string
			answered := name
			for _, question := range preview.Questions() {
				asked, answered = append(asked, question.Name), answered+","+question.Name+"=0.1"
			}
			if got := strings.Join(asked, " "); got != want {
				t.Errorf("asks for %q, want %q", got, want)
			}
			bare, err := tariff.Named(name, nil)
			if err == nil {
				err = bare.RequireExportPrice()
			}
			if usererr.Is(err) != (want != "") {
				t.Errorf("with no answers: %v", err)
			}
			whole, err := tariff.Named(answered, nil)
			if err != nil {
				t.Fatal(err)
			}
			if whole.RequireExportPrice() != nil || len(whole.Warnings()) > 0 {
				t.Errorf("with all answers: %v, %v", whole.RequireExportPrice(), whole.Warnings())
			}
		})
	}
}
