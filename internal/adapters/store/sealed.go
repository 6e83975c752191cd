package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// mostSealedBytes bounds a token or a battery's settings.
const mostSealedBytes = 64 << 10

// writeSealed writes a small file with a checksum, and a backup of it, each whole or not at all. The
// backup is written last, and read only when the first is damaged.
func (d *directory) writeSealed(name string, value []byte) error {
	if len(value) > mostSealedBytes {
		return fmt.Errorf("%s: %d bytes are over the limit of %d", d.join(name), len(value), mostSealedBytes)
	}
	data := seal("", append(stamp(Format), value...))
	for _, each := range []string{name, name + goodSuffix} {
		_, err := d.readSealedFile(each)
		if errors.Is(err, errDamaged) {
			err = d.putAside(each)
		}
		if err == nil || errors.Is(err, fs.ErrNotExist) {
			err = d.replace(each, func(file *os.File) error {
				_, err := file.Write(data)
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readSealed returns nil when there is no such file, or when the file and its backup are damaged.
func (d *directory) readSealed(name string) ([]byte, error) {
	value, err := d.readSealedFile(name)
	if !isLost(err) {
		return value, err
	}
	value, backupErr := d.readSealedFile(name + goodSuffix)
	switch {
	case backupErr == nil:
		_ = d.writeSealed(name, value) // a later read tries again
	case !isLost(backupErr):
		return nil, backupErr
	case errors.Is(err, errDamaged):
		_ = d.putAside(name)
	}
	return value, nil
}

func (d *directory) readSealedFile(name string) ([]byte, error) {
	file, err := os.Open(d.join(name))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(stampBytes+mostSealedBytes+sealBytes)))
	if err != nil {
		return nil, fmt.Errorf("%s %w: %w", file.Name(), errDamaged, err)
	}
	if err := checkStamp(file.Name(), data); err != nil {
		return nil, err
	}
	value, ok := unseal("", data)
	if !ok || len(value) < stampBytes {
		return nil, fmt.Errorf("%s %w", file.Name(), errDamaged)
	}
	return value[stampBytes:], nil
}

func (d *directory) refuseNewer(name string) error {
	if _, err := d.readSealedFile(name); !isLost(err) {
		return err
	}
	return nil
}

// removeSealed removes the backup first, so that a kill in between leaves a file that reads as before.
func (d *directory) removeSealed(name string) error {
	if err := d.permit(name, 1); err != nil {
		return err
	}
	for _, each := range []string{name + goodSuffix, name} {
		if err := os.Remove(d.join(each)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return d.syncFolderOf(d.join(name))
}
