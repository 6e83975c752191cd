package store

import (
	"bytes"
	"errors"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
)

// Vault is a drivers.Vault in the state directory. It takes no lock and caches nothing that is on
// disk, so a running daemon sees what `peakhold login` puts there.
type Vault struct {
	dir *directory

	mu sync.Mutex
	// unsaved holds what the disk refused. A token that works once may have no other copy.
	unsaved map[string][]byte
}

// NewVault returns the vault of a state directory, which the first Put makes if need be.
func NewVault(stateDir string) *Vault { return newVault(&directory{path: stateDir}) }

func newVault(dir *directory) *Vault { return &Vault{dir: dir, unsaved: map[string][]byte{}} }

// vaultFile escapes dots too, so that no name leaves the folder or takes another's backup.
func vaultFile(name string) string {
	return filepath.Join("vault", "_"+strings.ReplaceAll(url.QueryEscape(name), ".", "%2E"))
}

// Get returns nil for a name that was never put.
func (v *Vault) Get(name string) ([]byte, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if value, ok := v.unsaved[name]; ok {
		return bytes.Clone(value), nil
	}
	return v.dir.readSealed(vaultFile(name))
}

// Put returns once the value is on disk. After an error Get still finds it, and Store.Sync tries again.
func (v *Vault) Put(name string, value []byte) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.put(name, bytes.Clone(value))
}

func (v *Vault) put(name string, value []byte) error {
	err := v.dir.writeSealed(vaultFile(name), value)
	if err == nil {
		delete(v.unsaved, name)
	} else if len(value) <= mostSealedBytes {
		v.unsaved[name] = value
	}
	return err
}

func (v *Vault) retry() (err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for name, value := range v.unsaved {
		err = errors.Join(err, v.put(name, value))
	}
	return err
}
