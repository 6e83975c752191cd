// Package families has the battery drivers that are each one register map. The name of a map's file
// is the name of its driver, so adding a family takes no Go.
package families

import (
	"embed"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/regmap"
)

//go:embed *.yaml
var maps embed.FS

// Names lists the drivers.
func Names() (names []string) {
	files, _ := maps.ReadDir(".") // an embedded folder can always be read
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".yaml"))
	}
	return names
}

// Open checks the entry of the driver that it names. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	file := spec.Driver + ".yaml"
	data, err := maps.ReadFile(file)
	if err != nil {
		return nil, err
	}
	return regmap.OpenBuiltIn(file, data, spec, env)
}
