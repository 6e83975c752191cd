package formats

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// words is a name in lower case without accents or punctuation, with one space between its words.
type words string

func wordsOf(name string) words {
	var plain strings.Builder
	for _, r := range norm.NFKD.String(strings.ToLower(name)) {
		switch {
		case unicode.Is(unicode.Mn, r):
		case r == '%' || unicode.Is(unicode.Sc, r):
			plain.WriteString(" " + string(r) + " ")
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			plain.WriteRune(r)
		default:
			plain.WriteByte(' ')
		}
	}
	return words(strings.Join(strings.Fields(plain.String()), " "))
}

// has reports whether any of the phrases, which bars divide, stands in w. A star at either end of a
// phrase lets the word go on there, as in compounds and in names run together.
func (w words) has(phrases string) bool {
	for phrase := range strings.SplitSeq(phrases, "|") {
		phrase, openStart := strings.CutPrefix(phrase, "*")
		phrase, openEnd := strings.CutSuffix(phrase, "*")
		for start := 0; ; start++ {
			found := strings.Index(string(w[start:]), phrase)
			if found < 0 {
				break
			}
			start += found
			end := start + len(phrase)
			if (openStart || start == 0 || w[start-1] == ' ') && (openEnd || end == len(w) || w[end] == ' ') {
				return true
			}
		}
	}
	return false
}

// without drops the words that match phrases.
func (w words) without(phrases string) words {
	kept := slices.DeleteFunc(strings.Fields(string(w)), func(word string) bool { return words(word).has(phrases) })
	return words(strings.Join(kept, " "))
}

// keeping drops the words that do not match phrases.
func (w words) keeping(phrases string) words {
	kept := slices.DeleteFunc(strings.Fields(string(w)), func(word string) bool { return !words(word).has(phrases) })
	return words(strings.Join(kept, " "))
}

// only reports whether w has words, and all match phrases.
func (w words) only(phrases string) bool { return w != "" && w.without(phrases) == "" }

// unit is one of power or of energy. The zero unit is unknown.
type unit struct {
	name   string
	toKilo float64
	energy bool
}

func (u unit) known() bool { return u.name != "" }

var (
	kilowatts     = unit{"kW", 1, false}
	watts         = unit{"W", 1e-3, false}
	kilowattHours = unit{"kWh", 1, true}
	wattHours     = unit{"Wh", 1e-3, true}
)

const unitWords = "k|w|kw|mw|wh|kwh|kwhs|mwh|watt*|kwatt*|kilowatt*"

var unitSpellings = []struct {
	phrases string
	unit    unit
}{
	{"*kwh|kwhs|kw h|k wh|k w h|kilo watt hour*|kilowatt hour*|kilowatthour*|kilowattstunde*|" +
		"kilowattu*|kilowattim*|kilowatttim*|kilowattheure*", kilowattHours},
	{"mwh|m wh|megawatt hour*", unit{"MWh", 1e3, true}},
	{"*wh|w h|watt hour*|watthour*|wattstunde*", wattHours},
	{"*kw|k w|kilo watt*|kwatt*|kilowatt*", kilowatts},
	{"mw|megawatt*", unit{"MW", 1e3, false}},
	{"w|watt|watts", watts},
}

// unit is the one that a heading mentions.
func (w words) unit() unit {
	for _, spelling := range unitSpellings {
		if w.has(spelling.phrases) {
			return spelling.unit
		}
	}
	return unit{}
}

// unitNamed is the unit that text names and says nothing besides.
func unitNamed(text string) unit {
	if w := wordsOf(text); w.only(unitWords + "|h|hour|hours") {
		return w.unit()
	}
	return unit{}
}
