package config

import (
	"encoding"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"keiro/internal/mistake"
	"keiro/internal/yamltree"
)

// decode stores n in v. It follows json tags, so that a protocol's config needs
// no YAML library. what names the value in errors.
func decode(n *yamltree.Node, v reflect.Value, what string) error {
	if n.Null() {
		return nil
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		return decode(n, v.Elem(), what)
	}
	target := v.Addr().Interface()
	if done, err := decodeShape(n, target, what); done {
		return err
	}
	if parse := scalarParser(target); parse != nil {
		return decodeScalar(n, what, parse)
	}
	if _, own := target.(json.Unmarshaler); own {
		return decodeAsJSON(n, target, what)
	}
	switch v.Kind() {
	case reflect.Struct:
		return decodeStruct(n, v, what)
	case reflect.Slice, reflect.Array:
		return decodeList(n, v, what)
	case reflect.Map, reflect.Interface:
		return decodeAsJSON(n, target, what)
	}
	return decodeScalar(n, what, func(text string) error { return parsePlain(text, v) })
}

func decodeScalar(n *yamltree.Node, what string, parse func(string) error) error {
	if !n.Is(yamltree.Scalar) {
		return n.Errorf("%s takes a single value, not a list or a mapping", what)
	}
	if err := parse(n.Text()); err != nil {
		return n.Errorf("%s: %v", what, err)
	}
	return nil
}

func scalarParser(target any) func(string) error {
	if parse := valueParser(target); parse != nil {
		return parse
	}
	if u, ok := target.(encoding.TextUnmarshaler); ok {
		return func(text string) error { return u.UnmarshalText([]byte(text)) }
	}
	return nil
}

func decodeAsJSON(n *yamltree.Node, target any, what string) error {
	text, err := json.Marshal(n.Plain())
	if err == nil {
		err = json.Unmarshal(text, target)
	}
	if err != nil {
		return n.Errorf("%s: %v", what, err)
	}
	return nil
}

func decodeStruct(n *yamltree.Node, v reflect.Value, what string) error {
	fields, names := map[string][]int{}, []string(nil)
	for _, f := range reflect.VisibleFields(v.Type()) {
		if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" && name != "-" {
			fields[name], names = f.Index, append(names, name)
		}
	}
	if !n.Is(yamltree.Mapping) {
		if len(names) == 0 {
			return n.Errorf("%s has no settings; write {}", what)
		}
		return n.Errorf("%s takes keys and values, such as \"%s: ...\"", what, names[0])
	}
	for _, p := range n.Pairs() {
		index, known := fields[p.Key.Text()]
		switch _, isKey := v.Addr().Interface().(*Key); {
		case !known && isKey:
			// What stands where a key should may be the rest of a secret.
			return p.Key.Errorf("unknown key here; an entry of keys has %s, and a secret belongs in quotes", strings.Join(names, ", "))
		case !known:
			return p.Key.Errorf("unknown key %q%s", p.Key.Text(), mistake.Suggest(p.Key.Text(), names))
		}
		if err := decode(p.Value, v.FieldByIndex(index), p.Key.Text()); err != nil {
			return err
		}
	}
	return nil
}

func decodeList(n *yamltree.Node, v reflect.Value, what string) error {
	items := n.Items()
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	} else if len(items) != v.Len() {
		return n.Errorf("%s takes a list of %d values, and has %d", what, v.Len(), len(items))
	}
	for i, item := range items {
		if item.Null() {
			return item.Errorf("%s has an empty entry", what)
		}
		if err := decode(item, v.Index(i), what); err != nil {
			return err
		}
	}
	return nil
}

func parsePlain(text string, v reflect.Value) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		truth, known := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}[strings.ToLower(text)]
		if !known {
			return fmt.Errorf("%q is not true or false", text)
		}
		v.SetBool(truth)
	case v.CanInt():
		number, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number of at most %d bits", text, v.Type().Bits()-1)
		}
		v.SetInt(number)
	case v.CanUint():
		number, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(math.MaxUint64)>>(64-v.Type().Bits()))
		}
		v.SetUint(number)
	case v.CanFloat():
		number, err := strconv.ParseFloat(text, v.Type().Bits())
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%q is not a number, such as 12.5", text)
		}
		v.SetFloat(number)
	default:
		return fmt.Errorf("a config cannot hold a %s", v.Type())
	}
	return nil
}
