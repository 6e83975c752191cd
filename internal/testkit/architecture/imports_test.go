// Package architecture holds the import rules of docs/contributor/architecture.md. It is only a test.
package architecture

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

const module = "peakhold/"

// A rule limits what the folders under `in` import; tests are free. A name covers its subfolders,
// and one that ends in "/." does not.
type rule struct {
	why   string
	in    []string
	only  []string // of this module, beside the folder's own subfolders; nil is no limit
	never []string
}

var (
	// plumbing knows nothing of batteries.
	plumbing = []string{"internal/base/textfile", "internal/base/secret", "internal/testkit/testenv", "internal/base/usererr", "internal/base/yamlfile"}
	// shared are the types that pass between the parts.
	shared = []string{"drivers/.", "internal/history", "internal/home", "internal/record", "internal/telemetry"}
	// outside is how a package would reach files, sockets or an unseeded random source.
	outside = []string{"os", "net", "io/fs", "syscall", "crypto/rand", "log", "golang.org/x/sys/unix"}
)

var rules = []rule{
	{why: "the solver takes plain numbers, and can be used alone",
		in: []string{"solver"}, only: []string{}, never: append([]string{"time"}, outside...)},
	{why: "the controller is a pure step, so that a backtest runs the daemon's own code",
		in: []string{"controller", "internal/ledger", "internal/planning/planner", "internal/planning/forecast", "internal/replay/foresight"}, never: outside,
		only: slices.Concat(shared, []string{"solver", "internal/ledger", "internal/planning/planner", "internal/planning/forecast", "internal/history", "internal/tariff", "internal/base/usererr"})},
	{why: "everything imports the plumbing", in: plumbing, only: plumbing},
	{why: "every part imports the shared types", in: shared, only: slices.Concat(shared, plumbing)},
	{why: "a driver converts a vendor's signs and units, and decides nothing",
		in: []string{"drivers"}, only: slices.Concat(plumbing, []string{"internal/home", "sim"})},
	{why: "a register table shared with its driver would let one mistake pass both",
		in: []string{"sim"}, only: slices.Concat(shared, plumbing, []string{"internal/history"})},
	{why: "the bill depends on nothing that it judges",
		in: []string{"internal/tariff"}, only: slices.Concat(plumbing, []string{"configs/tariffs"})},
	{why: "a history is read without a tariff or a battery", in: []string{"internal/adapters/historyfile"}, only: append([]string{"internal/history"}, plumbing...)},
	{why: "what stores, shows or fetches data sees only the shared types, and cannot command the battery",
		in:   []string{"internal/adapters/store", "internal/adapters/mqttapi", "internal/adapters/web", "internal/adapters/metrics", "internal/adapters/feeds"},
		only: slices.Concat(shared, plumbing, []string{"internal/base/svgchart", "internal/adapters/metrics", "internal/adapters/mqttapi"})},
	{why: "the paper's experiments stand on the solver alone",
		in: []string{"examples/paper"}, only: slices.Concat(plumbing, []string{"solver", "internal/history", "internal/adapters/historyfile"})},
	{why: "the configuration is read before anything runs",
		in: []string{"internal/app/config"}, never: []string{"controller", "internal/app/daemon", "internal/replay/backtest"}},
	{why: "only cmd knows the command line", in: []string{"internal", "controller", "drivers", "sim"}, never: []string{"github.com/spf13/cobra"}},
}

// neverShipped would swell the daemon's memory, or belongs to the tests.
var neverShipped = []string{"testing", "internal/testkit/testenv", "gonum.org/v1/plot", "github.com/chromedp", "github.com/spf13/cobra/doc"}

func covers(names []string, path string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return name == path+"/." || strings.HasPrefix(path+"/", name+"/")
	})
}

// forbids takes import paths in full.
func (r rule) forbids(importer, imported string) bool {
	importer, isOurs := strings.CutPrefix(importer, module)
	home := slices.IndexFunc(r.in, func(name string) bool { return covers([]string{name}, importer) })
	if !isOurs || home < 0 {
		return false
	}
	imported, isOurs = strings.CutPrefix(imported, module)
	if covers(r.never, imported) {
		return true
	}
	return isOurs && r.only != nil && !covers(r.only, imported) && !covers(r.in[home:home+1], imported)
}

type goPackage struct {
	ImportPath    string
	Imports, Deps []string
}

func listPackages(t *testing.T) (packages []goPackage) {
	t.Helper()
	list := exec.Command("go", "list", "-buildvcs=false", "-json=ImportPath,Imports,Deps", "./...")
	list.Dir = testenv.Root(t)
	output, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p goPackage
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}

func TestImports(t *testing.T) {
	packages := listPackages(t)
	for _, p := range packages {
		for _, imported := range p.Imports {
			for _, r := range rules {
				if r.forbids(p.ImportPath, imported) {
					t.Errorf("%s must not import %s: %s", p.ImportPath, imported, r.why)
				}
			}
		}
	}
	program := slices.IndexFunc(packages, func(p goPackage) bool { return p.ImportPath == module+"cmd/peakhold" })
	if program < 0 {
		t.Fatal("go list did not find cmd/peakhold")
	}
	for _, dependency := range packages[program].Deps {
		if covers(neverShipped, strings.TrimPrefix(dependency, module)) {
			t.Errorf("the program must not contain %s", dependency)
		}
	}
}

func TestTheRulesCatchWhatTheyAreFor(t *testing.T) {
	for _, tc := range []struct {
		importer, imported string
		forbidden          bool
	}{
		{"solver/battery", module + "internal/tariff", true},
		{"solver/battery", module + "solver/markov", false},
		{"controller", "net/http", true},
		{"controller", module + "drivers", false},
		{"controller", module + "drivers/sunspec", true},
		{"sim/devices", module + "drivers/sungrow", true},
		{"internal/adapters/web", module + "controller", true},
	} {
		got := slices.ContainsFunc(rules, func(r rule) bool { return r.forbids(module+tc.importer, tc.imported) })
		if got != tc.forbidden {
			t.Errorf("%s importing %s: forbidden = %v", tc.importer, tc.imported, got)
		}
	}
}
