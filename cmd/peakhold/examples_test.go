package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"peakhold/internal/testkit/testenv"
)

// TestExamples runs every example in the help and in the manual's code blocks, through a shell, in a folder
// that holds the files which they name. Each must exit 0. They run as typed, but for these rules:
//
//   - sudo is left out, and /etc/peakhold is the example's own folder.
//   - Usage files hold two days of the sample home, and a backtest on Home Assistant covers its last three days.
//   - Each address becomes one on loopback, with a simulator or a broker behind it where the example needs one.
//   - A command that serves until it is stopped, as sim, run and demo do, is interrupted once it names its address.
//   - init is told where to write, and each of its questions is answered with Enter, after the first.
//   - login needs a person at Tesla's site or at the meter. It runs until it finds no such device in the configuration.
func TestExamples(t *testing.T) {
	examples := helpExamples(newRootCommand())
	for _, page := range manualPages(t) {
		examples = append(examples, blockExamples(page)...)
	}
	for i := range examples {
		examples[i] = asCall(examples[i])
	}
	slices.Sort(examples)
	examples = slices.Compact(examples)
	if len(examples) < 40 {
		t.Fatalf("only %d examples were found", len(examples))
	}
	for _, example := range examples {
		t.Run(example, func(t *testing.T) {
			t.Parallel()
			newExampleHome(t).run(example)
		})
	}
}

// TestCommandsInSentences checks that the commands and flags which the manual's sentences name exist.
func TestCommandsInSentences(t *testing.T) {
	mention := regexp.MustCompile("`(?:sudo )?peakhold ([a-z][^`]*)`")
	root := newRootCommand()
	for name, page := range manualPages(t) {
		for _, match := range mention.FindAllStringSubmatch(page, -1) {
			words := strings.Fields(match[1])
			command, _, _ := root.Find(words)
			if command == root && words[0] != "help" {
				t.Errorf("%s: %s names no command", name, match[0])
				continue
			}
			command.InitDefaultHelpFlag()
			for _, word := range words {
				flag, _, _ := strings.Cut(word, "=")
				if flag, isFlag := strings.CutPrefix(flag, "--"); isFlag && command.Flag(flag) == nil {
					t.Errorf("%s: in %s there is no flag --%s", name, match[0], flag)
				}
			}
		}
	}
}

func helpExamples(command *cobra.Command) (examples []string) {
	for line := range strings.Lines(strings.ReplaceAll(command.Example, "\\\n", "")) {
		if callStart.MatchString(line) {
			examples = append(examples, line)
		}
	}
	for _, child := range command.Commands() {
		examples = append(examples, helpExamples(child)...)
	}
	return examples
}

// manualPages returns the text of the README and of each page under docs/, by its path.
func manualPages(t *testing.T) map[string]string {
	t.Helper()
	root, pages := testenv.Root(t), map[string]string{}
	for _, top := range []string{"README.md", "docs"} {
		err := fs.WalkDir(os.DirFS(root), top, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || filepath.Ext(name) != ".md" {
				return err
			}
			text, err := os.ReadFile(filepath.Join(root, name))
			pages[name] = string(text)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return pages
}

var callStart = regexp.MustCompile(`^\s*(\$ )?(sudo (-u \S+ )?)?(go run \./cmd/|\./|bin/)?peakhold( +|\s*$)`)

// blockExamples finds the calls in a page's shell blocks, after the prompts of its console blocks, and in its indented blocks.
func blockExamples(page string) (examples []string) {
	language, fenced := "", false
	for line := range strings.Lines(strings.ReplaceAll(page, "\\\n", "")) {
		text := strings.TrimSpace(line)
		if rest, isFence := strings.CutPrefix(text, "```"); isFence {
			language, fenced = rest, !fenced
			continue
		}
		isCode := fenced && (language == "sh" || language == "bash" || strings.HasPrefix(text, "$ ")) ||
			!fenced && strings.HasPrefix(line, "    ")
		if isCode && callStart.MatchString(line) {
			examples = append(examples, line)
		}
	}
	return examples
}

// asCall leaves the arguments of an example, without its comment and without the & that sends it to the background.
func asCall(line string) string {
	line, _, _ = strings.Cut(callStart.ReplaceAllString(line, ""), " #")
	return strings.TrimSuffix(strings.Join(strings.Fields(line), " "), " &")
}
