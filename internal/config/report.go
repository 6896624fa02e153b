package config

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"keiro/fib"
)

// Report is "keiro show config": a config with its defaults filled in and its
// secrets hidden. Both its forms can be read as a config again.
type Report struct{ config *Config }

// Report describes c.
func (c *Config) Report() Report { return Report{c} }

func (r Report) root() *yaml.Node { return encode(reflect.ValueOf(r.config)) }

// Text is YAML.
func (r Report) Text() string {
	var b strings.Builder
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	if err := encoder.Encode(r.root()); err != nil {
		return err.Error() + "\n"
	}
	return b.String()
}

// MarshalJSON has the same keys.
func (r Report) MarshalJSON() ([]byte, error) {
	var plain any
	if err := r.root().Decode(&plain); err != nil {
		return nil, err
	}
	return json.Marshal(plain)
}

// encode is the reverse of decode. It returns nil for a value that is not set.
func encode(v reflect.Value) *yaml.Node {
	if !v.IsValid() || slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map, reflect.Interface}, v.Kind()) && v.IsNil() {
		return nil
	}
	if n, done := encodeShape(v.Interface()); done {
		return n
	}
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return encode(v.Elem())
	case reflect.Struct:
		n := &yaml.Node{Kind: yaml.MappingNode}
		for _, f := range reflect.VisibleFields(v.Type()) {
			name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
			if field := v.FieldByIndex(f.Index); name != "" && name != "-" && (options == "" || !field.IsZero()) {
				put(n, name, encode(field))
			}
		}
		return n
	case reflect.Slice, reflect.Array:
		n := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
		for i := range v.Len() {
			item := encode(v.Index(i))
			if item == nil {
				continue
			}
			if n.Content = append(n.Content, item); item.Kind == yaml.MappingNode || v.Len() > 8 {
				n.Style, item.Style = 0, item.Style|yaml.FlowStyle
			}
		}
		return n
	}
	return plain(v.Interface())
}

func encodeShape(value any) (n *yaml.Node, done bool) {
	switch v := value.(type) {
	case Protocols:
		n = &yaml.Node{Kind: yaml.MappingNode}
		for _, choice := range v {
			section := encode(reflect.ValueOf(choice.Options))
			if section == nil {
				section = &yaml.Node{Kind: yaml.MappingNode}
			}
			put(n, choice.Definition.Name, section)
		}
		return n, true
	case Key:
		n = &yaml.Node{Kind: yaml.MappingNode}
		if put(n, "id", plain(v.ID)); v.File != "" {
			put(n, "file", text(v.File))
		} else {
			put(n, "secret", text(v.Secret.String()))
		}
		return n, true
	case Cost:
		if v.Auto {
			return text("auto"), true
		}
		if v.Unstated {
			return nil, true
		}
		return plain(v.Value), true
	case RouteKind:
		return text(v.String()), true
	case time.Duration:
		return text(v.String()), true
	case string:
		return text(v), true
	case encoding.TextMarshaler:
		data, _ := v.MarshalText()
		return text(string(data)), true
	case json.Marshaler:
		var decoded any
		data, _ := v.MarshalJSON()
		_ = json.Unmarshal(data, &decoded) // What fails is left out.
		return encode(reflect.ValueOf(decoded)), true
	}
	return nil, false
}

func (k RouteKind) String() string {
	name := fib.ProtocolName(k[len(k)-1])
	switch {
	case name == "kernel":
		return "connected"
	case len(k) == 1 && (name == "boot" || name == "static"):
		return fmt.Sprint(k[0])
	}
	return name
}

func put(mapping *yaml.Node, key string, value *yaml.Node) {
	if value != nil {
		mapping.Content = append(mapping.Content, text(key), value)
	}
}

func text(s string) *yaml.Node {
	if s == "" {
		return nil
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s}
}

func plain(value any) *yaml.Node {
	n := &yaml.Node{}
	if err := n.Encode(value); err != nil {
		return text(fmt.Sprint(value))
	}
	return n
}
