package homeassistant

import (
	"fmt"
	"regexp"
	"strings"
)

// reference names an entity: by its id, as in sensor.grid_power, or by the key that its integration
// gives it, as in sensor.*grid_power. A key stays the same in every language and after any renaming.
type reference string

var referenceForm = regexp.MustCompile(`^[a-z_]+\.\*?[a-z0-9_]+$`)

// UnmarshalText accepts only what is safe to put into a template.
func (r *reference) UnmarshalText(text []byte) error {
	if !referenceForm.Match(text) {
		return fmt.Errorf("%q is not an entity id; write one such as sensor.grid_power, as the entity's settings show it", text)
	}
	*r = reference(text)
	return nil
}

func (r reference) domain() string {
	domain, _, _ := strings.Cut(string(r), ".")
	return domain
}

// key is empty for an entity id.
func (r reference) key() string {
	_, key, _ := strings.Cut(string(r), ".*")
	return key
}

// term is one entity of a sum. It is written with a minus in front to subtract it.
type term struct {
	entity reference
	sign   float64
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *term) UnmarshalText(text []byte) error {
	name, negative := strings.CutPrefix(string(text), "-")
	if t.sign = 1; negative {
		t.sign = -1
	}
	return t.entity.UnmarshalText([]byte(strings.TrimSpace(name)))
}

var notAlphanumeric = regexp.MustCompile(`[^\pL\pN]+`)

// sameWords compares two states without their case and punctuation, because integrations have
// changed theirs from labels such as "Off Grid (Auto)" to keys such as off_grid_auto.
func sameWords(a, b string) bool {
	wordsA, wordsB := notAlphanumeric.ReplaceAllString(a, ""), notAlphanumeric.ReplaceAllString(b, "")
	isNumber := strings.Trim(wordsA, "0123456789") == "" // whose sign and point matter
	return a == b || !isNumber && strings.EqualFold(wordsA, wordsB)
}
