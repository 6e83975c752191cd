package webui

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"peakhold/drivers"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/app/setup/wizard"
	"peakhold/internal/base/svgchart"
)

// checkOutcome is the state of the job that checks the devices.
type checkOutcome struct {
	Findings []check.Finding
	report   check.Report // once the check has ended
}

func (o checkOutcome) warnsOf(subject string) bool {
	return slices.ContainsFunc(o.Findings, func(f check.Finding) bool { return f.Subject == subject && f.Status != check.OK })
}

// CanControl reports whether nothing failed, and the battery would take commands.
func (o checkOutcome) CanControl() bool { return o.report.OK && !o.warnsOf("control") }

// pageWords turns a finding's advice for the command line into that for these pages.
var pageWords = strings.NewReplacer(
	". control.observe is on, so none will be sent", "",
	"enough for control.observe", "enough to watch it",
	"--exercise finds", "charging and discharging, below, finds",
	"set control.trust_clock", "vouch for the clock on the next page",
	"the daemon", "peakhold",
)

// Shown lists the findings, without the one that only names the file.
func (o checkOutcome) Shown() (shown []check.Finding) {
	for _, finding := range o.Findings {
		if finding.Subject != "configuration" || finding.Status != check.OK {
			finding.Message = pageWords.Replace(finding.Message)
			shown = append(shown, finding)
		}
	}
	return shown
}

// reading is a figure with its direction in words, which an owner can compare with the maker's app.
type reading struct{ Name, Class, Number, Unit, Doing string }

// Readings lists what the check read last.
func (o checkOutcome) Readings() (readings []reading) {
	flow := func(name, class string, power drivers.Value, positive, negative string) {
		kw, known := power.Get()
		doing := "idle"
		if kw >= svgchart.IdleKW {
			doing = positive
		} else if kw <= -svgchart.IdleKW {
			doing = negative
		}
		if known {
			readings = append(readings, reading{name, class, svgchart.Number(math.Abs(kw), 2), "kW", doing})
		}
	}
	flow("Grid", "grid", o.report.GridKW, "importing", "exporting")
	flow("Home", "home", o.report.LoadKW, "using", "producing")
	flow("Solar", "solar", o.report.SolarKW, "producing", "using")
	flow("Battery", "battery", o.report.BatteryKW, "charging", "discharging")
	if percent, known := o.report.ChargePct.Get(); known {
		readings = append(readings, reading{"Charge", "battery", svgchart.Number(percent, 0), "%", "full"})
	}
	return readings
}

// checkOf returns the latest check, if it was of the draft's devices.
func (p *Pages) checkOf(d *wizard.Draft) (outcome checkOutcome, running bool, err error) {
	if !p.check.isFor(d.Devices()) {
		return outcome, false, nil
	}
	return p.check.progress()
}

type checkPage struct {
	checkOutcome
	Passed, MayExercise bool
}

func (p *Pages) showCheck(v *visit) error {
	if !v.draft.Has("devices", "battery") {
		return v.goTo("battery")
	}
	outcome, running, err := p.checkOf(v.draft)
	return p.show(v, view{
		Template: "check", Step: "check", Title: "Check the readings", IsLive: running, Error: err,
		Lead: "peakhold reads your devices, and looks for a reversed meter or a wrong unit. This sends the battery no command.",
		Data: checkPage{outcome, outcome.report.OK && !running, outcome.CanControl() && !p.Observe},
	})
}

func (p *Pages) startCheck(v *visit) error {
	d, exercise := v.draft, v.r.PostForm.Has("exercise")
	switch {
	case p.check.isRunning():
		return v.goTo("check")
	case p.search.isRunning():
		return errDevicesBusy
	case exercise && p.Observe:
		return errObserveFlag
	}
	p.check = startJob(p.ctx, d.Devices(), func(ctx context.Context, update func(func(*checkOutcome))) error {
		return d.Try(func(cfg *loader.Config, _ func() error) (err error) {
			var report check.Report
			tell := func(finding check.Finding) {
				update(func(o *checkOutcome) { o.Findings = append(o.Findings, finding) })
			}
			cfg.Control.Observe = !exercise
			suspendErr := p.Daemon.Suspend(ctx, func() { report, err = p.Check(ctx, cfg, exercise, tell) })
			update(func(o *checkOutcome) { o.report = report })
			return errors.Join(err, suspendErr)
		})
	})
	return v.goTo("check")
}

var (
	errObserveFlag = errors.New("peakhold was started with `--observe`, which forbids any command to the battery")
	errUnchecked   = errors.New("peakhold takes control only of devices that have passed a check")
)

type controlPage struct {
	Observe    bool
	WhyNot     error // control cannot be chosen
	NeedsCheck bool
}

// whyNotControl returns nil if the owner may choose control.
func (p *Pages) whyNotControl(d *wizard.Draft) error {
	outcome, running, _ := p.checkOf(d)
	switch {
	case p.Observe:
		return errObserveFlag
	case d.Answer(wizard.Observe) == "true" && (running || !outcome.CanControl()):
		return errUnchecked
	}
	return nil
}

func (p *Pages) controlView(d *wizard.Draft) view {
	whyNot := p.whyNotControl(d)
	page := view{
		Template: "control", Step: "control", Title: "Watch, or control?", Form: &form{Action: "control"},
		Lead: "You can switch at any time. When peakhold stops or pauses, the battery goes back to its own settings.",
		Data: controlPage{p.Observe || d.Answer(wizard.Observe) == "true", whyNot, errors.Is(whyNot, errUnchecked)},
	}
	if outcome, _, _ := p.checkOf(d); outcome.warnsOf("clock") || d.Answer(wizard.TrustClock) == "true" {
		page.Form.Groups = []group{{Fields: fields(wizard.TrustClock)}}
	}
	page.Form.fill(d)
	return page
}

func (p *Pages) showControl(v *visit) error {
	if !v.draft.Has("devices", "battery") {
		return v.goTo("battery")
	}
	return p.show(v, p.controlView(v.draft))
}

// takeControl ends set-up, or switches a running daemon between watching and control.
func (p *Pages) takeControl(v *visit) error {
	page := p.controlView(v.draft)
	if page.Error = p.chooseControl(v, page.Form); page.Error != nil {
		return p.show(v, page)
	}
	return v.goTo("../")
}

func (p *Pages) chooseControl(v *visit, f *form) error {
	d, observe := v.draft, "true"
	if v.r.PostForm.Get("mode") == "control" {
		if err := p.whyNotControl(d); err != nil {
			return err
		}
		observe = "false"
	}
	if err := errors.Join(f.take(d, v.r.PostForm), d.Set(wizard.Observe, observe)); err != nil {
		return err
	}
	if !p.IsPending() {
		return p.apply(v)
	}
	if err := errors.Join(d.Set(wizard.Listen, p.Listen), p.attachUsage(d)); err != nil {
		return err
	}
	if err := p.apply(v); err != nil {
		return err
	}
	p.forgetUsage()
	p.first = wizard.New(p.Path) // the answers hold passwords
	return nil
}
