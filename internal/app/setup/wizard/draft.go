// Package wizard writes a first configuration from a few answers, given as flags or typed.
// Each answer is checked by the code that will read the file.
package wizard

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/pflag"

	"peakhold/internal/adapters/web"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/usererr"
)

// Person answers the questions that no flag has.
type Person interface {
	Tell(text string)
	// Ask returns one line. A hidden one must not be echoed.
	Ask(prompt string, hidden bool) (string, error)
}

// Draft is a configuration in the making.
type Draft struct {
	flags     *pflag.FlagSet
	person    Person
	path      string
	answers   answers
	passwords map[string]secret.Secret // by the name of the file that each is to have
}

// NewDraft declares a flag for each question.
func NewDraft(flags *pflag.FlagSet) *Draft {
	d := &Draft{
		flags:     flags,
		answers:   answers{Reserve: "0", Driver: "sim", Listen: web.DefaultListen, Observe: "no"},
		passwords: map[string]secret.Secret{},
	}
	for _, q := range d.questions() {
		help := strings.ToLower(q.prompt[:1]) + q.prompt[1:]
		switch {
		case q.answer == &d.answers.Observe:
			flags.Bool(q.flag, false, help)
		case q.isPassword:
			flags.String(q.flag, "", "a `file` that holds "+help)
		default:
			flags.String(q.flag, *q.answer, help)
		}
	}
	return d
}

// Complete settles every answer for a file at path. Without a person, what no flag gives takes its default.
func (d *Draft) Complete(path string, person Person) error {
	d.path, d.person = path, person
	if d.flags.Changed("address") {
		d.answers.Driver = "sunspec" // the simulated battery has no address
	}
	for _, q := range d.questions() {
		if err := d.settle(q); err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) settle(q question) (err error) {
	if q.check == nil {
		q.check = d.check
	}
	flag := d.flags.Lookup(q.flag)
	switch applies := q.applies == nil || q.applies(); {
	case !applies && flag.Changed:
		return usererr.Errorf("--%s goes only with %s", q.flag, q.needs)
	case !applies:
		return nil
	case flag.Changed || d.person == nil:
		if err := takeFlag(q, flag); err != nil {
			return usererr.Errorf("--%s: %w", q.flag, err)
		}
	case q.isPassword:
		err = d.askPassword(q)
	default:
		err = d.ask(q)
	}
	if err == nil && q.then != nil {
		err = q.then()
	}
	return err
}

func takeFlag(q question, flag *pflag.Flag) (err error) {
	if flag.Changed {
		*q.answer = flag.Value.String()
	}
	if q.isPassword && *q.answer != "" {
		if _, err := secret.Load(*q.answer, ""); err != nil {
			return err
		}
		if *q.answer, err = filepath.Abs(*q.answer); err != nil {
			return err
		}
	}
	return q.check()
}

// ask repeats a question until its answer passes.
func (d *Draft) ask(q question) error {
	if q.choices != nil {
		d.person.Tell(q.choices())
	}
	prompt, fallback := strings.ReplaceAll(q.prompt, "`", ""), *q.answer
	if fallback != "" {
		prompt += " [" + fallback + "]"
	}
	for {
		typed, err := d.person.Ask(prompt, false)
		if err != nil {
			return err
		}
		*q.answer = cmp.Or(strings.TrimSpace(typed), fallback)
		if err = q.check(); err == nil {
			return nil
		}
		d.person.Tell(fmt.Sprint("That will not do: ", err))
	}
}

func (d *Draft) askPassword(q question) error {
	password, err := d.person.Ask(q.prompt, true)
	if password != "" {
		*q.answer = strings.TrimSuffix(q.flag, "-file")
		d.passwords[*q.answer] = secret.New(password)
	}
	return err
}

// Config reads the draft as the daemon will, but for its passwords.
func (d *Draft) Config() (*config.Config, error) {
	text, err := d.answers.render()
	if err != nil {
		return nil, err
	}
	cfg, err := loader.Parse(d.path, text, config.Options{Offline: true})
	if err != nil {
		return nil, err
	}
	return cfg.Config, nil
}

// check leaves the line out of an error, since nobody can see the file yet.
func (d *Draft) check() error {
	_, err := d.Config()
	if err == nil {
		return nil
	}
	return errors.New(regexp.MustCompile(`^`+regexp.QuoteMeta(d.path)+`:\d+: `).ReplaceAllString(err.Error(), ""))
}
