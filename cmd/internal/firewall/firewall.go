// Package firewall works out what a host's nftables rules would do with a packet,
// without sending one. That covers iptables, ufw and firewalld too, where they
// keep their rules in nftables.
//
// A rule may ask what the packet does not say, or in a way that this package does
// not know. Then both of its ways are followed, and the answer may be unsure.
package firewall

import (
	"fmt"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// Direction is where a packet is going.
type Direction int

// A packet is for this host, from it, or passing through.
const (
	In Direction = iota
	Out
	Through
)

// Packet is the first UDP datagram of a flow, or a message of neighbour discovery.
type Packet struct {
	Direction Direction
	IPv6      bool
	// From and To are the interfaces, where the direction has them.
	From, To Interface
	// Src and Dst may be invalid, and Port 0, for any.
	Src, Dst netip.Addr
	Port     uint16
	// Discovery, if not 0, is the ICMPv6 type, and there is then no port.
	Discovery uint8
}

// Interface is a network interface.
type Interface struct {
	Name  string
	Index int
}

// Drop names the base chain that drops a packet.
type Drop struct {
	// Family is as nft takes it: ip, ip6 or inet.
	Family, Table, Chain string
	// Sure is false if some rule that could not be judged might let it pass.
	Sure bool
}

// Rules is the ruleset of a network namespace.
type Rules struct {
	conn   *nftables.Conn
	chains []*nftables.Chain
	rules  map[*nftables.Chain][]*nftables.Rule
	sets   map[string]*set
}

// Read reads the rules of the calling thread's network namespace.
func Read() (*Rules, error) {
	conn, err := nftables.New()
	if err != nil {
		return nil, err
	}
	r := &Rules{conn: conn, rules: map[*nftables.Chain][]*nftables.Rule{}, sets: map[string]*set{}}
	if r.chains, err = conn.ListChains(); err != nil {
		return nil, err
	}
	for _, c := range r.chains {
		if r.rules[c], err = conn.GetRules(c.Table, c); err != nil {
			return nil, fmt.Errorf("the chain %s of %s: %w", c.Name, c.Table.Name, err)
		}
	}
	return r, nil
}

var (
	hooks = map[Direction][]*nftables.ChainHook{
		In:      {nftables.ChainHookPrerouting, nftables.ChainHookInput},
		Out:     {nftables.ChainHookOutput, nftables.ChainHookPostrouting},
		Through: {nftables.ChainHookForward},
	}
	families = map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "ip", nftables.TableFamilyIPv6: "ip6", nftables.TableFamilyINet: "inet"}
)

// Drops returns the chain that drops a packet, or nil. Where a packet's addresses
// or port are left open, it is dropped only if all such packets are.
func (r *Rules) Drops(p Packet) (unsure *Drop) {
	for _, hook := range hooks[p.Direction] {
		for _, c := range r.chains {
			family := families[c.Table.Family]
			if c.Hooknum == nil || *c.Hooknum != *hook || family == "" || family == "ip" && p.IPv6 || family == "ip6" && !p.IPv6 {
				continue
			}
			w := walk{Rules: r, packet: p, table: c.Table, known: map[string]fates{}}
			possible := w.chain(c.Name)
			if possible&returned != 0 && c.Policy != nil && *c.Policy == nftables.ChainPolicyDrop {
				possible = possible&^returned | dropped
			}
			drop := &Drop{Family: family, Table: c.Table.Name, Chain: c.Name, Sure: possible == dropped}
			if drop.Sure {
				return drop
			} else if possible&dropped != 0 && p.Port != 0 && unsure == nil {
				unsure = drop
			}
		}
	}
	return unsure
}

// fates is a set of the ways in which a chain may end.
type fates uint8

const (
	accepted fates = 1 << iota
	dropped
	returned
)

// walk follows one packet through one table.
type walk struct {
	*Rules
	packet Packet
	table  *nftables.Table
	// known holds the fates of the chains that were walked already.
	known map[string]fates
}

func (w *walk) chain(name string) (possible fates) {
	if known, walked := w.known[name]; walked {
		return known
	}
	w.known[name] = returned // The kernel allows no loop, but a dump may be torn.
	defer func() { w.known[name] = possible }()
	for _, c := range w.chains {
		if c.Name != name || c.Table.Name != w.table.Name || c.Table.Family != w.table.Family {
			continue
		}
		for _, rule := range w.rules[c] {
			ends, goesOn := w.rule(rule)
			if possible |= ends; !goesOn {
				return possible
			}
		}
	}
	return possible | returned
}

// follow returns how a verdict may end its chain, and whether the next rule may run.
func (w *walk) follow(v *expr.Verdict) (ends fates, goesOn bool) {
	switch v.Kind {
	case expr.VerdictAccept, expr.VerdictQueue:
		return accepted, false
	case expr.VerdictDrop:
		return dropped, false
	case expr.VerdictReturn:
		return returned, false
	case expr.VerdictGoto:
		return w.chain(v.Chain), false
	case expr.VerdictJump:
		inner := w.chain(v.Chain)
		return inner &^ returned, inner&returned != 0
	}
	return 0, true
}
