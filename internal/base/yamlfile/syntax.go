package yamlfile

import (
	"regexp"
	"sort"
	"strings"
)

const (
	noBreakSpace     = '\u00a0'
	noBreakSpaceCure = "this line has a no-break space, as text copied from a web page may: type plain spaces instead"
)

var (
	libraryPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)
	tightColon    = regexp.MustCompile(`^[\s-]*\w+:[^\s/]`)
	equalsSign    = regexp.MustCompile(`^[\s-]*\w+\s*=`)
)

func causeOf(err error) string { return libraryPrefix.ReplaceAllString(err.Error(), "") }

// explainSyntax finds the line of a syntax error, and a cure. The library often names the start of the
// enclosing block instead, so this looks for the shortest head of the file that fails in the same way.
func explainSyntax(name, text string, err error) error {
	if strings.ContainsRune(text, 0) {
		return Node{file: name}.Errorf("not a text file: expected YAML")
	}
	lines := strings.SplitAfter(text, "\n")
	index := sort.Search(len(lines)-1, func(i int) bool {
		_, headErr := parseDocuments(strings.Join(lines[:i+1], ""))
		return headErr != nil && headErr.Error() == err.Error()
	})
	// A line that lacks its colon or space reads as text, and the error shows only on the next one.
	for _, suspect := range []int{index, previousContent(lines, index)} {
		if cure := typoIn(lines[suspect]); cure != "" {
			return Node{file: name, line: suspect + 1}.Errorf("%s", cure)
		}
	}
	cause := causeOf(err)
	return Node{file: name, line: index + 1}.Errorf("not valid YAML (%s): %s", cause, cureFor(cause))
}

func previousContent(lines []string, index int) int {
	for i := index - 1; i >= 0; i-- {
		if line := strings.TrimSpace(lines[i]); line != "" && line[0] != '#' {
			return i
		}
	}
	return index
}

// typoIn names a common typing mistake in a line, if it has one.
func typoIn(line string) string {
	line, _, _ = strings.Cut(line, "#")
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]
	switch {
	case strings.Contains(indent, "\t"):
		return "this line is indented with a tab: YAML takes only spaces"
	case strings.ContainsRune(line, noBreakSpace):
		return noBreakSpaceCure
	case strings.HasPrefix(line, "```"):
		return "this line is a Markdown fence, copied with an example: remove it"
	case tightColon.MatchString(line):
		return "a space must follow the colon, as in key: value"
	case equalsSign.MatchString(line):
		return "write key: value, not key = value"
	}
	return ""
}

func cureFor(cause string) string {
	for _, known := range []struct{ sign, cure string }{
		{"escape", `put a value that has backslashes in 'single quotes'`},
		{"hexdecimal", `put a value that has backslashes in 'single quotes'`},
		{"end of stream", "close the quote that opens here"},
		{"',' or", "close each bracket and quote, and put commas between the entries"},
		{"control characters", "remove the invisible character, or save the file as plain text"},
		{"cannot start any token", "put the value in quotes"},
		{"anchor", "put a value that starts with * or & in quotes"},
	} {
		if strings.Contains(cause, known.sign) {
			return known.cure
		}
	}
	return "indent the keys of a section alike, end each key with a colon, and quote a value that holds one"
}
