package config

import (
	"os"
	"path"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"

	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

const zoneTable = "/usr/share/zoneinfo/zone.tab"

// LoadZone returns the IANA time zone of that name. Its error names the zone that was probably meant.
func LoadZone(name string) (*time.Location, error) {
	// Local would make a bill depend on the machine that worked it out.
	if zone, err := time.LoadLocation(name); err == nil && name != "Local" && name != "" {
		return zone, nil
	}
	if meant := likelyZone(name); meant != "" {
		return nil, usererr.Errorf("unknown time zone %q; did you mean %q?", name, meant)
	}
	return nil, usererr.Errorf("unknown time zone %q: write an IANA name, such as America/Phoenix or Europe/Oslo", name)
}

// likelyZone matches a name, or a city alone, with the system's list. Go's built-in zones cannot be listed.
func likelyZone(name string) string {
	table, err := os.ReadFile(zoneTable)
	if err != nil {
		return ""
	}
	name = strings.ReplaceAll(name, " ", "_")
	var zones []string
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) >= 3 && !strings.HasPrefix(line, "#") {
			if strings.EqualFold(path.Base(fields[2]), path.Base(name)) {
				return fields[2]
			}
			zones = append(zones, fields[2])
		}
	}
	// A city that has no zone of its own may be spelled much like one on another clock.
	const maxTypos = 2
	if nearest := yamlfile.Nearest(name, zones); levenshtein.ComputeDistance(name, nearest) <= maxTypos {
		return nearest
	}
	return ""
}
