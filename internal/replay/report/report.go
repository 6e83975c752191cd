// Package report writes a backtest as one HTML file that needs no network.
package report

import (
	"bytes"
	_ "embed" // for the page and its style
	"errors"
	"fmt"
	"html/template"
	"io"
	"strings"
	"time"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
)

var (
	//go:embed report.html
	pageSource string
	//go:embed report.css
	style string
)

// Policies lists those to run for a report: no battery, the modes that a battery may have, and peakhold.
func Policies() []backtest.Policy {
	return []backtest.Policy{backtest.None, backtest.SelfConsumption, backtest.TimeBased, backtest.Threshold, backtest.Stochastic}
}

// Write writes the report of results, which were all run on c and include those of Policies. Notes are
// sentences that the reader should see, such as what was repaired in the history.
func Write(w io.Writer, c backtest.Case, results []*backtest.Result, notes []string) error {
	r, err := newReport(c, results, notes)
	if err != nil {
		return err
	}
	page, err := template.New("report").Parse(pageSource)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	if err := page.Execute(&out, r); err != nil {
		return fmt.Errorf("cannot draw the report: %w", err)
	}
	_, err = out.WriteTo(w)
	return err
}

// report is the results, with the methods that the page calls.
type report struct {
	backtest.Case
	results         []*backtest.Result
	none, own, ours *backtest.Result // own is the best of the battery's own modes
	notes           []string
	currency        svgchart.Currency
	start, end      time.Time // of what was run, in the site's zone
}

func newReport(c backtest.Case, results []*backtest.Result, notes []string) (*report, error) {
	r := &report{Case: c, results: results, notes: notes, currency: svgchart.Currency(c.Tariff.Currency())}
	for _, policy := range append(c.OwnModes(), backtest.None, backtest.Stochastic) {
		if r.result(policy) == nil {
			return nil, fmt.Errorf("a report needs the result of the policy %s", policy)
		}
	}
	r.none, r.own, r.ours = r.result(backtest.None), c.BestOwnMode(results), r.result(backtest.Stochastic)
	for _, result := range results {
		if len(result.Schedule) == 0 || len(result.Bill.Periods) == 0 {
			return nil, errors.New("there is nothing to report: no row of the history was run")
		}
		if len(result.Bill.Periods) != len(r.ours.Bill.Periods) || endOf(result).Sub(endOf(r.ours)).Abs() >= time.Hour {
			return nil, fmt.Errorf("the policy %s was run over other dates than the rest", result.Policy)
		}
	}
	r.start, r.end = r.ours.Start.In(c.Site.Zone), endOf(r.ours).In(c.Site.Zone)
	return r, nil
}

func endOf(result *backtest.Result) time.Time {
	return result.Start.Add(time.Duration(len(result.Schedule)) * result.Step)
}

// endKWh is the energy that a policy leaves in the battery.
func endKWh(result *backtest.Result) float64 {
	return result.Schedule[len(result.Schedule)-1].EnergyKWh
}

func (r *report) result(policy backtest.Policy) *backtest.Result {
	for _, result := range r.results {
		if result.Policy == policy {
			return result
		}
	}
	return nil
}

// Style is all the page's CSS.
func (*report) Style() template.CSS { return template.CSS(svgchart.Style + style) }

// Script shows the charts' values.
func (*report) Script() template.JS { return template.JS(svgchart.Script) }

// Logo is peakhold's mark.
func (*report) Logo() template.HTML { return template.HTML(svgchart.Logo) }

// Dates are the first and last day that were run.
func (r *report) Dates() string {
	return r.start.Format("2 Jan 2006") + " to " + r.end.Add(-time.Second).Format("2 Jan 2006")
}

// money writes an amount with its cents, for tables.
func (r *report) money(amount float64) string { return r.currency.Money(amount, 2) }

// roughly writes an amount for a sentence, where the cents of a large one are noise.
func (r *report) roughly(amount float64) string {
	if amount > -100 && amount < 100 {
		return r.money(amount)
	}
	return r.currency.Money(amount, 0)
}

// look is how a policy is named and coloured.
type look struct{ Name, Class, About string }

func lookOf(policy backtest.Policy) look {
	l, known := map[backtest.Policy]look{
		backtest.None:            {"No battery", "home half", "The home as it was recorded."},
		backtest.SelfConsumption: {"Self-consumption", "home", "Stores spare solar, and spends it on the next load."},
		backtest.TimeBased:       {"Time-based control", "home", "Covers the load in the peak hours, and charges in the others."},
		backtest.Threshold:       {"Peak shaving", "home", "Holds imports under one fixed level."},
		backtest.Daily:           {"One day at a time", "home", "Plans each day alone, forgetting the period's peak."},
		backtest.Stochastic:      {"peakhold", "battery", "Plans ahead, knowing only the past."},
		backtest.Prescient:       {"Perfect foresight", "home", "Knows the future, which no controller can."},
	}[policy]
	if !known {
		return look{Name: string(policy), Class: "home"}
	}
	return l
}

// look is lookOf, with the colour of the mode that peakhold is compared with.
func (r *report) look(result *backtest.Result) look {
	l := lookOf(result.Policy)
	if result == r.own {
		l.Class = "solar"
	}
	return l
}

// OwnName names the battery's best own mode, for a heading.
func (r *report) OwnName() string { return lookOf(r.own.Policy).Name }

// ownMode names that mode within a sentence.
func (r *report) ownMode() string { return strings.ToLower(r.OwnName()) }

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return svgchart.Number(float64(n), 0) + " " + noun + "s"
}
