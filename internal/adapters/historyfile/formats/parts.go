package formats

import (
	"path"
	"regexp"
	"slices"

	"peakhold/internal/adapters/historyfile/track"
)

// A total often comes in parts: a column or a file for each phase, or for each price period.

// stem is a name without the words that tell the parts of a total apart.
func stem(name string) words {
	return wordsOf(name).without(registerWords + "|total|sum|" + unitWords)
}

func shareStem(channels []*channel) bool {
	return !slices.ContainsFunc(channels, func(c *channel) bool { return stem(c.name) != stem(channels[0].name) })
}

// prefer keeps the channels that pass a test, or all of them if none does.
func prefer(channels []*channel, better func(*channel) bool) []*channel {
	if !slices.ContainsFunc(channels, better) {
		return channels
	}
	return slices.DeleteFunc(slices.Clone(channels), func(c *channel) bool { return !better(c) })
}

// oneSeries reports whether channels without a role are one quantity: they have one name, or their
// names differ only by phase or price period. Bare letters and digits do not show that.
func oneSeries(channels []*channel) bool {
	if !slices.ContainsFunc(channels, func(c *channel) bool { return c.name != channels[0].name }) {
		return true
	}
	namesPart := func(c *channel) bool { return wordsOf(c.name).has(periodWords + "|" + phaseWords) }
	return shareStem(channels) && (slices.ContainsFunc(channels, namesPart) || stem(channels[0].name).has(energyWords))
}

// pick returns those channels of one role that make up its total, and whether they are to be added.
// If they are not, they are alternatives, which must cover different times or agree.
func pick(channels []*channel) (picked []*channel, parts bool) {
	if !slices.ContainsFunc(channels, func(c *channel) bool { return !c.part }) {
		return channels, true
	}
	channels = prefer(channels, func(c *channel) bool { return c.unit.energy })
	if !shareStem(channels) || slices.ContainsFunc(channels, func(c *channel) bool { return c.twin }) {
		return channels, false
	}
	channels = prefer(channels, func(c *channel) bool { return !wordsOf(c.name).has(registerWords) })
	return channels, wordsOf(channels[0].name).has(registerWords)
}

// settleTwins deals with columns that have the same name and role. One that holds only zeros is
// dropped. The others are added only if the owner gave each by its position.
func (d *document) settleTwins() {
	for _, g := range d.groups {
		twinsOf := func(c *channel) []*channel {
			return slices.DeleteFunc(slices.Clone(g.channels), func(other *channel) bool {
				return other == c || other.role != c.role || wordsOf(other.name) != wordsOf(c.name)
			})
		}
		var kept []*channel
		for _, c := range g.channels {
			if c.hasNonZero() || c.fault != nil || !slices.ContainsFunc(twinsOf(c), (*channel).hasNonZero) {
				kept = append(kept, c)
			}
		}
		g.channels = kept
		for _, c := range g.channels {
			if len(twinsOf(c)) > 0 && !c.byPosition {
				c.twin, c.part = true, false
			}
		}
	}
}

func (c *channel) hasNonZero() bool {
	return slices.ContainsFunc(c.values, func(value float64) bool { return track.Known(value) && value != 0 })
}

// Part says which part of a total a file holds. The zero Part is a whole.
type Part struct {
	// Total is the same for all the parts of one total, and Label differs.
	Total, Label string
}

var phaseInFileName = regexp.MustCompile(`\b((?:ph|f)ase ?[abc123]|l[123])\b`)

// IsPhase reports whether a part's label names a phase.
func IsPhase(label string) bool {
	return words(label).has(phaseWords+"|phase*|fase*") || words(label).only("a|b|c")
}

// partOf finds the phase or price period of a file's only column of some role.
func partOf(c *channel, fileName string) Part {
	label := wordsOf(c.name).keeping(registerWords)
	if label == "" {
		label = words(phaseInFileName.FindString(string(wordsOf(path.Base(fileName)))))
	}
	if label == "" {
		return Part{}
	}
	return Part{Total: string(stem(c.name)), Label: string(label)}
}
