package yamledit

import (
	"flag"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"peakhold/internal/base/usererr"
)

func init() { _ = flag.Set("rapid.seed", "1") }

const unset = "(unset)"

func apply(d *Document, path Path, value string) error {
	if value == unset {
		return d.Unset(path)
	}
	return d.Set(path, value)
}

func TestAChangeTouchesNothingElse(t *testing.T) {
	for _, tc := range []struct {
		name, text  string
		path        Path
		value, want string
	}{
		{"a value with a comment", "a:\n\n    b:   1   # één\n", Path{"a", "b"}, "2", "a:\n\n    b:   2   # één\n"},
		{"a quoted value after accents", "é: {ü: 'it''s', b: \"x\\\"\"} # c\n", Path{"é", "b"}, "y", "é: {ü: 'it''s', b: y} # c\n"},
		{"an empty value", "a:  # c\nb: 1\n", Path{"a"}, "2", "a: 2  # c\nb: 1\n"},
		{"a price in a list", "a:\n- {p: 1}\n- p: 2\n", Path{"a", 1, "p"}, "3", "a:\n- {p: 1}\n- p: 3\n"},
		{"a new key", "a:\n    b: 1\n\n# c\nd: 1", Path{"a", "e"}, "2", "a:\n    b: 1\n    e: 2\n\n# c\nd: 1\n"},
		{"a key in an empty section", "a:  # c\nd: 1\n", Path{"a", "b", "c"}, "2", "a:  # c\n  b:\n    c: 2\nd: 1\n"},
		{"a key in braces", "a: {b: 1}\n", Path{"a", "c", "d"}, "2", "a: {b: 1, c: {d: 2}}\n"},
		{"a list in braces", "a: {}\n", Path{"a", "c"}, "- {p: 1}\n- {p: 2}", "a: {c: [{p: 1}, {p: 2}]}\n"},
		{"a list", "a:\n  c: [1]\n", Path{"a", "c"}, "- 2", "a:\n  c:\n    - 2\n"},
		{"an example", "a:\n  # b: 1  # why\n  c: 1\n", Path{"a", "b"}, "2", "a:\n  b: 2  # why\n  c: 1\n"},
		{"the owner's note", "a:\n  # b: 9 in winter\n", Path{"a", "b"}, "2", "a:\n  b: 2\n  # b: 9 in winter\n"},
		{"an empty file", "# c\n", Path{"a"}, "1", "# c\na: 1\n"},
		{"removing a block", "a:\n  b:\n    c: [1,\n      2]\n  d: 1\n", Path{"a", "b"}, unset, "a:\n  d: 1\n"},
		{"removing a key with a comment", "a:\n  b: 1  # why\n", Path{"a", "b"}, unset, "a:\n  # b: 1  # why\n"},
		{"removing the first in braces", "a: {b: 1, c: 2}\n", Path{"a", "b"}, unset, "a: {c: 2}\n"},
		{"removing the last in braces", "a: {b: 1, c: 2}\n", Path{"a", "c"}, unset, "a: {b: 1}\n"},
		{"removing what is not there", "a: 1\n", Path{"b", "c"}, unset, "a: 1\n"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			d := Document{Text: tc.text, Examples: "a:\n  # b: 1  # why\n"}
			if err := apply(&d, tc.path, tc.value); err != nil || d.Text != tc.want {
				t.Errorf("got %q, %v\nwant %q", d.Text, err, tc.want)
			}
		})
	}
}

func TestAChangeThatWouldReachFurtherIsRefused(t *testing.T) {
	for _, text := range []string{"a: &n 1\nb: *n\n", "a: |\n  one\n  two\nb: 1\n"} {
		d := Document{Text: text}
		if err := d.Set(Path{"a"}, "2"); !usererr.Is(err) || d.Text != text {
			t.Errorf("%q became %q, %v", text, d.Text, err)
		}
	}
}

func TestEveryCommentSurvivesAnySeriesOfChanges(t *testing.T) {
	const text = "# c1\na:  # c2\n  # c3\n  a: {a: 1,  # c4\n    b: 2}  # c5\n\n  b:\n    # c6\n    a: 3  # c7\n# c8\nb:\n  # c9\n"
	rapid.Check(t, func(t *rapid.T) {
		d := Document{Text: text}
		for range 6 {
			path := Path(rapid.SliceOfN(rapid.SampledFrom([]any{"a", "b", "c"}), 3, 3).Draw(t, "path"))
			value := rapid.SampledFrom([]string{"7", `"x: y"`, "- 1\n- 2", unset}).Draw(t, "value")
			if value == unset {
				path = path[:rapid.IntRange(1, 3).Draw(t, "depth")]
			}
			if err := apply(&d, path, value); err != nil {
				t.Fatalf("%v in:\n%s", err, d.Text)
			}
		}
		for _, comment := range regexp.MustCompile(`# c\d`).FindAllString(text, -1) {
			if !strings.Contains(d.Text, comment) {
				t.Fatalf("%s is lost in:\n%s", comment, d.Text)
			}
		}
	})
}
