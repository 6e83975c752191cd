package wizard

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"peakhold/drivers"
	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/usererr"
	"peakhold/internal/tariff"
)

// Person answers the questions that no flag has.
type Person interface {
	Tell(text string)
	// Ask returns one line, which must not be echoed if it is hidden. Its error is io.EOF when the input ends.
	Ask(prompt string, hidden bool) (string, error)
}

// The questions that only a terminal asks, since they name files of this machine or make one.
var (
	tariffArgument = &Question{
		Name: "tariff", Label: "Tariff", Help: "A preset's name, an OpenEI record (.json) or a tariff file (.yaml).", Kind: Text,
		write: (*Draft).setTariffArgument,
	}
	historyFile = &Question{
		Name: "history", Label: "A usage file",
		Help: "With one from your utility or solar app, peakhold knows your home from the first day.",
		Kind: Text, key: historyKey, write: writeHistoryFile,
	}
	newWebToken = &Question{
		Name: "web-token", Label: "Make a token, with which the dashboard can pause the battery and set its reserve", Kind: YesNo,
		read:  func(d *Draft) string { return strconv.FormatBool(d.IsAnswered(WebToken)) },
		write: func(d *Draft, _ string) error { return d.Set(WebToken, rand.Text()) },
	}
)

// The interview's questions. Input may end after the first list, and the rest then take their defaults.
var (
	firstQuestions = []*Question{
		tariffArgument, Timezone, BillingDay, Battery, Reserve, Inverter.Driver, Inverter.Address, Inverter.Password, Inverter.Token,
		Meter.Driver, Meter.Address, Broker, BrokerUser, BrokerPassword, Listen, Observe,
	}
	furtherQuestions = []*Question{
		PowerwallRoute, PowerwallToken, Meter.Password, Meter.Token,
		SpotSource, SpotArea, SpotToken, historyFile, Position, Fuse, newWebToken, BrokerCommands,
	}
)

// Interview asks the questions at a terminal, and takes answers from flags.
type Interview struct {
	flags  *pflag.FlagSet
	person Person
	draft  *Draft
}

// NewInterview declares a flag for each question.
func NewInterview(flags *pflag.FlagSet) *Interview {
	for _, q := range slices.Concat(firstQuestions, furtherQuestions) {
		help := strings.ToLower(q.Label[:1]) + q.Label[1:]
		switch q.Kind {
		case YesNo:
			flags.Bool(q.Name, false, help)
		case Secret:
			flags.String(q.Name, "", "a `file` that holds "+help)
		case Select:
			flags.String(q.Name, "", help+": "+listChoices(q))
		default:
			flags.String(q.Name, "", strings.TrimSuffix(help+". "+q.Help, ". "))
		}
	}
	flags.Lookup(Observe.Name).Usage += " (default true, unless the driver is sim)"
	return &Interview{flags: flags}
}

// Run settles every answer for a file at path. Without a person, what no flag gives takes its default.
func (v *Interview) Run(ctx context.Context, path string, person Person) (*Draft, error) {
	v.draft, v.person = New(path), person
	for _, q := range firstQuestions {
		if err := v.settle(q); err != nil {
			return nil, err
		}
	}
	for _, q := range furtherQuestions {
		err := v.settle(q)
		if errors.Is(err, io.EOF) {
			v.person = nil
			err = v.settle(q)
		}
		if err != nil {
			return nil, err
		}
	}
	notes, err := v.draft.FindEntities(ctx)
	if person != nil && len(notes) > 0 {
		person.Tell(strings.Join(notes, "\n"))
	}
	return v.draft, err
}

func (v *Interview) settle(q *Question) (err error) {
	isGiven := v.flags.Changed(q.Name)
	applies := v.draft.Applies(q) && (q != Meter.Driver || v.draft.Applies(Inverter.Address))
	switch {
	case !applies && isGiven:
		return usererr.Errorf("--%s goes only with %s", q.Name, needs(cmp.Or(q.Only, Inverter.Address.Only)))
	case !applies:
		return nil
	case isGiven || v.person == nil:
		if err := v.takeFlag(q); err != nil {
			return usererr.Errorf("--%s: %w", q.Name, err)
		}
	default:
		err = v.ask(q)
	}
	if err != nil {
		return err
	}
	return v.followUp(q)
}

func needs(c *Condition) string {
	return strings.TrimSpace("--" + c.Question.Name + " " + strings.Join(c.Values, ", "))
}

func (v *Interview) followUp(q *Question) error {
	switch {
	case q == Inverter.Driver && v.person != nil:
		if advice := ConnectionAdvice()[v.draft.Answer(q)]; advice != "" {
			v.person.Tell(advice)
		}
	case q == tariffArgument && v.person != nil:
		for _, price := range v.draft.OpenPrices() {
			if v.draft.Answer(price) != "" {
				continue
			}
			if err := v.ask(price); err != nil {
				return err
			}
		}
	}
	return nil
}

