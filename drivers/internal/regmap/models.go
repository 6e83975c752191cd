package regmap

import (
	"context"
	"fmt"

	"peakhold/drivers"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/yamlfile"
)

// Parse checks a map of up to 1 MiB that is built into the program.
func Parse(name string, data []byte) (*Map, error) {
	node, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return Load(node)
}

// Load checks a map. Each of its models is the map with that model's keys laid over it.
// The result is the first model, which knows the others.
func Load(node yamlfile.Node) (*Map, error) {
	list := node.At("models")
	if !list.Exists() {
		m, err := loadOne(node)
		if err == nil {
			m.models = []*Map{m}
		}
		return m, err
	}
	if len(list.Keys()) == 0 {
		return nil, list.Errorf("give each model by its name, such as h3: {recognise: {register: name, contains: H3}}")
	}
	var models []*Map
	for _, name := range list.Keys() {
		own := list.At(name)
		m, err := loadOne(own.Without("recognise").Over(node.Without("models")))
		if err != nil {
			return nil, err
		}
		if m.recognise, err = m.checks(own.At("recognise")); err != nil {
			return nil, err
		}
		if len(models) > 0 && (m.control == nil) != (models[0].control == nil) {
			return nil, own.Errorf("either every model has control, or none")
		}
		m.name, models = name, append(models, m)
	}
	models[0].models = models
	return models[0], nil
}

// OpenBuiltIn opens a battery of a map that is built into the program. It does not connect.
// If the map has models, the entry's key `model` may name one, which is then not recognised but believed.
func OpenBuiltIn(name string, data []byte, spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	m, err := Parse(name, data)
	if err != nil {
		return nil, err
	}
	var keys struct {
		wire.Options `yaml:",inline"`
		Model        yamlfile.Node `yaml:"model"`
	}
	if len(m.models) == 1 {
		err = wire.Decode(spec, &keys.Options)
	} else {
		err = wire.Decode(spec, &keys)
	}
	if err == nil && keys.Model.Exists() {
		m, err = m.only(keys.Model)
	}
	if err != nil {
		return nil, err
	}
	return m.Battery(spec, env, keys.Options)
}

func (m *Map) only(node yamlfile.Node) (*Map, error) {
	var name string
	if err := node.Decode(&name); err != nil {
		return nil, err
	}
	for _, model := range m.models {
		if model.name == name {
			model.models, model.recognise = []*Map{model}, nil
			return model, nil
		}
	}
	return nil, node.Errorf("%q is unknown; %s", name, yamlfile.Suggest(name, modelNames(m.models)))
}

func modelNames(models []*Map) (names []string) {
	for _, model := range models {
		names = append(names, model.name)
	}
	return names
}

// chooseModel takes the first model whose tests hold.
func (d *device) chooseModel(ctx context.Context) error {
	var failure string
	for _, model := range d.candidates {
		present, err := d.link.Fetch(ctx, checkPoints(model.recognise)...)
		if err != nil {
			return err
		}
		failure = firstFailure(model.recognise, present)
		if failure == "" {
			d.use(model)
			return nil
		}
	}
	return fmt.Errorf("not recognised as any %s of %v, since %s", d.vendor, modelNames(d.candidates), failure)
}
