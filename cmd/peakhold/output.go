package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"peakhold/internal/base/usererr"
)

// checkOutput refuses a path that cannot be written, or that is one of the inputs. An empty path passes.
func checkOutput(path string, inputs []string) error {
	if path == "" {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return usererr.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err == nil && existing.IsDir() {
		return usererr.Errorf("cannot write %s: it is a folder, so name a file in it", path)
	}
	for _, input := range inputs {
		if read, readErr := os.Stat(input); err == nil && readErr == nil && os.SameFile(existing, read) {
			return usererr.Errorf("writing %s would overwrite an input: name another file", path)
		}
	}
	return nil
}

// writeOutput writes a file whole or not at all, and says so. An empty path writes nothing.
func writeOutput(cmd *cobra.Command, path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	if existing, err := os.Lstat(path); err == nil && !existing.Mode().IsRegular() {
		return writeThrough(path, write)
	}
	file, err := renameio.NewPendingFile(path,
		renameio.WithPermissions(0o644), renameio.WithExistingPermissions(), renameio.WithTempDir(filepath.Dir(path)))
	if err != nil {
		return usererr.Errorf("cannot write %s: %w", path, err)
	}
	defer func() { _ = file.Cleanup() }()
	if err := write(file); err != nil {
		return err
	}
	if err := file.CloseAtomicallyReplace(); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s.\n", path)
	return nil
}

// writeThrough writes to a link, a pipe or a device such as /dev/stdout, which must not be replaced.
func writeThrough(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return usererr.Errorf("cannot write %s: %w", path, err)
	}
	if err := write(file); err != nil {
		_ = file.Close()
		return err
	}
	return file.Close()
}
