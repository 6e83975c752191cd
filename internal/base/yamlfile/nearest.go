package yamlfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the choice that word most resembles, or "" when there are no choices.
func Nearest(word string, choices []string) string {
	nearest, _ := closest(word, choices)
	return nearest
}

// Suggest ends a message about an unknown word: it names the nearest choice, and lists them all
// unless that one is close.
func Suggest(word string, choices []string) string {
	nearest, unlikeness := closest(word, choices)
	if unlikeness <= 0.4 {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return fmt.Sprintf("the nearest is %q, out of: %s", nearest, strings.Join(choices, ", "))
}

// closest also returns the share of the letters that differ.
func closest(word string, choices []string) (nearest string, unlikeness float64) {
	const longestWord = 100 // the distance takes quadratic time
	word = strings.ToLower(word[:min(len(word), longestWord)])
	unlikeness = 2
	for _, choice := range choices {
		lower := strings.ToLower(choice)
		share := float64(typos(word, lower)) / float64(max(len(word), len(lower), 1))
		if sharesWord(word, lower) {
			share *= 0.6
		}
		if share < unlikeness {
			nearest, unlikeness = choice, share
		}
	}
	return nearest, unlikeness
}

// sharesWord reports whether two names have a significant word in common, as backup_reserve and reserve_kwh do.
func sharesWord(a, b string) bool {
	words := func(name string) []string {
		return strings.FieldsFunc(name, func(r rune) bool { return r == '_' || r == '-' || r == ' ' })
	}
	return slices.ContainsFunc(words(a), func(word string) bool { return len(word) > 3 && slices.Contains(words(b), word) })
}

// typos is the edit distance, with two neighbouring letters that changed places counted as one.
func typos(word, choice string) int {
	for i := 1; i < len(word); i++ {
		if word[:i-1]+word[i:i+1]+word[i-1:i]+word[i+1:] == choice && word != choice {
			return 1
		}
	}
	return levenshtein.ComputeDistance(word, choice)
}
