package tariff

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"peakhold/internal/base/yamlfile"
)

// A price may be written as $name and given under values, so that an owner changes one figure of a
// preset without typing its lists again. A name that has no value is a question, found under asks.
var valueName = regexp.MustCompile(`^\$[a-z][a-z0-9_]*$`)

// resolve follows a $name to its value. It adds a name that has none to unanswered.
func (r *reader) resolve(n yamlfile.Node, unanswered *[]string) (value yamlfile.Node, given bool) {
	var text string
	if !n.IsScalar() || n.Decode(&text) != nil || !valueName.MatchString(text) {
		return n, true
	}
	name := text[1:]
	r.usedValues = append(r.usedValues, name)
	if values := r.whole.At("values"); slices.Contains(values.Keys(), name) {
		return values.At(name), true
	}
	if _, asked := r.asks[name]; !asked {
		r.fail(n, "%s has no value: add %s under values, or write a number here", text, name)
	}
	if !slices.Contains(*unanswered, name) {
		*unanswered = append(*unanswered, name)
	}
	return n, false
}

// amount reads a number or a $name. It is 0 when absent, and NaN when yet to be given.
func (r *reader) amount(n yamlfile.Node) float64 {
	const largest = 1e9
	n, given := r.resolve(n, &r.unanswered)
	if !given {
		return math.NaN()
	}
	var x float64
	r.decode(n, &x)
	if math.Abs(x) > largest {
		r.fail(n, "%g is too large: the limit is %g", x, largest)
	}
	return x
}

func (r *reader) nonNegative(n yamlfile.Node) float64 {
	x := r.amount(n)
	if x < 0 {
		n, _ = r.resolve(n, &r.unanswered)
		r.fail(n, "%s is negative: give 0 or more", figure(x))
	}
	return x
}

// share reads a part of a whole, which must be given.
func (r *reader) share(n yamlfile.Node) float64 {
	x := r.amount(n)
	if x <= 0 || x > 1 {
		r.fail(n, "give a share above 0 and up to 1, such as 0.75 for 75 %%")
	}
	return x
}

// checkValues refuses a value that nothing names, which is most likely misspelt.
func (r *reader) checkValues(base yamlfile.Node) {
	known := slices.Concat(r.usedValues, base.At("values").Keys(), slices.Collect(maps.Keys(r.asks)))
	slices.Sort(known)
	known = slices.Compact(known)
	for _, name := range r.own.At("values").Keys() {
		switch n := r.own.At("values", name); {
		case len(known) == 0:
			r.fail(n, "this tariff has no named values: remove it")
		case !slices.Contains(known, name):
			r.fail(n, "this tariff has no such value; %s", yamlfile.Suggest(name, known))
		case !slices.Contains(r.usedValues, name):
			r.warn(n, "has no effect, because the keys that use it are overridden")
		}
	}
	for _, name := range slices.Concat(r.unanswered, r.unansweredExport) {
		r.tariff.questions = append(r.tariff.questions, Item{name, r.asks[name]})
	}
	if len(r.unansweredExport) > 0 {
		r.tariff.noExportPrice = r.askFor(r.unansweredExport)
		r.tariff.warnings = append(r.tariff.warnings,
			"the tariff has no export price, so exports count for nothing: "+
				"if the home exports, give tariff.sell, or end --tariff with ,sell=NUMBER")
	}
}

func (r *reader) askFor(names []string) error {
	var questions, inFile, inline []string
	for _, name := range names {
		questions = append(questions, "\n  "+name+": "+r.asks[name])
		inFile, inline = append(inFile, name+": NUMBER"), append(inline, name+"=NUMBER")
	}
	name := "NAME"
	_ = r.own.At("preset").Decode(&name) // baseOf has refused one that is not a name
	return r.own.Errorf("needs from your bill or contract:%s\nAdd \"values: {%s}\" to the tariff section, or write %s %s,%s",
		strings.Join(questions, ""), strings.Join(inFile, ", "), commandLine, name, strings.Join(inline, ","))
}
