package lab

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/catalog"
	"keiro/internal/cidr"
	"keiro/internal/sorted"
)

// Config is a daemon's config by top-level key. Values encode to JSON, so a
// duration is a string such as "50ms". Where the lab hands one out, it holds
// only maps, []any, strings, booleans and json.Number.
type Config map[string]any

// Protocol returns a protocol's section for editing, and adds it if it is missing.
func (c Config) Protocol(name string) map[string]any {
	return section(section(c, "protocols"), name)
}

func section(parent map[string]any, key string) map[string]any {
	child, _ := parent[key].(map[string]any)
	if child == nil {
		child = map[string]any{}
		parent[key] = child
	}
	return child
}

// Set takes a top-level key and its value as KEY=YAML.
func (c Config) Set(setting string) error {
	key, value, ok := strings.Cut(setting, "=")
	if !ok || key == "" {
		return fmt.Errorf("%q is not KEY=VALUE, such as 'liveness={interval: 50ms}'", setting)
	}
	decoded, err := parseYAML([]byte(value))
	if err != nil {
		return fmt.Errorf("the value of %s: %w", key, err)
	}
	c[key] = decoded
	return nil
}

// Append adds values to the list under a key, such as "announce".
func (c Config) Append(key string, values ...any) { c[key] = append(c.list(key), values...) }

// announce adds the prefixes that are not announced yet.
func (c Config) announce(prefixes ...netip.Prefix) {
	for _, prefix := range prefixes {
		if !slices.Contains(c.prefixes("announce"), prefix) {
			c.Append("announce", prefix.String())
		}
	}
}

func (c Config) override(with Config) {
	maps.Copy(c, with)
	maps.DeleteFunc(c, func(_ string, value any) bool { return value == nil })
}

// plain returns a copy that holds only what JSON decodes to.
func (c Config) plain() (Config, error) {
	data, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	return ParseConfig(data)
}

// ParseConfig reads YAML or JSON.
func ParseConfig(data []byte) (c Config, err error) {
	if !json.Valid(data) {
		value, err := parseYAML(data)
		if err != nil {
			return nil, err
		}
		if data, err = json.Marshal(value); err != nil {
			return nil, err
		}
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if decoder.Decode(&c) != nil {
		return nil, fmt.Errorf("a config is a mapping of keys to values, not %.40s", bytes.TrimSpace(data))
	}
	if c == nil {
		c = Config{}
	}
	return c, nil
}

func parseYAML(data []byte) (value any, err error) {
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil || document.IsZero() {
		return nil, err
	}
	keepText(&document)
	err = document.Decode(&value)
	return value, err
}

// keepText turns into a string each scalar that decoding would respell, such as
// the id 0010 or the name 1.10. The daemon reads every scalar from its text.
func keepText(n *yaml.Node) {
	for i, child := range n.Content {
		keepText(child)
		if n.Kind == yaml.MappingNode && i%2 == 0 && child.Kind == yaml.ScalarNode && child.Tag != "!!merge" {
			child.Tag = "!!str"
		}
	}
	if n.Kind != yaml.ScalarNode || n.Tag == "!!null" || n.Tag == "!!merge" {
		return
	}
	var value any
	_ = n.Decode(&value) // what fails here becomes a string
	if text, _ := json.Marshal(value); string(text) != n.Value {
		n.Tag = "!!str"
	}
}

// list returns the items under a key, where a single one needs no brackets.
func (c Config) list(key string) []any {
	if list, ok := c[key].([]any); ok || c[key] == nil {
		return list
	}
	return []any{c[key]}
}

// prefixes reads a list of prefixes or addresses. It skips what is neither, for
// the daemon to complain about.
func (c Config) prefixes(key string) (prefixes []netip.Prefix) {
	for _, item := range c.list(key) {
		text, _ := item.(string)
		if prefix, err := netip.ParsePrefix(text); err == nil {
			prefixes = append(prefixes, prefix)
		} else if addr, err := netip.ParseAddr(text); err == nil {
			prefixes = append(prefixes, cidr.Host(addr))
		}
	}
	return prefixes
}

// adopt takes a router's addresses and protocols from its config.
func (n *Node) adopt(c Config) {
	// Without the key, a daemon announces what is on lo already.
	if _, ok := c["announce"]; ok {
		n.Loopback, n.V4, n.V6 = nil, netip.Addr{}, netip.Addr{}
	}
	for _, prefix := range c.prefixes("announce") {
		addr := prefix.Addr()
		if !prefix.IsSingleIP() || !addr.IsGlobalUnicast() || slices.Contains(n.Loopback, addr) {
			continue
		}
		n.Loopback = append(n.Loopback, addr)
		if addr.Is4() && !n.V4.IsValid() {
			n.V4 = addr
		} else if addr.Is6() && !n.V6.IsValid() {
			n.V6 = addr
		}
	}
	protocols, _ := c["protocols"].(map[string]any)
	if n.Protocols = sorted.Keys(protocols); len(protocols) == 0 {
		n.Protocols = []string{catalog.Default}
	}
}

// SetCost gives an interface an entry of its own with a cost, ahead of any pattern.
func (c Config) SetCost(iface string, cost uint32) {
	nameOf := func(item any) string {
		if fields, ok := item.(map[string]any); ok {
			item = fields["name"]
		}
		name, _ := item.(string)
		return name
	}
	entry, list := map[string]any{"name": iface}, c.list("interfaces")
	place := slices.IndexFunc(list, func(item any) bool { return nameOf(item) == iface || strings.ContainsAny(nameOf(item), "*?[") })
	if own := slices.IndexFunc(list, func(item any) bool { return nameOf(item) == iface }); own >= 0 {
		if fields, ok := list[own].(map[string]any); ok {
			entry = fields
		}
		list = slices.Delete(list, own, own+1)
	}
	entry["cost"] = cost
	c["interfaces"] = slices.Insert(list, max(place, 0), any(entry))
}
