package webui

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/recorder"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/history"
)

// usageLifetime frees a running daemon's memory of an upload.
const usageLifetime = 2 * time.Hour

// usage is the uploaded files or Home Assistant's statistics, with the owner's word on how to read them.
type usage struct {
	name    string
	load    func(historyfile.Options) (*history.Series, *historyfile.Summary, error)
	columns []string          // such as "load=3"
	answers map[string]string // by the option's name

	readFor string // the zone, demand interval and answers that the rest was read with
	zone    *time.Location
	series  *history.Series
	summary *historyfile.Summary
	err     error

	pastPrices memoryVault
}

// read reads the files for the draft's home, unless that has been done.
func (u *usage) read(d *wizard.Draft) error {
	cfg, err := d.Config()
	if err != nil {
		return err
	}
	options := historyfile.Options{Zone: cfg.Site.Zone}
	for _, charge := range cfg.Tariff.Charges() {
		if options.DemandInterval == 0 || charge.Interval() < options.DemandInterval {
			options.DemandInterval = charge.Interval()
		}
	}
	readFor := fmt.Sprint(options.Zone, options.DemandInterval, u.columns, u.answers)
	if readFor == u.readFor {
		return u.err
	}
	for _, column := range u.columns {
		err = errors.Join(err, options.Set("column", column))
	}
	for _, name := range slices.Sorted(maps.Keys(u.answers)) {
		err = errors.Join(err, options.Set(name, u.answers[name]))
	}
	u.readFor, u.zone = readFor, options.Zone
	u.series, u.summary, u.err = nil, nil, err
	if err == nil {
		u.series, u.summary, u.err = u.load(options)
	}
	return u.err
}

// preview is the top of the table that was read, or that raised a question.
func (u *usage) preview() *historyfile.Preview {
	if choice, ok := errors.AsType[*historyfile.ChoiceError](u.err); ok {
		return choice.Preview
	}
	if u.summary != nil {
		return u.summary.Preview
	}
	return nil
}

// assign takes a role for each column. One that had a role and now has none is ignored from here on.
func (u *usage) assign(preview *historyfile.Preview, roles []string) {
	var columns []string
	for i, role := range roles {
		number := strconv.Itoa(i + 1)
		if role != "" {
			columns = append(columns, role+"="+number)
		} else if preview.Columns[i].Role != "" || slices.Contains(u.columns, "ignore="+number) {
			columns = append(columns, "ignore="+number)
		}
	}
	u.columns = columns
}

// usagePage is what the page shows of the files.
type usagePage struct {
	Name     string
	Facts    *usageFacts // nil unless the files were read
	Summary  *historyfile.Summary
	Choice   *historyfile.ChoiceError
	Preview  *historyfile.Preview
	Answers  map[string]string
	Roles    []wizard.Choice
	LimitMB  int
	CanRetry bool
	IsAddOn  bool
}

// Units are those that a column can be in.
func (*usagePage) Units() []string { return []string{"kWh", "Wh", "kW", "W"} }

// Wording puts an option's value into an owner's words.
func (*usagePage) Wording(value string) string {
	return cmp.Or(map[string]string{
		"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day",
		"start": "When a row starts", "end": "When a row ends", "point": "A point, as in 1.5", "comma": "A comma, as in 1,5",
		"interval": "The energy of each row", "counter": "A meter's running total",
	}[value], value)
}

// columnRoles are what a column can hold, in an owner's words.
var columnRoles = []wizard.Choice{
	{Value: "", Label: "Not used"}, {Value: "time", Label: "Date or time"},
	{Value: "import", Label: "Bought from the grid"}, {Value: "export", Label: "Sold to the grid"},
	{Value: "grid", Label: "Bought less sold"}, {Value: "load", Label: "Used by the home"}, {Value: "solar", Label: "Solar production"},
	{Value: "charge", Label: "Into the battery"}, {Value: "discharge", Label: "Out of the battery"},
	{Value: "battery", Label: "Battery, both ways"},
	{Value: "price", Label: "Spot price"}, {Value: "temp", Label: "Temperature"}, {Value: "ghi", Label: "Sunlight"},
	{Value: "pressure", Label: "Air pressure"},
}

