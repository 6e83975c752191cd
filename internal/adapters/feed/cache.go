package feed

import (
	"encoding/json"
	"time"

	"peakhold/drivers"
)

// saveGap is the least time between two saves. It spares the SD card when a source changes every few minutes.
const saveGap = 30 * time.Minute

// Cache is one entry of the vault, as JSON. It is valid only for the settings that it was made with.
type Cache struct {
	env    drivers.Env
	name   string
	origin string

	unsaved any
	savedAt time.Time
}

type cacheEntry struct {
	Origin string `json:"origin"`
	Data   any    `json:"data"`
}

// NewCache returns the entry of that name in env's vault, which may be nil. Origin sums up the
// settings that the content depends on.
func NewCache(env drivers.Env, name, origin string) *Cache {
	return &Cache{env: env, name: name, origin: origin}
}

// Restore fills data, and reports whether the entry is whole and has the same origin.
func (c *Cache) Restore(data any) bool {
	if c.env.Vault == nil {
		return false
	}
	entry := cacheEntry{Data: data}
	stored, err := c.env.Vault.Get(c.name)
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &entry)
	}
	if err != nil {
		c.env.Log.Warn("cannot read a cache, so it will be fetched again", "cache", c.name, "error", err)
	}
	return err == nil && entry.Origin == c.origin
}

// Set gives the content for the next save.
func (c *Cache) Set(data any) { c.unsaved = data }

// Save writes the content, if it has been set since the last save. A failure is logged.
func (c *Cache) Save() {
	if c.unsaved == nil || c.env.Vault == nil {
		return
	}
	c.savedAt = c.env.Now()
	stored, err := json.Marshal(cacheEntry{c.origin, c.unsaved})
	if err == nil {
		err = c.env.Vault.Put(c.name, stored)
	}
	if err != nil {
		c.env.Log.Warn("cannot save a cache", "cache", c.name, "error", err)
		return
	}
	c.unsaved = nil
}

func (c *Cache) saveIfDue() {
	if c.env.Now().Sub(c.savedAt).Abs() >= saveGap {
		c.Save()
	}
}
