package lab

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/cidr"
)

const (
	defaultMTU = 1500
	bridgeName = "keiro-lan"
	// The A end of a link gets an interface index above firstIndex plus the
	// number of links, and the kernel numbers B ends from 2. So a link's ends
	// always differ; if they were equal, the kernel would report a loss of
	// carrier up to a second late.
	firstIndex = 1000
)

type sysctl struct{ path, value string }

var (
	// Addresses are usable at once, and no answer to a probe is held back.
	nodeSysctls = []sysctl{
		{"ipv6/conf/all/disable_ipv6", "0"},
		{"ipv6/conf/all/accept_dad", "0"},
		{"ipv6/conf/default/accept_dad", "0"},
		{"ipv6/conf/default/router_solicitations", "0"},
		{"ipv4/icmp_ratemask", "0"},
		{"ipv6/icmp/ratemask", "\n"},
		{"ipv6/icmp/ratelimit", "0"},
	}
	// A LAN says nothing of its own, and filters nothing.
	lanSysctls = []sysctl{
		{"ipv6/conf/all/disable_ipv6", "1"},
		{"bridge/bridge-nf-call-iptables", "0"},
		{"bridge/bridge-nf-call-ip6tables", "0"},
		{"bridge/bridge-nf-call-arptables", "0"},
	}
	// A path may be longer than the usual 64 hops only in a larger lab.
	longPathSysctls = []sysctl{
		{"ipv4/ip_default_ttl", "255"},
		{"ipv6/conf/all/hop_limit", "255"},
		{"ipv6/conf/default/hop_limit", "255"},
	}
	// A daemon sets these for itself.
	forwardingSysctls = []sysctl{
		{"ipv4/ip_forward", "1"},
		{"ipv6/conf/all/forwarding", "1"},
		{"ipv4/conf/all/rp_filter", "0"},
		{"ipv4/conf/default/rp_filter", "0"},
	}
)

// setSysctls writes below net in the calling thread's namespace, and skips what
// this kernel lacks.
func setSysctls(settings []sysctl) error {
	for _, s := range settings {
		file, err := os.OpenFile("/proc/sys/net/"+s.path, os.O_WRONLY, 0)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		_, err = file.WriteString(s.value)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) makeNode(n Node) error {
	err := l.keeper.Create(n.Index, hostname(n.Name))
	if err == nil {
		err = l.keeper.Do(n.Index, func() error { return l.furnish(n) })
	}
	if err != nil {
		return fmt.Errorf("making node %s: %w", n.Name, err)
	}
	return nil
}

// furnish sets up a new namespace from within.
func (l *Lab) furnish(n Node) error {
	settings := nodeSysctls
	if n.Kind == LAN {
		settings = lanSysctls
	} else if n.Kind == Router && l.bare || n.Kind == Peer {
		settings = slices.Concat(settings, forwardingSysctls)
	}
	if len(l.Plan.Nodes) > 60 {
		settings = slices.Concat(settings, longPathSysctls)
	}
	if err := setSysctls(settings); err != nil {
		return err
	}
	if err := netlink.LinkSetUp(loopback()); err != nil {
		return err
	}
	if n.Kind != LAN {
		return setLoopback(nil, n.Loopback)
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name, bridge.Flags = bridgeName, net.FlagUp
	return netlink.LinkAdd(bridge)
}

func loopback() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1, Name: "lo"}}
}

func setLoopback(old, wanted []netip.Addr) error {
	for _, addr := range wanted {
		if err := netlink.AddrReplace(loopback(), address(cidr.Host(addr))); err != nil {
			return fmt.Errorf("adding %s to lo: %w", addr, err)
		}
	}
	for _, addr := range old {
		if slices.Contains(wanted, addr) {
			continue
		}
		if err := netlink.AddrDel(loopback(), address(cidr.Host(addr))); err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return fmt.Errorf("removing %s from lo: %w", addr, err)
		}
	}
	return nil
}

func address(p netip.Prefix) *netlink.Addr {
	return &netlink.Addr{IPNet: ipNet(p), Flags: unix.IFA_F_NODAD}
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// linkEnd is one side of a link.
type linkEnd struct {
	node  *Node
	iface string
}

func (s *state) ends(k LinkState) [2]linkEnd {
	a, _ := s.find(k.A)
	b, _ := s.find(k.B)
	return [2]linkEnd{{a, k.IfaceA}, {b, k.IfaceB}}
}

// at runs f on the interface at a link's end.
func (l *Lab) at(end linkEnd, f func(netlink.Link) error) error {
	err := l.keeper.Do(end.node.Index, func() error {
		link, err := netlink.LinkByName(end.iface)
		if err != nil {
			return err
		}
		return f(link)
	})
	if err != nil {
		return fmt.Errorf("%s of %s: %w", end.iface, end.node.Name, err)
	}
	return nil
}

// makeLink leaves the A end down, for plugIn.
func (l *Lab) makeLink(s *state, k LinkState) error {
	ends := s.ends(k)
	peer, err := l.keeper.Net(ends[1].node.Index)
	if err != nil {
		return err
	}
	defer peer.Close()
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index, attrs.MTU = k.IfaceA, l.indexAtA(k), k.MTU
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerNamespace = k.IfaceB, netlink.NsFd(peer.Fd())
	if err := l.keeper.Do(ends[0].node.Index, func() error { return netlink.LinkAdd(veth) }); err != nil {
		return fmt.Errorf("linking %s to %s: %w", k.A, k.B, err)
	}
	for i, end := range ends {
		err := l.at(end, func(link netlink.Link) (err error) {
			if end.node.Kind == LAN {
				err = netlink.LinkSetMaster(link, &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: bridgeName}})
			}
			if err == nil && i == 1 {
				err = netlink.LinkSetUp(link)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) indexAtA(k LinkState) int { return firstIndex + len(l.Plan.Links) + k.Index }

// plugIn gives links their carrier, as nearly at once as it can. A network that
// grew a router at a time would converge again for each.
func (l *Lab) plugIn(s *state, links ...LinkState) error {
	handles := map[string]*netlink.Handle{}
	for _, k := range links {
		if handles[k.A] != nil {
			continue
		}
		err := l.keeper.Do(s.ends(k)[0].node.Index, func() (err error) {
			handles[k.A], err = netlink.NewHandle(unix.NETLINK_ROUTE)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", k.A, err)
		}
		defer handles[k.A].Close()
	}
	for i, k := range links {
		if err := handles[k.A].LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.indexAtA(k)}}); err != nil {
			return fmt.Errorf("%s of %s: %w", k.IfaceA, k.A, err)
		}
		if len(links) > 1 {
			l.report("plugging links in", i+1, len(links))
		}
	}
	return nil
}
