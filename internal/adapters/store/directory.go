package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// lockWait covers a command such as `peak` that has the directory for a moment.
	lockWait = 300 * time.Millisecond
	// mostSetAside bounds what a dying card can pile up under one name. The oldest are kept.
	mostSetAside = 8
	goodSuffix   = ".good"
)

// directory does the file operations that everything here shares.
type directory struct {
	path string
	Options

	mu      sync.Mutex
	damaged []string
}

func (d *directory) join(name string) string { return filepath.Join(d.path, name) }

// lock locks the directory itself, which works on a read-only disk too. It returns nil when the
// disk has no room for the directory.
func (d *directory) lock() (*os.File, error) {
	if !d.ReadOnly {
		_, missing := os.Stat(d.path)
		err := os.MkdirAll(d.path, 0o700)
		if missing != nil {
			giveToFolderOwner(filepath.Dir(d.path), d.path)
		}
		if errors.Is(err, unix.EROFS) || errors.Is(err, unix.ENOSPC) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
	file, err := os.Open(d.path)
	if err != nil {
		return nil, err
	}
	const pause = 20 * time.Millisecond
	for range lockWait / pause {
		err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if !errors.Is(err, unix.EWOULDBLOCK) {
			return file, err
		}
		time.Sleep(pause)
	}
	return file, ErrInUse
}

// permit is called before each write, and its error fails that write.
func (d *directory) permit(name string, syncs int) error {
	if d.ReadOnly {
		return fmt.Errorf("write %s: %w", name, unix.EROFS)
	}
	if d.BeforeWrite != nil {
		return d.BeforeWrite(name, syncs)
	}
	return nil
}

// replace gives a file new content, whole or not at all. The temporary name is fixed, so that
// repeated kills leave at most one such file.
func (d *directory) replace(name string, fill func(*os.File) error) error {
	if err := d.permit(name, 2); err != nil {
		return err
	}
	path := d.join(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	giveToFolderOwner(d.path, filepath.Dir(path), file.Name())
	err = errors.Join(fill(file), d.sync(file), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return err
	}
	return d.syncFolderOf(path)
}

func (d *directory) copy(from, to string) error {
	source, err := os.Open(d.join(from))
	if err != nil {
		return err
	}
	defer source.Close()
	return d.replace(to, func(file *os.File) error {
		_, err := io.Copy(file, source)
		return err
	})
}

func (d *directory) sync(file *os.File) error {
	if d.NoSync {
		return nil
	}
	return file.Sync()
}

func (d *directory) syncFolderOf(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(d.sync(folder), folder.Close())
}

// giveToFolderOwner gives what root makes, as under `sudo peakhold login`, to the user who owns the folder.
func giveToFolderOwner(folder string, paths ...string) {
	info, err := os.Stat(folder)
	if err != nil || os.Geteuid() != 0 {
		return
	}
	if owner, ok := info.Sys().(*syscall.Stat_t); ok {
		for _, path := range paths {
			_ = os.Lchown(path, int(owner.Uid), int(owner.Gid))
		}
	}
}

// putAside renames a damaged file to a name that no file has. Past mostSetAside it is removed.
func (d *directory) putAside(name string) error {
	if err := d.permit(name, 0); err != nil {
		return err
	}
	for number := 1; number <= mostSetAside; number++ {
		aside := fmt.Sprintf("%s.damaged-%d", d.join(name), number)
		if _, err := os.Lstat(aside); errors.Is(err, fs.ErrNotExist) {
			return d.report(aside, os.Rename(d.join(name), aside))
		}
	}
	return d.report(d.join(name), os.Remove(d.join(name)))
}

func (d *directory) report(path string, err error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err == nil {
		d.damaged = append(d.damaged, path)
	}
	return err
}

func (d *directory) setAside() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.damaged)
}
