// Package setup reads the parts of a device's configuration that many drivers have in common.
package setup

import (
	"slices"
	"sync"

	"peakhold/drivers"
	"peakhold/internal/base/secret"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// Options decodes the entry's own keys, for a driver that does not speak Modbus. It returns their
// place in the file, so that an error about a value can name its line.
func Options(spec drivers.Spec, into any) (entry yamlfile.Node, err error) {
	if spec.Unit != nil {
		return entry, usererr.Errorf("unit is a Modbus address, and driver %s has none: remove it", spec.Driver)
	}
	if spec.Options == nil {
		return entry, nil
	}
	if err := spec.Options(into); err != nil {
		return entry, err
	}
	err = spec.Options(&entry)
	return entry, err
}

// Path resolves a file that the entry names. An empty name stays empty.
func Path(spec drivers.Spec, file string) string { return yamlfile.InDir(spec.Dir, file) }

// Secret reads the file that the entry names, or else the systemd credential.
func Secret(spec drivers.Spec, file, credential string) (secret.Secret, error) {
	return secret.Load(Path(spec, file), credential)
}

// WithVault gives a vault in memory to a caller that has none.
func WithVault(env drivers.Env) drivers.Env {
	if env.Vault == nil {
		env.Vault = new(memory)
	}
	return env
}

type memory struct{ values sync.Map }

func (m *memory) Get(name string) ([]byte, error) {
	stored, _ := m.values.Load(name)
	value, _ := stored.([]byte)
	return slices.Clone(value), nil
}

func (m *memory) Put(name string, value []byte) error {
	m.values.Store(name, slices.Clone(value))
	return nil
}
