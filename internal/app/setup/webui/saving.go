package webui

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/report"
	"peakhold/internal/tariff"
)

// reportPolicy lets the report run its own inline script, in a sandbox that has no part in the owner's session.
const reportPolicy = "sandbox allow-scripts; default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; " +
	"img-src data:; frame-ancestors 'self'"

// savingPage is what the page shows of the replays so far.
type savingPage struct {
	Percent         int
	Days, Bill      string
	Cards           []savingCard
	Headline        *savingCard
	Notes, Cautions []string
}

// savingCard is one battery's saving against having none.
type savingCard struct {
	Index                   int
	Name, Size              string
	IsOwn, Helps, Harms     bool
	Saving, Alone, Added    string
	Rounded                 string // the size of Added, for a sentence
	SavingWidth, AloneWidth string // of the bars
	Error                   error
}

func savingPageOf(state savings, facts *usageFacts) *savingPage {
	page := &savingPage{Percent: int(100 * state.share), Days: facts.Days, Notes: slices.Clone(state.notes)}
	const halfCent = 0.005
	largest := halfCent
	for _, r := range state.replays {
		if none, alone, ours := r.totals(); r.err == nil {
			largest = max(largest, none-ours, none-alone)
		}
	}
	width := func(saving float64) string { return fmt.Sprintf("%.1f%%", 100*max(saving, 0)/largest) }
	for i, r := range state.replays {
		card := savingCard{Index: i, Name: r.battery, IsOwn: r.isOwn, Error: r.err}
		if r.err == nil {
			none, alone, ours := r.totals()
			money := svgchart.Currency(r.Tariff.Currency()).Money
			card.Name, card.Size = fmt.Sprintf("%g kWh", r.Battery.CapacityKWh), fmt.Sprintf("%g kW", r.Battery.DischargeKW)
			if r.model != "" {
				card.Size += ", " + r.battery
				page.Notes = append(page.Notes, r.how+" The plain sizes are taken to obey any power at once, which can save more.")
			}
			card.Saving, card.Alone, card.Added = money(none-ours, 2), money(none-alone, 2), money(alone-ours, 2)
			card.Helps, card.Harms, card.Rounded = alone-ours >= 1, alone-ours <= -1, money(math.Abs(alone-ours), 0)
			card.SavingWidth, card.AloneWidth = width(none-ours), width(min(none-alone, none-ours))
			page.Bill, page.Cautions = money(none, 2), r.results[0].Bill.Warnings()
		}
		if r.err == nil && page.Headline == nil && (r.isOwn || r.battery == usualSizes[1]) {
			page.Headline = &card
		}
		page.Cards = append(page.Cards, card)
	}
	return page
}

func (p *Pages) savingView(v *visit, own *form) (view, error) {
	u, d := p.usage, v.draft
	cfg, err := d.Config()
	if err != nil {
		return view{}, err
	}
	if input := d.Text() + u.readFor; !p.saving.isFor(input) {
		p.saving.stop()
		_, usesSpot := cfg.Tariff.Spot()
		if p.saving, err = p.startReplays(d, input, usesSpot); err != nil {
			return view{}, err
		}
	}
	state, running, err := p.saving.progress()
	data := savingPageOf(state, factsOf(u.series, cfg.Site.Zone))
	data.Cautions = slices.Concat(u.summary.Warnings, data.Cautions)
	if u.series.End().Sub(u.series.Start).Hours() < 330*24 {
		data.Cautions = append(data.Cautions, "your usage covers less than a year, so the other seasons may save more or less")
	}
	return view{
		Template: "saving", Step: "saving", Title: "Your saving",
		Data: data, Form: own, IsLive: running, Error: inPageWords(err, cfg.Tariff),
	}, nil
}

// inPageWords rewords a refusal whose cure is written for the command line.
func inPageWords(err error, rates *tariff.Tariff) error {
	if noExportPrice := rates.RequireExportPrice(); err != nil && noExportPrice != nil && err.Error() == noExportPrice.Error() {
		return errors.New("your home exports power, so the tariff needs the price of an exported kWh")
	}
	return err
}

func ownBatteryForm() *form {
	battery := *wizard.Battery
	battery.Label, battery.Help = "Have a battery, or one in mind?", "Type its model, or a size and power such as 10kWh/5kW."
	return &form{Action: "saving", Groups: []group{{Fields: fields(&battery)}}}
}

func (p *Pages) showSaving(v *visit) error {
	if p.usage == nil || p.usage.read(v.draft) != nil {
		return v.goTo("usage")
	}
	page, err := p.savingView(v, ownBatteryForm().fill(v.draft))
	if err != nil {
		return err
	}
	return p.show(v, page)
}

// takeOwnBattery is for set-up alone: once peakhold runs, the battery is changed on its own page.
func (p *Pages) takeOwnBattery(v *visit) error {
	if !p.IsPending() {
		return v.goTo("battery")
	}
	return p.submit(v, view{Template: "form", Step: "saving", Title: "Your battery", Form: ownBatteryForm()}, "saving", nil)
}

// showReport serves the report that `backtest --report` writes.
func (p *Pages) showReport(v *visit) error {
	state, _, _ := p.saving.progress()
	i, err := strconv.Atoi(v.r.FormValue("battery"))
	if err != nil || i < 0 || i >= len(state.replays) || state.replays[i].err != nil || p.usage.summary == nil {
		return v.goTo("saving")
	}
	var page bytes.Buffer
	r, summary := state.replays[i], p.usage.summary
	notes := slices.Concat(summary.Warnings, summary.Notes)
	if r.how != "" {
		notes = slices.Insert(notes, 0, r.how)
	}
	if err := report.Write(&page, r.Case, r.results, notes); err != nil {
		return err
	}
	v.w.Header().Set("Content-Security-Policy", reportPolicy)
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = page.WriteTo(v.w)
	return nil
}
