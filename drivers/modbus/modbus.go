// Package modbus drives a meter or a battery that the owner describes in a register map.
package modbus

import (
	"peakhold/drivers"
	"peakhold/drivers/internal/regmap"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

// Open checks a battery's entry and its map. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	registers, options, err := load(spec)
	if err != nil {
		return nil, err
	}
	return registers.Battery(spec, env, options)
}

// OpenMeter checks a meter's entry and its map. It does not connect.
func OpenMeter(spec drivers.Spec, env drivers.Env) (drivers.Meter, error) {
	registers, options, err := load(spec)
	if err != nil {
		return nil, err
	}
	return registers.Meter(spec, env, options)
}

func load(spec drivers.Spec) (*regmap.Map, wire.Options, error) {
	var keys struct {
		wire.Options `yaml:",inline"`
		Map          yamlfile.Node `yaml:"map"`
	}
	if err := wire.Decode(spec, &keys); err != nil {
		return nil, keys.Options, err
	}
	node, err := mapNode(keys.Map, spec.Dir)
	if err != nil {
		return nil, keys.Options, err
	}
	registers, err := regmap.Load(node)
	return registers, keys.Options, err
}

// mapNode takes the name of a file, or a map that is written in place.
func mapNode(node yamlfile.Node, dir string) (yamlfile.Node, error) {
	if !node.Exists() {
		return node, usererr.Errorf("driver modbus needs a register map: " +
			"add map: FILE, as docs/reference/register-maps.md describes")
	}
	if !node.IsScalar() {
		return node, nil
	}
	var path string
	if err := node.Decode(&path); err != nil {
		return node, err
	}
	return yamlfile.Read(yamlfile.InDir(dir, path))
}
