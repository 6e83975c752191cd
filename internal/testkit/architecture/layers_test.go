package architecture

import (
	"fmt"
	"strings"
	"testing"
)

// layers places every package, from the top down. A row holds groups, and a group is one or more folders.
// A package may import its own group and any row below. Groups in one row do not import each other.
// Test files may import anything.
var layers = [][]string{
	{"cmd", "configs/.", "examples", "systemd", "container", "internal/testkit"},
	{"internal/app"},
	{"internal/replay"},
	{"controller", "internal/adapters"},
	{"internal/planning"},
	{"drivers", "sim", "solver"},
	{"internal/ledger", "internal/synthetic"},
	{"internal/tariff configs/tariffs", "internal/history internal/home internal/record internal/telemetry"},
	{"drivers/."}, // the types of a reading and a command, without any driver
	{"internal/testkit/testenv", "internal/base"},
}

// A place is a position in layers.
type place struct{ row, group int }

// placeOf finds the lowest group that covers a package, so a folder's row can make an exception further down.
func placeOf(importPath string) (p place, found bool) {
	for row, groups := range layers {
		for group, folders := range groups {
			if covers(folders, importPath) {
				p, found = place{row, group}, true
			}
		}
	}
	return p, found
}

// checkLayers fails unless an import goes downwards or stays within its group.
func checkLayers(importer, imported string) error {
	if !strings.HasPrefix(imported, module) {
		return nil
	}
	from, _ := placeOf(importer)
	to, _ := placeOf(imported)
	if to == from || to.row > from.row {
		return nil
	}
	return fmt.Errorf("imports go only downwards, and %q is not below %q", layers[to.row][to.group], layers[from.row][from.group])
}

func TestEveryPackageIsInALayer(t *testing.T) {
	for _, p := range listPackages(t) {
		if _, found := placeOf(p.ImportPath); !found {
			t.Errorf("%s is in no layer: move it into a layer's folder, or add it to the table in layers_test.go", p.ImportPath)
		}
	}
}

func TestImports(t *testing.T) {
	for _, p := range listPackages(t) {
		for _, imported := range p.Imports {
			if err := checkImport(p.ImportPath, imported); err != nil {
				t.Errorf("%s must not import %s: %v", p.ImportPath, imported, err)
			}
		}
	}
}

func TestTheRulesCatchWhatTheyAreFor(t *testing.T) {
	for _, tc := range []struct {
		importer, imported string
		allowed            bool
	}{
		{"solver/battery", module + "solver/markov", true},
		{"solver/battery", module + "internal/tariff", false},
		{"controller", module + "drivers", true},
		{"controller", module + "drivers/sunspec", false},
		{"controller", module + "internal/adapters/store", false},
		{"controller/internal/dispatch", "net/http", false},
		{"internal/adapters/web", module + "controller", false},
		{"internal/adapters/web", module + "drivers/catalog", false},
		{"internal/replay/backtest", module + "internal/app/config", false},
		{"internal/app/daemon", module + "controller", true},
		{"internal/app/daemon", module + "internal/testkit/conformance", false},
		{"internal/app/config", module + "internal/adapters/web", false},
		{"internal/app/config", module + "drivers/catalog", false},
		{"drivers/catalog", module + "sim", false},
		{"drivers/sunspec", module + "internal/tariff", false},
		{"sim/devices", module + "drivers/sungrow", false},
		{"internal/base/clock", module + "drivers", false},
	} {
		if err := checkImport(module+tc.importer, tc.imported); (err == nil) != tc.allowed {
			t.Errorf("%s importing %s: got %v", tc.importer, tc.imported, err)
		}
	}
	if _, found := placeOf(module + "internal/newcomer"); found {
		t.Error("a package outside every layer's folder was given a place")
	}
}
