package yamlfile

import (
	"encoding"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Decode fills what into points to, and refuses an unknown key or a wrong type. What is not written
// keeps its value, so set defaults first, or use a pointer to tell. Keys named in readElsewhere are
// passed over.
//
// It fills structs by their yaml tags (",inline" too), slices, maps with string keys, pointers,
// strings, booleans, finite numbers, time.Duration, encoding.TextUnmarshaler, yaml.Unmarshaler and Node.
// A lone value counts as a list of one.
func (n Node) Decode(into any, readElsewhere ...string) error {
	return n.decode(reflect.ValueOf(into).Elem(), readElsewhere)
}

func (n Node) decode(into reflect.Value, readElsewhere []string) error {
	if node, ok := into.Addr().Interface().(*Node); ok {
		*node = n
		return nil
	}
	if !n.Exists() {
		return n.decodeNothing(into.Type())
	}
	switch custom := into.Addr().Interface().(type) {
	case yaml.Unmarshaler:
		return n.Blame(custom.UnmarshalYAML(n.value.source))
	case encoding.TextUnmarshaler:
		if !n.IsScalar() {
			return n.mismatch("a single value")
		}
		return n.Blame(custom.UnmarshalText([]byte(n.value.source.Value)))
	}
	switch into.Kind() {
	case reflect.Pointer:
		if into.IsNil() {
			into.Set(reflect.New(into.Type().Elem()))
		}
		return n.decode(into.Elem(), readElsewhere)
	case reflect.Struct:
		return n.decodeStruct(into, readElsewhere)
	case reflect.Map:
		return n.decodeMap(into)
	case reflect.Slice:
		return n.decodeSlice(into)
	case reflect.Interface:
		return n.Blame(n.value.source.Decode(into.Addr().Interface()))
	}
	return n.decodeScalar(into)
}

// decodeNothing accepts an absent key and an empty section. A blank where a value belongs is
// refused, or a forgotten price would be read as zero.
func (n Node) decodeNothing(target reflect.Type) error {
	if n.value == nil {
		return nil
	}
	if target.Kind() == reflect.Pointer {
		if n.value.source.Value != "" { // null, spelled out
			return nil
		}
		target = target.Elem()
	}
	switch target.Kind() {
	case reflect.Struct, reflect.Map, reflect.Slice, reflect.Interface:
		if !reflect.PointerTo(target).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
			return nil
		}
	}
	return n.Errorf("has no value: give one, or remove the key")
}

func (n Node) decodeStruct(into reflect.Value, readElsewhere []string) error {
	fields := map[string]reflect.Value{}
	collectFields(into, fields)
	valid := slices.Sorted(maps.Keys(fields))
	if n.Exists() && !n.is(yaml.MappingNode) {
		return n.mismatch("keys such as " + strings.Join(valid[:min(3, len(valid))], ", "))
	}
	for _, key := range n.Keys() {
		if _, known := fields[key]; !known && !slices.Contains(readElsewhere, key) {
			return n.unknownKey(key, slices.Concat(readElsewhere, valid))
		}
	}
	for _, key := range n.Keys() {
		if field, known := fields[key]; known {
			if err := n.At(key).decode(field, nil); err != nil {
				return err
			}
		}
	}
	for key, field := range fields {
		if node, ok := field.Addr().Interface().(*Node); ok {
			*node = n.At(key) // an absent one still knows its place
		}
	}
	return nil
}

func collectFields(from reflect.Value, fields map[string]reflect.Value) {
	for field, content := range from.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case strings.Contains(options, "inline"):
			collectFields(content, fields)
		case name == "-" || !field.IsExported():
		case name == "":
			fields[strings.ToLower(field.Name)] = content
		default:
			fields[name] = content
		}
	}
}

func (n Node) unknownKey(key string, valid []string) error {
	at := n.At(key)
	name, rest, tight := strings.Cut(key, ":")
	switch {
	case isDigits(key) && !at.Exists():
		at.path = n.path
		return at.Errorf("a comma splits a number before %s: write decimals with a point, and no thousands separator", key)
	case tight && slices.Contains(valid, name):
		return at.Errorf("a space must follow the colon, as in %s: %s", name, rest)
	case len(valid) == 0:
		return at.Errorf("unknown key: remove it")
	}
	return at.Errorf("unknown key; %s", Suggest(key, valid))
}

func (n Node) decodeMap(into reflect.Value) error {
	if !n.is(yaml.MappingNode) {
		return n.mismatch("keys with values")
	}
	if into.IsNil() {
		into.Set(reflect.MakeMap(into.Type()))
	}
	for i, key := range n.value.keys {
		name, entry := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		child := n.value.children[i]
		if slices.Index(n.value.keys, key) < i {
			return child.Errorf("already given on line %d: keep one of them", n.At(key).line)
		}
		asValue := child
		asValue.value = &value{source: &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key}}
		if err := asValue.decode(name, nil); err != nil {
			return err
		}
		if err := child.decode(entry, nil); err != nil {
			return err
		}
		into.SetMapIndex(name, entry)
	}
	return nil
}

func (n Node) decodeSlice(into reflect.Value) error {
	items := n.Items()
	switch {
	case n.is(yaml.MappingNode):
		return n.mismatch(`a list, with "- " before each entry`)
	case n.IsScalar():
		items = []Node{n}
	}
	list := reflect.MakeSlice(into.Type(), len(items), len(items))
	for i, item := range items {
		if !item.Exists() {
			return item.Errorf("this entry is empty: fill it in, or remove it")
		}
		if err := item.decode(list.Index(i), nil); err != nil {
			return err
		}
	}
	into.Set(list)
	return nil
}

// KeysOf lists the keys that Decode takes for a struct.
func KeysOf[Struct any]() []string {
	fields := map[string]reflect.Value{}
	collectFields(reflect.ValueOf(new(Struct)).Elem(), fields)
	return slices.Sorted(maps.Keys(fields))
}
