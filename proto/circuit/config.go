package circuit

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"keiro/internal/mistake"
	"keiro/internal/wire"
	"keiro/proto"
)

// Config is the "circuit" section of a node's config.
type Config struct {
	Routes []Route `json:"routes,omitempty"`
}

// Route is one node's definition of a circuit.
type Route struct {
	// ID is the same on every node of the circuit, and not zero.
	ID uint32 `json:"id"`
	// Links holds one link at an end, and two at a transit node. A link is an
	// interface, or "INTERFACE/NEIGHBOUR" to pick one neighbour on a LAN.
	Links []string `json:"links"`
	// Carry holds the prefixes that an end steers into the circuit.
	Carry []netip.Prefix `json:"carry,omitempty"`
	// Preference ranks the circuits that carry one prefix; the lowest wins.
	Preference uint32 `json:"preference,omitempty"`
	// Protect lets the circuit leave its path, by a link's bypass, while one of
	// this node's links is down. Both ends of the link must ask for it.
	Protect bool `json:"protect,omitempty"`
}

// maxInterface is Linux's limit on the length of an interface's name.
const maxInterface = 15

// Validate implements [proto.Validator].
func (c *Config) Validate() error {
	seen := make(map[uint32]int, len(c.Routes))
	for i, r := range c.Routes {
		err := r.check()
		if first, twice := seen[r.ID]; twice {
			err = mistake.Blame("id", "circuit %d is defined already, by routes[%d]; a circuit passes a node once", r.ID, first)
		}
		if err != nil {
			return mistake.Blame(fmt.Sprintf("routes[%d].%s", i, err.Key), "%s", err.Problem)
		}
		seen[r.ID] = i
	}
	return nil
}

func (r *Route) check() *proto.ConfigError {
	switch {
	case r.ID == 0:
		return mistake.Blame("id", "a circuit needs an id from 1 to 4294967295")
	case len(r.Links) != 1 && len(r.Links) != 2:
		return mistake.Blame("links", "an end has one link and a transit node two, but circuit %d has %d", r.ID, len(r.Links))
	case !r.isEnd() && len(r.Carry) > 0:
		return mistake.Blame("carry", "only an end carries prefixes, and two links make this a transit node of circuit %d", r.ID)
	}
	for i, link := range r.Links {
		if problem := linkProblem(link); problem != "" {
			return mistake.Blame(fmt.Sprintf("links[%d]", i), "%q %s", link, problem)
		}
	}
	if !r.isEnd() {
		iface, first := splitLink(r.Links[0])
		if other, second := splitLink(r.Links[1]); iface == other && (first == second || first == "" || second == "") {
			return mistake.Blame("links", "circuit %d enters and leaves by %s; on a LAN, name two different neighbours as %[2]s/NAME", r.ID, iface)
		}
	}
	for i, p := range r.Carry {
		if problem := prefixProblem(p); problem != "" {
			return mistake.Blame(fmt.Sprintf("carry[%d]", i), "%s", problem)
		}
	}
	return nil
}

// splitLink relies on Linux allowing no slash in an interface's name.
func splitLink(link string) (iface, neighbor string) {
	iface, neighbor, _ = strings.Cut(link, "/")
	return iface, neighbor
}

func linkProblem(link string) string {
	iface, neighbor, named := strings.Cut(link, "/")
	switch {
	case iface == "", len(iface) > maxInterface, link != wire.Printable(link), strings.ContainsFunc(iface, unicode.IsSpace):
		return "is not an interface name, which has 1 to 15 bytes and no spaces"
	case strings.Contains(iface, ":"):
		return "is not an interface name; to pick a neighbour, write INTERFACE/NEIGHBOUR"
	case strings.ContainsAny(iface, "*?["):
		return "is a pattern, and a circuit needs one interface"
	case named && (neighbor == "" || len(neighbor) > wire.MaxName):
		return "needs a neighbour's name after the slash"
	}
	return ""
}

func prefixProblem(p netip.Prefix) string {
	switch {
	case !p.IsValid():
		return "a prefix is missing; write one such as 10.255.0.5/32"
	case p != p.Masked():
		return fmt.Sprintf("%s has host bits set; did you mean %s?", p, p.Masked())
	case !proto.Routable(p):
		return fmt.Sprintf("%s is not a unicast range that can be routed", p)
	}
	return ""
}

func (r *Route) isEnd() bool { return len(r.Links) == 1 }

// equal disregards the order of links and of prefixes.
func (r *Route) equal(other *Route) bool {
	return r.ID == other.ID && r.Preference == other.Preference && r.Protect == other.Protect &&
		sameSet(r.Links, other.Links, strings.Compare) && sameSet(r.Carry, other.Carry, netip.Prefix.Compare)
}

func sameSet[T comparable](a, b []T, compare func(T, T) int) bool {
	sorted := func(s []T) []T { return slices.Compact(slices.SortedFunc(slices.Values(s), compare)) }
	return slices.Equal(a, b) || slices.Equal(sorted(a), sorted(b))
}
