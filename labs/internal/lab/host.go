package lab

import (
	"context"
	"fmt"
	"net/netip"
	"os"

	"keiro/labs/internal/plan"
)

// hostInterface is a host's only interface.
const hostInterface = "eth0"

// AddHost attaches a plain host to a router, which announces the prefixes of the
// link between them: at most one of each family, within the plan's networks.
// The default is 10.1.N.0/24 and fd00:6b:1:N::/64 for the Nth host. The router
// has each prefix's first address and the host its second. From then on the
// host is a node like any other.
func (l *Lab) AddHost(ctx context.Context, name, router string, prefixes ...netip.Prefix) (host Node, err error) {
	err = l.update(func(s *state) error {
		r, err := s.router(router)
		if err != nil {
			return err
		}
		if _, err := s.find(name); err == nil {
			return fmt.Errorf("the lab already has a node named %q", name)
		}
		serial := l.Plan.Subnets + len(s.Nodes) - len(l.Plan.Nodes) + 1
		if len(prefixes) == 0 {
			prefixes = plan.Subnet(serial)
		}
		if host, err = newHost(len(s.Nodes), name, prefixes); err != nil {
			return err
		}
		link := LinkState{
			Index: len(s.Links), A: r.Name, B: name, IfaceA: fmt.Sprintf("host%d", serial), IfaceB: hostInterface,
			MTU: defaultMTU,
		}
		host.Gateway, host.Uplinks = r.Name, []int{link.Index}
		for _, prefix := range prefixes {
			link.number(&host, netip.PrefixFrom(plan.Offset(prefix.Addr(), 2), prefix.Bits()))
		}
		return l.attach(ctx, s, host, link)
	})
	return host, err
}

func newHost(index int, name string, prefixes []netip.Prefix) (Node, error) {
	host := Node{Index: index, Name: name, Kind: Host}
	for _, prefix := range prefixes {
		slot := &host.V4
		if prefix.Addr().Is6() {
			slot = &host.V6
		}
		if !prefix.IsValid() || prefix != prefix.Masked() || prefix.Bits() > prefix.Addr().BitLen()-2 || slot.IsValid() {
			return host, fmt.Errorf("a host needs at most one prefix of each family, with room for two addresses and no host bits set, not %v", prefixes)
		}
		*slot = prefix.Addr().Next().Next()
	}
	return host, nil
}

func (l *Lab) attach(ctx context.Context, s *state, host Node, link LinkState) error {
	if err := os.MkdirAll(l.nodeDir(host.Index), 0o700); err != nil {
		return err
	}
	if err := l.makeNode(host); err != nil {
		return err
	}
	s.Nodes, s.Links = append(s.Nodes, host), append(s.Links, link)
	if err := l.makeLink(s, link); err != nil {
		s.Nodes, s.Links = s.Nodes[:host.Index], s.Links[:link.Index]
		return err
	}
	if err := l.plugIn(s, link); err != nil {
		return err
	}
	router := s.ends(link)[0].node
	for _, prefix := range link.Prefixes {
		s.Links[link.Index].number(router, netip.PrefixFrom(prefix.Addr().Next(), prefix.Bits()))
	}
	if err := l.addressLink(s, s.Links[link.Index]); err != nil {
		return err
	}
	if err := l.writeHosts(s); err != nil {
		return err
	}
	return l.editConfig(ctx, s, router, func(c Config) { c.announce(link.Prefixes...) })
}
