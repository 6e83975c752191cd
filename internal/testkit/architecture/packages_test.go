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

// goPackage is what `go list` says of a package, without its tests.
type goPackage struct {
	ImportPath, Dir, Name, Doc string
	GoFiles, Imports, Deps     []string
}

func listPackages(t *testing.T) (packages []goPackage) {
	t.Helper()
	list := exec.Command("go", "list", "-buildvcs=false", "-json=ImportPath,Dir,Name,Doc,GoFiles,Imports,Deps", "./...")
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

// covers reports whether one of the folders, which spaces separate, holds the package. A folder includes its
// subfolders unless it ends in "/.". Folders of this module are written without the module's name.
func covers(folders, importPath string) bool {
	path := strings.TrimPrefix(importPath, module)
	return slices.ContainsFunc(strings.Fields(folders), func(folder string) bool {
		return folder == path+"/." || strings.HasPrefix(path+"/", folder+"/")
	})
}

func TestEveryPackageHasAComment(t *testing.T) {
	for _, p := range listPackages(t) {
		switch {
		case len(p.GoFiles) == 0: // only tests
		case p.Doc == "":
			t.Errorf("%s has no package comment", p.ImportPath)
		case p.Name != "main" && !strings.HasPrefix(p.Doc, "Package "+p.Name+" "):
			t.Errorf("the comment of %s must start with \"Package %s\"", p.ImportPath, p.Name)
		}
	}
}

func TestTheProgramHoldsNoTestOrPlottingCode(t *testing.T) {
	// These would swell the daemon's memory.
	const neverShipped = "testing internal/testkit gonum.org/v1/plot github.com/chromedp github.com/spf13/cobra/doc"
	packages := listPackages(t)
	program := slices.IndexFunc(packages, func(p goPackage) bool { return p.ImportPath == module+"cmd/peakhold" })
	if program < 0 {
		t.Fatal("go list did not find cmd/peakhold")
	}
	for _, dependency := range packages[program].Deps {
		if covers(neverShipped, dependency) {
			t.Errorf("the program must not contain %s", dependency)
		}
	}
}
