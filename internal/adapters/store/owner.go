package store

import (
	"encoding/json"
	"fmt"

	"peakhold/drivers"
)

const ownerFile = "owner"

// Owner is a battery's settings from before peakhold changed them. While the store holds one, that
// battery is owed a restore.
type Owner struct {
	Device   Device           `json:"device"`
	Settings drivers.Settings `json:"settings"`
}

// Device says which battery the settings are from.
type Device struct {
	Driver  string `json:"driver"`
	Address string `json:"address"`
	Serial  string `json:"serial,omitempty"`
}

// DeviceKey names the battery of a configuration.
func DeviceKey(spec drivers.Spec) Device { return Device{Driver: spec.Driver, Address: spec.Address} }

// Is reports whether both are the same battery. One that has moved to another address still is,
// unless its serial number says otherwise.
func (d Device) Is(other Device) bool {
	return d.Driver == other.Driver && (d.Serial == other.Serial || d.Serial == "" || other.Serial == "")
}

// Owner returns the settings that are yet to be restored, or nil.
func (s *Store) Owner() (*Owner, error) {
	data, err := s.dir.readSealed(ownerFile)
	if data == nil {
		return nil, err
	}
	owner := new(Owner)
	if err := json.Unmarshal(data, owner); err != nil {
		return nil, fmt.Errorf("%s: %w", s.dir.join(ownerFile), err)
	}
	if string(owner.Settings) == "null" {
		owner.Settings = nil
	}
	return owner, nil
}

// SaveOwner returns once the settings are on disk.
func (s *Store) SaveOwner(owner Owner) error {
	data, err := json.Marshal(owner)
	if err != nil {
		return err
	}
	return s.dir.writeSealed(ownerFile, data)
}

// ClearOwner records that the settings are back in force.
func (s *Store) ClearOwner() error { return s.dir.removeSealed(ownerFile) }
