// Package huawei commands a Huawei SUN2000 inverter with a LUNA2000 battery. It is a register map.
package huawei

import (
	_ "embed" // the map

	"peakhold/drivers"
	"peakhold/drivers/internal/regmap"
)

//go:embed sun2000.yaml
var sun2000 []byte

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	return regmap.OpenBuiltIn("sun2000.yaml", sun2000, spec, env)
}
