package config

import (
	"os"
	"path/filepath"
	"strings"

	"peakhold/internal/base/yamlfile"
)

// Where the configuration is looked for: in the working directory, then where the service reads it.
const (
	LocalPath  = "peakhold.yaml"
	SystemPath = "/etc/peakhold/peakhold.yaml"
)

const systemStateDir = "/var/lib/peakhold"

func (c *Config) readStateDir(key yamlfile.Node) (err error) {
	c.StateDir, err = c.readPath(key)
	if err == nil && c.StateDir == "" {
		c.StateDir = defaultStateDir(c.Dir(), os.Getenv)
	}
	return err
}

// defaultStateDir gives the service's folder to whoever reads the service's configuration, so that
// `release` typed at a shell finds what the daemon stored.
func defaultStateDir(configDir string, getenv func(string) string) string {
	fromSystemd, _, _ := strings.Cut(getenv("STATE_DIRECTORY"), ":")
	switch {
	case fromSystemd != "":
		return fromSystemd
	case configDir == filepath.Dir(SystemPath):
		return systemStateDir
	case filepath.IsAbs(getenv("XDG_STATE_HOME")):
		return filepath.Join(getenv("XDG_STATE_HOME"), "peakhold")
	case getenv("HOME") != "":
		return filepath.Join(getenv("HOME"), ".local", "state", "peakhold")
	}
	return systemStateDir
}
