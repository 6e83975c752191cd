// Package buildinfo names this build of the program.
package buildinfo

import "runtime/debug"

// release is set by the linker in `make dist`.
var release string

// Version is the release's number, or else what the Go tool took from Git.
func Version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "development"
}