func (p *Pages) showUsage(v *visit) error {
	if !v.draft.Has("tariff") {
		return v.goTo("./")
	}
	data := &usagePage{Roles: columnRoles, LimitMB: maxUploadBytes >> 20, IsAddOn: isAddOn()}
	page := view{
		Template: "usage", Step: "usage", Title: "Your usage", Data: data,
		Lead: "Download your usage from your utility's website or your solar app. A year of quarter-hours or hours is best.",
	}
	u := p.usage
	if u == nil {
		return p.show(v, page)
	}
	err := u.read(v.draft)
	page.Lead = ""
	data.Name, data.Summary, data.Preview, data.Answers = u.name, u.summary, u.preview(), u.answers
	switch {
	case err == nil:
		data.Facts = factsOf(u.series, u.zone)
	case errors.As(err, &data.Choice):
	default:
		page.Error, data.CanRetry = err, len(u.columns)+len(u.answers) > 0
	}
	return p.show(v, page)
}

func (p *Pages) takeUsage(v *visit) error {
	u, files := &usage{answers: map[string]string{}}, v.uploads
	switch {
	case len(files) > 0:
		u.name = files[0].Name
		u.load = func(options historyfile.Options) (*history.Series, *historyfile.Summary, error) {
			return historyfile.LoadUploads(files, options)
		}
	case v.r.PostForm.Has("recorder") && isAddOn():
		u.name = "Home Assistant's statistics"
		u.load = func(options historyfile.Options) (*history.Series, *historyfile.Summary, error) {
			ctx, cancel := context.WithTimeout(p.ctx, slowRequest)
			defer cancel()
			return recorder.Load(ctx, recorder.At("", ""), options)
		}
	default:
		return v.goTo("usage")
	}
	if len(files) > 1 {
		u.name += fmt.Sprintf(" and %d more", len(files)-1)
	}
	p.forgetUsage()
	p.usage, p.usageExpiry = u, time.AfterFunc(usageLifetime, p.expireUsage)
	return v.goTo("usage")
}

func (p *Pages) expireUsage() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.IsPending() {
		p.forgetUsage()
	}
}

func (p *Pages) forgetUsage() {
	if p.usageExpiry != nil {
		p.usageExpiry.Stop()
	}
	p.saving.stop()
	p.usage, p.saving = nil, nil
}

// takeColumns takes the owner's word on the columns, and the answer to the reader's question.
func (p *Pages) takeColumns(v *visit) error {
	u, posted := p.usage, v.r.PostForm
	if u == nil {
		return v.goTo("usage")
	}
	if posted.Has("reset") {
		u.columns, u.answers = nil, map[string]string{}
		return v.goTo("usage")
	}
	if preview := u.preview(); preview != nil && len(posted["column"]) == len(preview.Columns) {
		u.assign(preview, posted["column"])
	}
	for name := range posted {
		if option, isOption := strings.CutPrefix(name, "option-"); isOption {
			u.answers[option] = posted.Get(name)
		}
	}
	return v.goTo("usage")
}

// learnUsage gives a running daemon the uploaded usage to learn from.
func (p *Pages) learnUsage(v *visit) error {
	if err := p.attachUsage(v.draft); err != nil {
		return err
	}
	if err := p.commit(v); err != nil {
		return err
	}
	return p.proceed(v, "saving")
}

// attachUsage leaves out files that could not be read.
func (p *Pages) attachUsage(d *wizard.Draft) error {
	if p.usage == nil || p.usage.read(d) != nil {
		return nil //nolint:nilerr // the page on usage has shown the cause
	}
	return d.SetHistory(p.usage.series)
}
