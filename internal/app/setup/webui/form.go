package webui

import (
	"errors"
	"net/url"
	"regexp"
	"slices"

	"peakhold/internal/app/setup/wizard"
)

// form is a page of questions.
type form struct {
	Action string
	Groups []group
}

// group is some questions under one heading.
type group struct {
	Title, Note string
	IsFolded    bool
	IsCompact   bool // one row for each question
	Fields      []*field
}

// field is a question with what the page shows of its answer.
type field struct {
	*wizard.Question
	Value      string
	IsRequired bool
	IsStored   bool // a secret has been given before
	Error      error
	Advice     map[string]string // by the answer that it goes with
}

func fields(questions ...*wizard.Question) (all []*field) {
	for _, q := range questions {
		all = append(all, &field{Question: q})
	}
	return all
}

func required(q *wizard.Question) *field { return &field{Question: q, IsRequired: true} }

// Options are the choices, with the present answer among them even if only the file can give it.
func (f *field) Options() []wizard.Choice {
	if slices.ContainsFunc(f.Choices, func(c wizard.Choice) bool { return c.Value == f.Value }) {
		return f.Choices
	}
	return slices.Concat([]wizard.Choice{{Value: f.Value, Label: f.Value}}, f.Choices)
}

// IsOpen unfolds a group that has a mistake in it.
func (g group) IsOpen() bool {
	return !g.IsFolded || slices.ContainsFunc(g.Fields, func(f *field) bool { return f.Error != nil })
}

func (f *form) fields() (all []*field) {
	for _, g := range f.Groups {
		all = append(all, g.Fields...)
	}
	return all
}

// fill shows the draft's answers.
func (f *form) fill(d *wizard.Draft) *form {
	for _, field := range f.fields() {
		field.Value, field.IsStored = d.Answer(field.Question), d.IsAnswered(field.Question)
	}
	return f
}

var (
	errSeeFields = errors.New("nothing was changed; see the marked answer")
	errRequired  = errors.New("this answer is needed")
)

// take writes the posted answers into the draft, and marks those that are wrong.
func (f *form) take(d *wizard.Draft, posted url.Values) (err error) {
	f.fill(d)
	for _, field := range f.fields() {
		// A checkbox follows a hidden "false" of the same name, so the last value counts.
		values := posted[field.Name]
		if len(values) == 0 || !d.Applies(field.Question) {
			continue
		}
		typed := values[len(values)-1]
		if field.Kind != wizard.Secret {
			field.Value = typed
		}
		if field.Error = setAnswer(d, field.Question, typed); field.Error != nil {
			err = errSeeFields
		}
	}
	for _, field := range f.fields() {
		if field.IsRequired && field.Error == nil && d.Answer(field.Question) == "" {
			field.Error, err = errRequired, errSeeFields
		}
	}
	return err
}

// blame moves an error about one answer to its field.
func (f *form) blame(err error) error {
	if err == nil {
		return nil
	}
	for _, field := range f.fields() {
		if cause, blamed := field.Blames(err); blamed {
			field.Error = errors.New(cause)
			return errSeeFields
		}
	}
	return err
}

// deviceAddress is a host, a URL of the network or a serial port. A driver would open any other path as a file.
var deviceAddress = regexp.MustCompile(`^\s*(` +
	`([a-z]+://)?[\w\[][\w.:\[\]-]*/?|` +
	`https?://[\w.:\[\]-]+/\S*|` +
	`(rtu://)?/dev/(tty\w+|serial\d|serial/by-(id|path)/\w[\w.:+-]*)|` +
	`)\s*$`)

func setAnswer(d *wizard.Draft, q *wizard.Question, typed string) error {
	isAddress := q == wizard.Inverter.Address || q == wizard.Meter.Address
	if isAddress && typed != d.Answer(q) && !deviceAddress.MatchString(typed) {
		return errors.New("type a host such as 192.168.1.50, with its port if need be, or a serial port such as /dev/ttyUSB0")
	}
	return d.Set(q, typed)
}

// formPage returns a page that is only a form, and the step that follows it.
type formPage func() (page view, next string)

func placeForm() (view, string) {
	return view{
		Template: "form", Step: "place", Title: "Your home", Lead: "Only the time zone is needed. You can change any of this later.",
		Form: &form{Action: "place", Groups: []group{
			{Fields: append([]*field{required(wizard.Timezone)}, fields(wizard.Fuse, wizard.Position)...)},
		}},
	}, "tariff"
}

func connectionsForm() (view, string) {
	return view{
		Template: "form", Title: "Connections", Lead: "peakhold works without any of these.",
		Form: &form{Action: "connections", Groups: []group{
			{Title: "Home Assistant and MQTT", Fields: fields(wizard.Broker, wizard.BrokerUser, wizard.BrokerPassword, wizard.BrokerCommands)},
			{Title: "Scripts", Fields: fields(wizard.WebToken)},
		}},
	}, "./"
}

func (p *Pages) showForm(newPage formPage) func(*visit) error {
	return func(v *visit) error {
		page, _ := newPage()
		page.Form.fill(v.draft)
		return p.show(v, page)
	}
}

func (p *Pages) takeForm(newPage formPage) func(*visit) error {
	return func(v *visit) error {
		page, next := newPage()
		return p.submit(v, page, next, nil)
	}
}

// submit keeps a form's answers and goes on, or else shows the form again and changes nothing.
// complete, if not nil, may add to the draft or refuse it.
func (p *Pages) submit(v *visit, page view, next string, complete func() error) error {
	err := page.Form.take(v.draft, v.r.PostForm)
	if p.usesDevices() {
		err = errDevicesBusy
	}
	if err == nil && complete != nil {
		err = complete()
	}
	if err == nil {
		_, err = v.draft.Config()
	}
	if err == nil {
		err = p.commit(v)
	}
	if err != nil {
		page.Error, p.notices = page.Form.blame(err), nil
		return p.show(v, page)
	}
	return p.proceed(v, next)
}
