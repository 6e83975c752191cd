package webui

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"time"

	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/tariff"
)

// The tariffs that are no preset, as the page of prices is asked for them.
const (
	ownTariff    = "own"
	recordTariff = "record"
)

type presetChoice struct {
	Name, Title, Currency string
	IsNearby, IsChosen    bool
}

func (p *Pages) tariffsView(d *wizard.Draft, err error) view {
	var nearby, others []presetChoice
	for _, name := range tariff.Presets() {
		preset, err := tariff.Preview(name, nil)
		if err != nil || name == "paper" { // no utility offers the paper's tariff
			continue
		}
		choice := presetChoice{Name: name, Title: preset.About().Title, Currency: preset.Currency(), IsChosen: name == d.Preset()}
		if choice.IsNearby = preset.Zone().String() == d.Answer(wizard.Timezone); choice.IsNearby {
			nearby = append(nearby, choice)
		} else {
			others = append(others, choice)
		}
	}
	return view{
		Template: "tariffs", Step: "tariff", Title: "Your tariff", Error: err, Data: slices.Concat(nearby, others),
		Lead: "Choose the plan that is named on your bill. You will see its prices next, and can correct them.",
	}
}

func (p *Pages) showTariffs(v *visit) error { return p.show(v, p.tariffsView(v.draft, nil)) }

func (p *Pages) takeRecord(v *visit) error {
	if len(v.uploads) != 1 {
		return p.show(v, p.tariffsView(v.draft, errors.New("choose one rate record, as a .json file")))
	}
	interval, _ := time.ParseDuration(v.r.PostForm.Get("interval")) // none leaves it to the record
	section, warnings, err := wizard.ConvertRecord(v.uploads[0].Data, interval)
	if err != nil {
		return p.show(v, p.tariffsView(v.draft, err))
	}
	p.record, p.notices = section, warnings
	return v.goTo("prices?tariff=" + recordTariff)
}

// chooseTariff puts the tariff that the address names into the visit's draft.
func (p *Pages) chooseTariff(v *visit) error {
	switch name := v.r.URL.Query().Get("tariff"); {
	case name == "", name == ownTariff && v.draft.Rules() != nil:
		return nil
	case name == ownTariff:
		return v.draft.SetTariff(wizard.OwnTariff)
	case name == recordTariff && p.record != "":
		return v.draft.SetTariff(p.record)
	default:
		return v.draft.SetPreset(name)
	}
}

func pricesView(v *visit) view {
	d := v.draft
	fromBill := fields(d.Rules()...)
	for _, f := range fromBill {
		f.IsRequired = f.Name == "currency" || f.Name == "interval"
	}
	for _, q := range d.OpenPrices() {
		fromBill = append(fromBill, &field{Question: q, IsRequired: wizard.IsRequired(q)})
	}
	prices := "Prices"
	if currency := d.Currency(); currency != "" {
		prices += ", in " + currency
	}
	about := d.About()
	return view{
		Template: "prices", Step: "tariff", Title: cmp.Or(about.Title, "Your own tariff"), Data: about,
		Lead: "Compare these with your latest bill, and correct what differs. Type whole units of money, so 0.25 and not 25 cents.",
		Form: &form{Action: "prices?tariff=" + url.QueryEscape(v.r.URL.Query().Get("tariff")), Groups: []group{
			{Title: "From your bill", Fields: append(fromBill, fields(wizard.BillingDay)...)},
			{Title: prices, IsCompact: true, Fields: fields(d.Prices()...)},
			{
				Title: "Spot prices", IsFolded: d.Answer(wizard.SpotSource) == "",
				Fields: fields(wizard.SpotSource, wizard.SpotArea, wizard.SpotToken),
			},
		}},
	}
}

func (p *Pages) showPrices(v *visit) error {
	if err := p.chooseTariff(v); err != nil {
		return err
	}
	if !v.draft.Has("tariff") {
		return v.goTo("tariff")
	}
	page := pricesView(v)
	page.Form.fill(v.draft)
	return p.show(v, page)
}

func (p *Pages) takePrices(v *visit) error {
	if err := p.chooseTariff(v); err != nil {
		return err
	}
	d, oldSource := v.draft, v.draft.Answer(wizard.SpotSource)
	return p.submit(v, pricesView(v), "usage", func() error {
		// The source in force may have its token from systemd.
		if d.Answer(wizard.SpotSource) != oldSource && d.Applies(wizard.SpotToken) && !d.IsAnswered(wizard.SpotToken) {
			return errors.New("this source of spot prices needs your token")
		}
		return nil
	})
}