func (v *Interview) takeFlag(q *Question) error {
	flag := v.flags.Lookup(q.Name)
	switch typed := flag.Value.String(); {
	case !flag.Changed:
		return v.try(q, v.defaultOf(q))
	case q == tariffArgument:
		if err := v.try(q, typed); err != nil {
			return err
		}
		_, err := tariff.Named(typed, time.UTC)
		return err
	case q.Kind == Secret && typed != "":
		return v.nameSecretFile(q, typed)
	default:
		return v.try(q, typed)
	}
}

func (v *Interview) nameSecretFile(q *Question, file string) error {
	if _, err := secret.Load(file, ""); err != nil {
		return err
	}
	path, err := filepath.Abs(file)
	if err != nil {
		return err
	}
	return v.draft.set(q.key, path)
}

// ask repeats a question until its answer passes.
func (v *Interview) ask(q *Question) error {
	prompt, fallback := q.Label, v.defaultOf(q)
	switch {
	case q == tariffArgument:
		v.person.Tell(listPresets())
	case q.Choices != nil:
		v.person.Tell("Choices: " + listChoices(q))
	}
	if fallback != "" {
		prompt += " [" + cmp.Or(map[string]string{"true": "yes", "false": "no"}[fallback], fallback) + "]"
	}
	for {
		typed, err := v.person.Ask(strings.TrimSpace(prompt+"\n"+q.Help), q.Kind == Secret)
		if err != nil {
			return err
		}
		if strings.TrimSpace(typed) == "" {
			typed = fallback
		}
		if err = v.try(q, typed); err == nil {
			return nil
		}
		v.person.Tell(fmt.Sprint("That will not do: ", err))
	}
}

// try keeps an answer only if the configuration so far is good with it.
func (v *Interview) try(q *Question, typed string) error {
	next := v.draft.Clone()
	if err := cmp.Or(next.Set(q, typed), check(next, q)); err != nil {
		return err
	}
	v.draft = next
	return nil
}

func check(d *Draft, q *Question) error {
	switch {
	case q == tariffArgument && !d.Has(tariffKey...):
		return usererr.Errorf("name a tariff; for one of your own, start from any preset and edit the file")
	case q == tariffArgument || q == SpotSource:
		return nil // the next questions complete these
	case q == Timezone && !d.IsAnswered(q):
		return usererr.Errorf("this tariff names no time zone: give the home's, such as America/Phoenix")
	case q == Inverter.Address:
		return Inverter.CheckAddress(d)
	case q == Meter.Address:
		return Meter.CheckAddress(d)
	case strings.HasPrefix(q.Name, "value-") && d.Answer(q) == "" && IsRequired(q):
		return usererr.Errorf("type the price from your bill, or 0 if it does not apply")
	case strings.HasPrefix(q.Name, "value-"), d.Applies(SpotToken) && slices.Contains(furtherQuestions, q):
		return nil // other prices, or the token, may be yet to come
	}
	_, err := d.Config()
	return err
}

func (v *Interview) defaultOf(q *Question) string {
	switch q {
	case Timezone:
		return v.draft.About().Timezone
	case Inverter.Driver:
		return v.defaultDriver()
	case Observe:
		return strconv.FormatBool(v.draft.Answer(Inverter.Driver) != simulated)
	case newWebToken:
		return strconv.FormatBool(v.person != nil)
	}
	return v.draft.Answer(q)
}

// defaultDriver is the battery's maker's, if it can take the address. With no address and nobody to
// ask for one, only the simulated battery can run.
func (v *Interview) defaultDriver() string {
	fitting, address := v.draft.FittingDriver(), v.flags.Lookup(Inverter.Address.Name)
	if !address.Changed {
		if v.person == nil || fitting == "" {
			return simulated
		}
		return fitting
	}
	device, err := Inverter.open(drivers.Spec{Driver: fitting, Address: address.Value.String()})
	if err != nil {
		return "sunspec"
	}
	_ = device.Close()
	return fitting
}

func writeHistoryFile(d *Draft, path string) error {
	cfg, err := d.Config()
	if err != nil {
		return err
	}
	series, _, err := historyfile.Load([]string{path}, historyfile.Options{Zone: cfg.Site.Zone})
	if errors.As(err, new(*historyfile.ChoiceError)) {
		return fmt.Errorf("%w (`peakhold import` takes that flag, and writes a file that needs none)", err)
	} else if err != nil {
		return err
	}
	return d.SetHistory(series)
}

func listChoices(q *Question) string {
	var values []string
	for _, choice := range q.Choices {
		values = append(values, choice.Value)
	}
	return strings.TrimPrefix(strings.Join(values, ", "), ", ")
}

func listPresets() string {
	list := "Built-in tariffs:"
	for _, name := range tariff.Presets() {
		if preset, err := tariff.Preview(name, nil); err == nil {
			list += fmt.Sprintf("\n  %-16s%s", name, preset.About().Title)
		}
	}
	return list
}
