package wizard

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// Kind says how a question is answered.
type Kind string

// The kinds of question.
const (
	Text   Kind = "text"   // Choices, if any, are suggestions
	Number Kind = "number" // with a decimal point or comma
	Select Kind = "select" // one of Choices
	YesNo  Kind = "yesno"
	Secret Kind = "secret" // goes into a file of its own, and is never read back
)

// Choice is one possible answer.
type Choice struct{ Value, Label string }

// Question is one thing that an owner is asked.
type Question struct {
	Name        string // of its flag and its field
	Label, Help string
	Unit        string
	Kind        Kind
	Choices     []Choice
	// Only, when set, limits the question to some answers of an earlier one.
	Only *Condition

	key   key                        // where the answer is kept
	read  func(*Draft) string        // nil reads key
	write func(*Draft, string) error // nil writes key
}

// Condition holds when a question has one of Values or, if that is nil, any answer.
type Condition struct {
	Question *Question
	Values   []string
}

// IsAnyAnswer reports whether any answer but an empty one will do.
func (c *Condition) IsAnyAnswer() bool { return c.Values == nil }

// Applies reports whether q is worth asking, given the answers so far.
func (d *Draft) Applies(q *Question) bool {
	if q.Only == nil {
		return true
	}
	answer := d.Answer(q.Only.Question)
	return slices.Contains(q.Only.Values, answer) || q.Only.IsAnyAnswer() && answer != ""
}

// Answer is the draft's present answer to q. It is "true" or "false" for YesNo, and empty for Secret.
func (d *Draft) Answer(q *Question) string {
	switch {
	case q.Kind == Secret:
		return ""
	case q.read != nil:
		return q.read(d)
	case q.Kind == YesNo:
		return strconv.FormatBool(d.isOn(q.key, false))
	}
	return d.get(q.key)
}

// IsAnswered reports whether the draft has a value for q, be it a secret.
func (d *Draft) IsAnswered(q *Question) bool { return d.Has(q.key...) }

// FileOf is the file that holds a secret, or empty.
func (d *Draft) FileOf(q *Question) string { return yamlfile.InDir(filepath.Dir(d.path), d.get(q.key)) }

func (d *Draft) isOn(at key, byDefault bool) bool {
	_ = d.root.At(at...).Decode(&byDefault) // Config reports a wrong value
	return byDefault
}

// Set writes an answer as a person typed it. An answer that is already in force changes nothing, and
// nor does an empty secret. Config then tells whether the answers fit together.
func (d *Draft) Set(q *Question, typed string) (err error) {
	if strings.ContainsFunc(typed, unicode.IsControl) {
		return usererr.Errorf("write the answer on one line, without tabs")
	}
	if q.Kind != Secret {
		typed = strings.TrimSpace(typed)
	}
	switch q.Kind {
	case Number:
		typed, err = parseNumber(typed, q.Unit)
	case YesNo:
		typed, err = parseYesNo(typed)
	}
	switch {
	case err != nil || typed == d.Answer(q):
		return err
	case q.write != nil:
		return q.write(d, typed)
	case q.Kind == Secret:
		return d.attach(q.key, strings.TrimSuffix(q.Name, "-file"), []byte(typed+"\n"))
	}
	return d.set(q.key, typed)
}

// Blames reports whether an error of Config is about q's answer, and returns it without the key's name.
func (q *Question) Blames(err error) (cause string, blamed bool) {
	return strings.CutPrefix(err.Error(), q.key.String()+": ")
}
