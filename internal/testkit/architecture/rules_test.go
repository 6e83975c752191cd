package architecture

import (
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	// pure packages decide, and leave all I/O and every clock to their callers.
	pure = "controller solver internal/planning internal/ledger internal/replay/foresight " +
		"internal/history internal/home internal/record internal/telemetry internal/synthetic"
	// shared packages hold the types that pass between the parts.
	shared = "drivers/. internal/history internal/home internal/record internal/telemetry"
	// inputOutput is how a package would reach files, sockets or an unseeded random source.
	inputOutput = "os net io/fs syscall crypto/rand log golang.org/x/sys/unix"
)

// A rule narrows what the layers allow for the packages under the folders `in`.
type rule struct {
	why   string
	in    string
	only  string // if set, the only folders of this module that they may import
	never string
}

var rules = []rule{
	{why: "decisions are pure, so that a backtest runs the daemon's own code",
		in: pure, only: pure + " drivers/. internal/tariff internal/base/usererr", never: inputOutput},
	{why: "the solver takes plain numbers, and can be used alone",
		in: "solver", only: "solver", never: "time"},
	{why: "the paper's experiments stand on the solver alone",
		in: "examples/paper", only: "examples/paper solver internal/history internal/adapters/historyfile internal/base"},
	{why: "a driver converts a vendor's signs and units, and decides nothing",
		in: "drivers", only: "drivers internal/home internal/synthetic internal/base internal/testkit/testenv"},
	{why: "the bill depends on nothing that it judges",
		in: "internal/tariff", only: "internal/tariff configs/tariffs internal/base"},
	{why: "an adapter stores, shows or fetches the shared types, and opens no driver",
		in: "internal/adapters", only: "internal/adapters internal/base internal/testkit/testenv " + shared},
	{why: "a feed fetches, and does not know how else the daemon talks",
		in: "internal/adapters/feed internal/adapters/pricefeed internal/adapters/weatherfeed", only: "internal/adapters/feed internal/base " + shared},
	{why: "a history is read without a tariff or a battery",
		in: "internal/adapters/historyfile", only: "internal/adapters/historyfile internal/history internal/base"},
	{why: "config only decodes the file, and loader hands each part its section",
		in: "internal/app/config", only: "drivers/. internal/home internal/tariff internal/base"},
	{why: "only cmd knows the command line",
		in: "internal controller drivers sim", never: "github.com/spf13/cobra"},
}

// checkImport applies the layers, and then the rules.
func checkImport(importer, imported string) error {
	if err := checkLayers(importer, imported); err != nil {
		return err
	}
	for _, r := range rules {
		unlisted := r.only != "" && strings.HasPrefix(imported, module) && !covers(r.only, imported)
		if covers(r.in, importer) && (unlisted || covers(r.never, imported)) {
			return errors.New(r.why)
		}
	}
	return nil
}

// Pure packages need the types of package time, so its import cannot be forbidden.
func TestPurePackagesReadNoClock(t *testing.T) {
	clockFunctions := strings.Fields("Now Since Until Sleep After AfterFunc Tick NewTicker NewTimer")
	positions := token.NewFileSet()
	visit := func(node ast.Node) bool {
		selector, ok := node.(*ast.SelectorExpr)
		if !ok {
			return true
		}
		if from, ok := selector.X.(*ast.Ident); ok && from.Name == "time" && slices.Contains(clockFunctions, selector.Sel.Name) {
			t.Errorf("%s uses time.%s: pass the time in", positions.Position(node.Pos()), selector.Sel.Name)
		}
		return true
	}
	for _, p := range listPackages(t) {
		if !covers(pure, p.ImportPath) {
			continue
		}
		for _, name := range p.GoFiles {
			file, err := parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			ast.Inspect(file, visit)
		}
	}
}
