package wizard

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/google/renameio/v2"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/base/usererr"
	"peakhold/internal/history"
)

// serviceGroup may read the passwords, so that the service can.
const serviceGroup = "peakhold"

// attachment is a file that the draft names, and that is not yet beside the configuration.
type attachment struct {
	key     key
	name    string
	content []byte
}

// attach names a new file under a key. It never takes the name of a file with other content, so the
// configuration in force stays whole until the new one replaces it.
func (d *Draft) attach(at key, name string, content []byte) error {
	extension := filepath.Ext(name)
	stem := strings.TrimSuffix(name, extension)
	for number := 2; ; number++ {
		if _, err := os.Lstat(d.beside(name)); err != nil {
			d.attachments[at.String()] = attachment{at, name, content}
			break
		}
		if old, _ := os.ReadFile(d.beside(name)); bytes.Equal(old, content) {
			delete(d.attachments, at.String())
			break
		}
		name = fmt.Sprintf("%s-%d%s", stem, number, extension)
	}
	return d.set(at, name)
}

func (d *Draft) beside(name string) string { return filepath.Join(filepath.Dir(d.path), name) }

// SetHistory gives the daemon the home's past to learn from. It keeps a copy in the clean form, which
// needs no options to read, and lies where the service may read it.
func (d *Draft) SetHistory(series *history.Series) error {
	var clean bytes.Buffer
	if err := historyfile.Write(&clean, series, nil); err != nil {
		return err
	}
	return d.attach(historyKey, "usage.csv", clean.Bytes())
}

// Try writes the draft's passwords and history, reads the draft in full, and calls use with it.
// It removes those files again unless use has saved the draft, by calling save.
func (d *Draft) Try(use func(cfg *loader.Config, save func() error) error) error {
	written, err := d.writeAttachments()
	defer func() { removeAll(written) }()
	if err != nil {
		return err
	}
	cfg, err := d.parse(config.Options{})
	if err != nil {
		return err
	}
	return use(cfg, func() error {
		if err := d.write(); err != nil {
			return err
		}
		written = nil
		return nil
	})
}

// Verify reads the draft in full, so that a missing or unfit password shows too.
func (d *Draft) Verify() error { return d.Try(func(*loader.Config, func() error) error { return nil }) }

func (d *Draft) writeAttachments() (written []string, err error) {
	if err := os.MkdirAll(filepath.Dir(d.path), 0o755); err != nil {
		return nil, err
	}
	for _, file := range d.attachments {
		if d.get(file.key) != file.name {
			continue // a later answer has dropped it
		}
		written = append(written, d.beside(file.name))
		if err := writePrivate(d.beside(file.name), file.content); err != nil {
			return written, err
		}
	}
	return written, nil
}

func removeAll(paths []string) {
	for _, path := range paths {
		_ = os.Remove(path)
	}
}

// write replaces the file whole or not at all, unless someone else has changed it since it was read.
func (d *Draft) write() error {
	path, text := d.path, d.document.Text
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if present, _ := os.ReadFile(path); !bytes.Equal(present, d.original) {
		return usererr.Errorf("%s was changed meanwhile, so nothing was saved: look at the page again", d.path)
	}
	if bytes.Contains(d.original, []byte("\r\n")) {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	mode := fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	return writeFile(path, []byte(text), mode)
}

func writeFile(path string, content []byte, mode fs.FileMode) error {
	dir := filepath.Dir(path)
	if err := renameio.WriteFile(path, content, mode, renameio.WithTempDir(dir), renameio.WithStaticPermissions(mode)); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	// The file is in place. Syncing its folder, where the disk allows it, makes that outlast a power cut.
	if folder, err := os.Open(dir); err == nil {
		_ = errors.Join(folder.Sync(), folder.Close())
	}
	return nil
}

func writePrivate(path string, content []byte) error {
	if err := writeFile(path, content, 0o600); err != nil {
		return err
	}
	group, absent := user.LookupGroup(serviceGroup)
	if absent != nil || os.Geteuid() != 0 {
		return nil //nolint:nilerr // without the package there is no service to share with
	}
	id, err := strconv.Atoi(group.Gid)
	if err != nil {
		return err
	}
	return errors.Join(os.Chown(path, -1, id), os.Chmod(path, 0o640))
}

// Save writes a first configuration. A file that it replaces is kept under the name that it returns.
func (d *Draft) Save() (kept string, err error) {
	err = d.Try(func(_ *loader.Config, save func() error) error {
		if kept, err = moveAside(d.path); err != nil {
			return err
		}
		return save()
	})
	return kept, err
}

// moveAside gives a file a name that is free. It returns "" when there is no file.
func moveAside(path string) (string, error) {
	isFree := func(path string) bool {
		_, err := os.Lstat(path)
		return err != nil
	}
	if isFree(path) {
		return "", nil
	}
	for number := 1; ; number++ {
		if old := fmt.Sprintf("%s.old-%d", path, number); isFree(old) {
			return old, os.Rename(path, old)
		}
	}
}
