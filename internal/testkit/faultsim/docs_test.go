package faultsim

import (
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

// find lists what a pattern's group matches in the repository's files whose path ends so.
// The ending ".go" leaves out the tests and their helpers.
func find(t *testing.T, pattern, ending string) (found []string) {
	t.Helper()
	expression, root := regexp.MustCompile(pattern), os.DirFS(testenv.Root(t))
	err := fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ending) || ending == ".go" && strings.Contains(path, "test") {
			return err
		}
		text, err := fs.ReadFile(root, path)
		for _, match := range expression.FindAllSubmatch(text, -1) {
			found = append(found, string(match[1]))
		}
		return err
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("no %s in *%s: %v", pattern, ending, err)
	}
	return found
}

func TestEveryTestThatTheManualCitesExists(t *testing.T) {
	tests := find(t, `(?m)^func (Test\w+)`, "_test.go")
	for _, name := range find(t, "`(Test\\w+)`", "docs/contributor/simulation.md") {
		if !slices.Contains(tests, name) {
			t.Errorf("docs/contributor/simulation.md cites %s, which is gone", name)
		}
	}
}

func TestTheManualExplainsEveryWarning(t *testing.T) {
	explained := find(t, "`([a-z-]+)`", "docs/owner/troubleshooting.md")
	for _, code := range find(t, `(?:Code: +|warningKind\{|warn[A-Z]\w* += )"([a-z]+(?:-[a-z]+)+)"`, ".go") {
		if !slices.Contains(explained, code) {
			t.Errorf("docs/owner/troubleshooting.md lacks %s", code)
		}
	}
}
