// Package config reads and checks the daemon's YAML config. Every mistake is
// reported with its file, line and column.
package config

import (
	"net/netip"
	"os"
	"path"
	"slices"
	"time"

	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/proto"
)

// Config is a checked config with its defaults filled in.
type Config struct {
	Name string `json:"name"`
	// ID is zero unless the user chose it.
	ID         proto.NodeID `json:"id"`
	Interfaces []Interface  `json:"interfaces"`
	// Announce is nil if the key is absent, which means the addresses on lo.
	Announce     []netip.Prefix `json:"announce"`
	Redistribute []Source       `json:"redistribute"`
	Border       []Crossing     `json:"border"`
	Networks     []netip.Prefix `json:"networks"`
	Allow        []netip.Prefix `json:"allow"`
	Deny         []netip.Prefix `json:"deny"`
	Protocols    Protocols      `json:"protocols"`
	Dataplane    string         `json:"dataplane"`
	Bypass       bool           `json:"bypass"`
	Objects      bool           `json:"nexthop_objects"`
	Liveness     Liveness       `json:"liveness"`
	Keys         []Key          `json:"keys"`
	Table        uint32         `json:"table"`
	Metric       uint32         `json:"metric"`
	Limits       Limits         `json:"limits"`
	Metrics      Metrics        `json:"metrics"`

	warnings []string
}

// Warnings lists what was read from the file by a guess, or is unwise.
func (c *Config) Warnings() []string { return c.warnings }

// Interface is the settings of the interfaces whose names match a pattern.
type Interface struct {
	Name string `json:"name"`
	Cost Cost   `json:"cost"`
	// Passive announces the interface's subnets, and takes no neighbours there.
	Passive   bool         `json:"passive"`
	Neighbors []netip.Addr `json:"neighbors"`
}

// Cost is a link cost: a number, or "auto".
type Cost struct {
	Value uint32
	Auto  bool
	// Unstated means that the user gave none, and that a standard protocol runs, which
	// then takes its own default in place of Value.
	Unstated bool
}

// Source is a kind of kernel route to announce.
type Source struct {
	From RouteKind `json:"from"`
	// Table is the kernel table to read.
	Table uint32 `json:"table"`
	// Interfaces, if set, keeps only the routes out of interfaces that match.
	Interfaces []string `json:"interfaces"`
	// Allow and Deny are prefix lists for these routes alone.
	Allow []netip.Prefix `json:"allow"`
	Deny  []netip.Prefix `json:"deny"`
}

// Redistributes returns the test that a source's prefixes must pass: the node's
// lists, and its own. Either allow list can consent to a default route.
func (c *Config) Redistributes(s Source) func(netip.Prefix) bool {
	node := c.Node(c.ID)
	if node.Deny = slices.Concat(c.Deny, s.Deny); len(node.Allow) == 0 {
		node.Allow = s.Allow
	}
	return func(p netip.Prefix) bool { return node.Accepts(p) && (len(s.Allow) == 0 || cidr.WithinAny(p, s.Allow)) }
}

// RouteKind is a set of kernel route protocol numbers.
type RouteKind []uint8

// Protocols holds the protocols to run, each with its options.
type Protocols []router.Choice

// Liveness is how a dead neighbour is noticed.
type Liveness struct {
	Interval time.Duration `json:"interval"`
	Misses   int           `json:"misses"`
}

// Key is a shared secret. Once loaded, Secret holds the content of File.
type Key struct {
	ID     uint32 `json:"id"`
	Secret Secret `json:"secret"`
	File   string `json:"file"`
}

// Secret is text that never shows in output.
type Secret string

func (Secret) String() string   { return "(secret)" }
func (Secret) GoString() string { return "(secret)" }

// MarshalText hides the secret from JSON and from logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// Limits bounds what neighbours can make the daemon hold.
type Limits struct {
	Neighbors   int `json:"neighbors"`
	Prefixes    int `json:"prefixes"`
	QueuedBytes int `json:"queued_bytes"`
}

// Metrics is the Prometheus endpoint, which is off unless Listen is set.
type Metrics struct {
	Listen string `json:"listen"`
	// Resolved, if set, is Listen with its host name looked up.
	Resolved string `json:"-"`
}

// DefaultCost is the cost of an interface that states none.
const DefaultCost = 10

// defaultInterfaces leaves out eth0, which is for management in containers.
const defaultInterfaces = "eth[1-9]*"

func defaults() *Config {
	name, _ := os.Hostname()
	return &Config{
		Name: name, Dataplane: "auto", Bypass: true, Objects: true, Table: fib.MainTable, Metric: fib.Metric,
		Liveness: Liveness{Interval: 100 * time.Millisecond, Misses: 3},
		Limits:   Limits{Neighbors: 4096, Prefixes: 1_000_000, QueuedBytes: 64 << 20},
	}
}

// Interface returns the first entry that matches an interface's name, or nil.
func (c *Config) Interface(name string) *Interface {
	for i := range c.Interfaces {
		if Matches(c.Interfaces[i].Name, name) {
			return &c.Interfaces[i]
		}
	}
	return nil
}

// Matches reports whether an interface's name fits a pattern.
func Matches(pattern, name string) bool {
	matched, _ := path.Match(pattern, name)
	return matched || pattern == name
}

// Options returns the options of a protocol, and whether it runs.
func (c *Config) Options(def *proto.Definition) (any, bool) {
	i := slices.IndexFunc(c.Protocols, func(p router.Choice) bool { return p.Definition == def })
	if i < 0 {
		return nil, false
	}
	return c.Protocols[i].Options, true
}

// Protects reports whether links get bypasses. A standard protocol has no use for them.
func (c *Config) Protects() bool {
	return c.Bypass && slices.ContainsFunc(c.Protocols, func(p router.Choice) bool { return p.Definition.Wire == nil })
}

// NeedsLabels reports whether some protocol cannot work without the label forwarder.
func (c *Config) NeedsLabels() bool {
	return slices.ContainsFunc(c.Protocols, func(p router.Choice) bool {
		_, switches := p.Definition.New().(proto.Switch)
		return switches || p.Definition.Catches
	})
}

// Link returns the settings of the link layer.
func (c *Config) Link(id proto.NodeID) link.Config {
	keys := make([]link.Key, len(c.Keys))
	for i, k := range c.Keys {
		keys[i] = link.Key{ID: k.ID, Secret: []byte(k.Secret)}
	}
	return link.Config{
		ID: id, Name: c.Name, Interval: c.Liveness.Interval, Misses: c.Liveness.Misses, Keys: keys,
		MaxNeighbors: c.Limits.Neighbors, MaxQueue: c.Limits.QueuedBytes,
	}
}

// Node returns what protocols know of the node, but for its prefixes.
func (c *Config) Node(id proto.NodeID) proto.Config {
	node := proto.Config{
		ID: id, Name: c.Name, Networks: c.Networks, Allow: c.Allow, Deny: c.Deny, MaxPrefixes: c.Limits.Prefixes,
		Liveness: c.Liveness.Interval, Misses: c.Liveness.Misses, MaxNeighbors: c.Limits.Neighbors,
	}
	for _, k := range c.Keys {
		node.Keys = append(node.Keys, []byte(k.Secret))
	}
	return node
}

// Place returns where the node's routes go in the kernel.
func (c *Config) Place() fib.Place { return fib.Place{Table: c.Table, Metric: c.Metric} }
