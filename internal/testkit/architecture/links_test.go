package architecture

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"peakhold/internal/testkit/testenv"
)

var (
	codeBlock  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan   = regexp.MustCompile("`[^`\n]*`")
	heading    = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	link       = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)|(?m:^\[[^\]]+\]: +(\S+))|(?:src|href)="([^"]+)"`)
	linkTarget = regexp.MustCompile(`\]\([^)]*\)`)
	notInSlug  = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// anchors are the names that GitHub gives to a page's headings.
func anchors(markdown string) (names []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(markdown, ""), -1) {
		title := strings.ToLower(strings.TrimSpace(linkTarget.ReplaceAllString(match[1], "")))
		slug := strings.ReplaceAll(notInSlug.ReplaceAllString(title, ""), " ", "-")
		name := slug
		if repeats := seen[slug]; repeats > 0 {
			name = fmt.Sprintf("%s-%d", slug, repeats)
		}
		seen[slug]++
		names = append(names, name)
	}
	return names
}

// relativeLinks returns the file and the anchor of each of a page's links into the repository.
func relativeLinks(page, markdown string) (targets [][2]string) {
	prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(markdown, ""), "")
	for _, match := range link.FindAllStringSubmatch(prose, -1) {
		file, anchor, _ := strings.Cut(strings.Join(match[1:], ""), "#")
		switch {
		case strings.Contains(file, ":"): // a URL
		case file == "":
			targets = append(targets, [2]string{page, anchor})
		default:
			targets = append(targets, [2]string{path.Join(path.Dir(page), file), anchor})
		}
	}
	return targets
}

func brokenLinks(t *testing.T, root fs.FS, page string) (broken []string) {
	for _, target := range relativeLinks(page, read(t, root, page)) {
		file, anchor := target[0], target[1]
		if _, err := fs.Stat(root, file); err != nil {
			broken = append(broken, file)
		} else if anchor != "" && path.Ext(file) == ".md" && !slices.Contains(anchors(read(t, root, file)), anchor) {
			broken = append(broken, file+"#"+anchor)
		}
	}
	return broken
}

func read(t *testing.T, root fs.FS, name string) string {
	t.Helper()
	text, err := fs.ReadFile(root, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// manualPages lists the pages in the folders under docs.
func manualPages(t *testing.T, root fs.FS) []string {
	t.Helper()
	pages, err := fs.Glob(root, "docs/*/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found no manual: %v", err)
	}
	return pages
}

func TestEveryLinkInTheManualResolves(t *testing.T) {
	root := os.DirFS(testenv.Root(t))
	for _, page := range append(manualPages(t, root), "README.md", "docs/README.md") {
		for _, target := range brokenLinks(t, root, page) {
			t.Errorf("%s links to %s, which does not exist", page, target)
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	root := os.DirFS(testenv.Root(t))
	listed := relativeLinks("docs/README.md", read(t, root, "docs/README.md"))
	for _, page := range manualPages(t, root) {
		if !slices.Contains(listed, [2]string{page, ""}) {
			t.Errorf("docs/README.md does not link to %s: add a line for it", page)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	root := fstest.MapFS{
		"docs/b.md": {Data: []byte("# The `run` command, again\n## Keys\n## Keys\n```\n# comment\n```\n")},
		"docs/a.md": {Data: []byte(`# Top
[1](b.md#the-run-command-again) [2](b.md#keys-1) [3](#top) [4](https://example.org/x) ` + "`a[i](x)`" + `
[5](b.md#comment) ![6](../absent.png "title") [7](#keys) <img src="c.svg">`)},
	}
	want := []string{"docs/b.md#comment", "absent.png", "docs/a.md#keys", "docs/c.svg"}
	if got := brokenLinks(t, root, "docs/a.md"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The contributor's pages send the reader to files by name, and those move.
func TestEveryPathInTheContributorsPagesExists(t *testing.T) {
	root := os.DirFS(testenv.Root(t))
	sourcePath := regexp.MustCompile("`((?:cmd|configs|controller|drivers|examples|internal|sim|solver)/[a-z0-9_/]*(?:\\.go)?)`")
	for _, page := range manualPages(t, root) {
		if path.Dir(page) != "docs/contributor" {
			continue
		}
		for _, match := range sourcePath.FindAllStringSubmatch(read(t, root, page), -1) {
			if _, err := fs.Stat(root, path.Clean(match[1])); err != nil {
				t.Errorf("%s names %s, which does not exist", page, match[1])
			}
		}
	}
}
