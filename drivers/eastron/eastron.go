// Package eastron reads Eastron SDM630 and SDM120 meters. Each is a register map.
package eastron

import (
	"embed"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/regmap"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/usererr"
)

//go:embed *.yaml
var maps embed.FS

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	var keys struct {
		wire.Options `yaml:",inline"`
		Model        string `yaml:"model"`
	}
	keys.Model = "sdm630" // the safe guess: its map refuses a meter with one phase
	if err := wire.Decode(spec, &keys); err != nil {
		return nil, err
	}
	name := strings.ToLower(keys.Model) + ".yaml"
	data, err := maps.ReadFile(name)
	if err != nil {
		return nil, usererr.Errorf("model is %q: write sdm630 for three phases, or sdm120 for one", keys.Model)
	}
	registers, err := regmap.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return registers.Meter(spec, env, keys.Options)
}
