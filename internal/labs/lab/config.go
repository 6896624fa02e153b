package lab

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/goccy/go-yaml"

	"keiro/internal/catalog"
	"keiro/internal/kit"
	"keiro/internal/labs/plan"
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
	var decoded any
	if err := yaml.Unmarshal([]byte(value), &decoded); err != nil {
		return fmt.Errorf("the value of %s: %w", key, err)
	}
	c[key] = decoded
	return nil
}

// Append adds values to the list under a key, such as "announce".
func (c Config) Append(key string, values ...any) {
	list, _ := c[key].([]any)
	c[key] = append(list, values...)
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
	return parseConfig(data)
}

func parseConfig(data []byte) (c Config, err error) {
	if !json.Valid(data) {
		if data, err = yaml.YAMLToJSON(data); err != nil {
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

// prefixes reads a list of prefixes or addresses. It skips what is neither, for
// the daemon to complain about.
func (c Config) prefixes(key string) (prefixes []netip.Prefix) {
	list, ok := c[key].([]any)
	if !ok {
		list = []any{c[key]}
	}
	for _, item := range list {
		text, _ := item.(string)
		if prefix, err := netip.ParsePrefix(text); err == nil {
			prefixes = append(prefixes, prefix)
		} else if addr, err := netip.ParseAddr(text); err == nil {
			prefixes = append(prefixes, kit.Host(addr))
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
	if n.Protocols = kit.Keys(protocols); len(protocols) == 0 {
		n.Protocols = []string{catalog.Default}
	}
}

// planConfigs returns every router's config, and nil for a LAN.
func (l *Lab) planConfigs(o Options) ([]Config, error) {
	p := l.Plan
	for name := range o.NodeConfig {
		if _, err := p.Find(name); err != nil {
			return nil, err
		}
	}
	own := make([]Config, len(p.Nodes))
	networks := slices.Clone(p.Networks)
	for _, i := range p.Routers() {
		c, err := parseConfig([]byte(p.Topology.Nodes[i].Config))
		if err == nil {
			maps.Copy(c, o.Config)
			maps.Copy(c, o.NodeConfig[p.Nodes[i].Name])
			c, err = c.plain()
		}
		if err != nil {
			return nil, fmt.Errorf("the config of %s: %w", p.Nodes[i].Name, err)
		}
		own[i], networks = c, cover(networks, c.prefixes("announce"))
	}
	interval := livenessInterval(p, runtime.NumCPU())
	if _, chosen := o.Config["liveness"]; interval > 0 && !chosen && !o.Bare {
		l.Notes = append(l.Notes, fmt.Sprintf("liveness is slowed to one hello every %v, so that %d CPUs can keep up with this many links", interval, runtime.NumCPU()))
	}
	configs := make([]Config, len(p.Nodes))
	for _, i := range p.Routers() {
		c, err := planned(p, i, networks, interval).plain()
		if err != nil {
			return nil, fmt.Errorf("the config of %s: %w", p.Nodes[i].Name, err)
		}
		c.override(own[i])
		configs[i] = c
	}
	return configs, nil
}

// cover extends networks until they hold all the prefixes, which routers would
// otherwise refuse.
func cover(networks, prefixes []netip.Prefix) []netip.Prefix {
	for _, prefix := range prefixes {
		if !slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Bits() <= prefix.Bits() && n.Contains(prefix.Addr()) }) {
			networks = append(networks, prefix.Masked())
		}
	}
	return networks
}

func planned(p *plan.Plan, node int, networks []netip.Prefix, interval time.Duration) Config {
	n := p.Nodes[node]
	interfaces := []any{}
	for _, link := range n.Links {
		iface, _ := p.End(link, node)
		interfaces = append(interfaces, map[string]any{"name": iface, "cost": p.Links[link].Cost})
	}
	if len(interfaces) == 0 {
		interfaces = append(interfaces, "eth1") // a daemon needs one to wait for
	}
	protocols := map[string]any{}
	for name, settings := range n.Protocols {
		if protocols[name] = settings; settings == nil {
			protocols[name] = struct{}{}
		}
	}
	c := Config{"name": n.Name, "id": n.ID, "interfaces": interfaces, "announce": n.Announce, "networks": networks, "protocols": protocols}
	if interval > 0 {
		c["liveness"] = map[string]any{"interval": interval.String()}
	}
	return c
}

// livenessInterval returns the interval that keeps hellos from taking over the
// machine, or 0 if the default does.
func livenessInterval(p *plan.Plan, cpus int) time.Duration {
	const step, adjacenciesPerCPU = 100 * time.Millisecond, 75
	if steps := 1 + (adjacencies(p)-1)/(adjacenciesPerCPU*cpus); steps > 1 {
		return min(time.Duration(steps)*step, 5*time.Second)
	}
	return 0
}

// adjacencies counts neighbours, summed over all routers.
func adjacencies(p *plan.Plan) int {
	count := 2 * len(p.Links)
	for _, n := range p.Nodes {
		if ports := len(n.Links); n.LAN {
			count += ports*(ports-1) - 2*ports
		}
	}
	return count
}

// setCost makes an interface's own entry the first, ahead of any pattern.
func (c Config) setCost(iface string, cost uint32) {
	list, _ := c["interfaces"].([]any)
	entry := map[string]any{"name": iface}
	list = slices.DeleteFunc(list, func(item any) bool {
		fields, ok := item.(map[string]any)
		if ok && fields["name"] == iface {
			entry = fields
			return true
		}
		return item == iface
	})
	entry["cost"] = cost
	c["interfaces"] = append([]any{entry}, list...)
}
