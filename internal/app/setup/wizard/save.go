package wizard

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"

	"github.com/google/renameio/v2"
)

// serviceGroup may read the passwords, so that the service can.
const serviceGroup = "peakhold"

// Save writes the configuration and its passwords. A file that it replaces is kept under another
// name, and those names are returned.
func (d *Draft) Save() (kept []string, err error) {
	text, err := d.answers.render()
	if err != nil {
		return nil, err
	}
	write := func(path string, content []byte, mode fs.FileMode) error {
		old, err := keepOld(path)
		if err != nil {
			return err
		}
		if old != "" {
			kept = append(kept, old)
		}
		return renameio.WriteFile(path, content, mode, renameio.WithTempDir(filepath.Dir(path)), renameio.WithStaticPermissions(mode))
	}
	for name, password := range d.passwords {
		path := filepath.Join(filepath.Dir(d.path), name)
		if err := write(path, []byte(password.Reveal()+"\n"), 0o600); err != nil {
			return kept, err
		}
		if err := shareWithService(path); err != nil {
			return kept, err
		}
	}
	err = write(d.path, text, 0o644)
	return kept, err
}

// keepOld moves a file to a name that is free. It returns "" when there is no file.
func keepOld(path string) (string, error) {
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

func shareWithService(path string) error {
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
