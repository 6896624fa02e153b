package lab

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"unicode"

	"keiro/labs/internal/keeper"
)

// plainName keeps a text's letters and digits, in any script, and joins the runs
// of them with hyphens.
func plainName(text string, limit int, fallback string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.In(r, unicode.L, unicode.M, unicode.N) && r != '_' })
	name := strings.TrimLeftFunc(strings.Join(words, "-"), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.N) })
	name = strings.TrimRight(strings.ToValidUTF8(name[:min(len(name), limit)], ""), "-")
	if name == "" {
		return fallback
	}
	return name
}

func hostname(node string) string { return plainName(node, 56, "node") }

// hostnames returns a name for each node that the resolver accepts. It ignores
// case, so they differ in more than that.
func (s *state) hostnames() []string {
	names := make([]string, len(s.Nodes))
	taken := map[string]bool{"localhost": true}
	// A node whose name is fit as it is has the first claim to it.
	for _, fit := range []bool{true, false} {
		for i, n := range s.Nodes {
			base := hostname(n.Name)
			if (base == n.Name) != fit {
				continue
			}
			names[i] = base
			for serial := 2; taken[strings.ToLower(names[i])]; serial++ {
				names[i] = fmt.Sprintf("%s-%d", base, serial)
			}
			taken[strings.ToLower(names[i])] = true
		}
	}
	return names
}

func (n *Node) addresses() []netip.Addr {
	if n.Kind == Host {
		return slices.DeleteFunc([]netip.Addr{n.V4, n.V6}, func(a netip.Addr) bool { return !a.IsValid() })
	}
	return slices.Concat(n.Loopback, n.Gateways)
}

// owners maps addresses to the names of their nodes. One that several nodes
// share is left out.
func (s *state) owners() map[netip.Addr]string {
	owners, shared := map[netip.Addr]string{}, map[netip.Addr]bool{}
	for _, n := range s.Nodes {
		for _, addr := range n.addresses() {
			if _, ok := owners[addr]; ok || shared[addr] {
				shared[addr] = true
				delete(owners, addr)
			} else {
				owners[addr] = n.Name
			}
		}
	}
	return owners
}

// writeHosts gives programs in the lab the names of its nodes.
func (l *Lab) writeHosts(s *state) error {
	var text strings.Builder
	text.WriteString("127.0.0.1 localhost\n::1 localhost\n")
	for i, name := range s.hostnames() {
		for _, addr := range s.Nodes[i].addresses() {
			fmt.Fprintln(&text, addr, name)
		}
	}
	// Programs such as ping read it after giving up root.
	return os.WriteFile(keeper.HostsFile(l.Dir), []byte(text.String()), 0o644)
}
