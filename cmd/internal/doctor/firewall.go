package doctor

import (
	"fmt"
	"net/netip"
	"os"
	"strings"

	"keiro/cmd/internal/firewall"
	"keiro/fib"
	"keiro/internal/link"
	"keiro/proto"
	"keiro/proto/label"
)

// port is one that must be open to neighbours.
type port struct {
	number uint16
	// group is where hellos go, if the port has any.
	group netip.Addr
	grave bool
	cost  string
}

func (h *host) ports() (ports []port) {
	if h.runs(func(def *proto.Definition) bool { return def.Wire == nil }) {
		ports = append(ports, port{link.UDPPort, link.Group, true, "keiro finds no neighbour there"})
	}
	if h.config.NeedsLabels() {
		ports = append(ports, port{number: label.UDPPort, grave: true, cost: "labelled traffic is lost, unless eBPF carries it past the firewall"})
	} else if h.usesLabels() {
		ports = append(ports, port{number: label.UDPPort, cost: noBypass})
	}
	for _, c := range h.config.Protocols {
		if w := c.Definition.Wire; w != nil {
			ports = append(ports, port{w.UDPPort, w.Group, true, c.Definition.Name + " finds no neighbour there"})
		}
	}
	return ports
}

func checkFirewall(h *host) {
	if !h.privileged {
		return
	}
	for _, family := range []string{"ip", "ip6"} {
		if tables, _ := os.ReadFile("/proc/thread-self/net/" + family + "_tables_names"); strings.Contains(string(tables), "filter") {
			program := family + "tables-legacy"
			h.find(Warning, "the rules of "+program+" were not checked", "they may drop keiro's traffic", program+" -S  # and look for yourself")
		}
	}
	rules, err := firewall.Read()
	if err != nil {
		h.find(Warning, fmt.Sprintf("the firewall could not be read (%v)", err), "it may drop keiro's ports", "nft list ruleset  # and look for yourself")
		return
	}
	neighbour, own := netip.MustParseAddr("fe80::1234:5678"), netip.MustParseAddr("fe80::8765:4321")
	for _, l := range h.active {
		here := firewall.Interface{Name: l.Name, Index: l.Index}
		for _, port := range h.ports() {
			for _, dst := range []netip.Addr{own, port.group} {
				if dst.IsValid() {
					h.judge(rules, firewall.Packet{Direction: firewall.In, IPv6: true, From: here, Src: neighbour, Dst: dst, Port: port.number}, port)
					h.judge(rules, firewall.Packet{Direction: firewall.Out, IPv6: true, To: here, Src: neighbour, Dst: dst, Port: port.number}, port)
				}
			}
		}
	}
	for _, l := range h.active {
		h.checkDiscovery(rules, firewall.Interface{Name: l.Name, Index: l.Index}, neighbour, own)
	}
	h.checkTransit(rules)
}

// checkDiscovery finds a firewall that drops neighbour discovery, as one written for
// IPv4 does. The open ports then carry only multicast.
func (h *host) checkDiscovery(rules *firewall.Rules, here firewall.Interface, src, dst netip.Addr) {
	const solicitation, advertisement = 135, 136
	for _, p := range []firewall.Packet{{Direction: firewall.In, From: here}, {Direction: firewall.Out, To: here}} {
		p.IPv6, p.Src, p.Dst = true, src, dst
		for _, p.Discovery = range []uint8{solicitation, advertisement} {
			if drop := rules.Drops(p); drop != nil {
				way, inNft, inIptables := crossing(p)
				h.find(Problem, fmt.Sprintf("%s drops IPv6 neighbour discovery %s", chainName(drop), way),
					"no packet reaches a neighbour there, IPv4 included", allow(drop, inNft+" meta l4proto ipv6-icmp", inIptables+" -p ipv6-icmp"))
			}
		}
	}
}

// crossing names a packet's interface: in words, for nft, and for iptables.
func crossing(p firewall.Packet) (way, inNft, inIptables string) {
	if p.Direction == firewall.Out {
		return "to " + p.To.Name, "oifname " + p.To.Name, "-o " + p.To.Name
	}
	return "from " + p.From.Name, "iifname " + p.From.Name, "-i " + p.From.Name
}

func (h *host) judge(rules *firewall.Rules, p firewall.Packet, port port) {
	drop := rules.Drops(p)
	if drop == nil {
		return
	}
	verb := "drops"
	if !drop.Sure {
		verb = "may drop"
	}
	way, inNft, inIptables := crossing(p)
	fix := allow(drop, fmt.Sprintf("%s udp dport %d", inNft, port.number), fmt.Sprintf("%s -p udp --dport %d", inIptables, port.number))
	if drop.Table == "firewalld" {
		fix = fmt.Sprintf("firewall-cmd --permanent --add-port=%d/udp && firewall-cmd --reload", port.number)
	}
	h.find(problemIf(port.grave && drop.Sure), fmt.Sprintf("%s %s UDP port %d %s", chainName(drop), verb, port.number, way), port.cost, fix)
}

// checkTransit finds a firewall that forwards nothing, as Docker leaves it. A ring
// of the interfaces stands for all their pairs.
func (h *host) checkTransit(rules *firewall.Rules) {
	var ring []firewall.Interface
	for _, l := range h.used {
		ring = append(ring, firewall.Interface{Name: l.Name, Index: l.Index})
	}
	// What leaves a label or a bypass arrives on the forwarder's interface.
	if len(ring) > 1 && h.usesLabels() {
		device := firewall.Interface{Name: fib.ForwarderInterface}
		for _, l := range h.links {
			if l.Name == device.Name {
				device.Index = l.Index
			}
		}
		ring = append(ring, device)
	}
	for i, from := range ring {
		to := ring[(i+1)%len(ring)]
		for _, family := range []string{"IPv4", "IPv6"} {
			drop := rules.Drops(firewall.Packet{Direction: firewall.Through, IPv6: family == "IPv6", From: from, To: to})
			if drop != nil && from != to {
				severity, cost := Problem, "neighbours send traffic this way, and it is lost"
				if !h.config.NeedsLabels() && (from.Name == fib.ForwarderInterface || to.Name == fib.ForwarderInterface) {
					severity, cost = Warning, "traffic is lost while it takes a bypass"
				}
				h.find(severity, fmt.Sprintf("%s drops the %s that arrives on %s for %s", chainName(drop), family, from.Name, to.Name), cost, allow(drop, "iifname "+from.Name, "-i "+from.Name))
			}
		}
	}
}

func chainName(d *firewall.Drop) string {
	return fmt.Sprintf("the chain %s of table %s %s", d.Chain, d.Family, d.Table)
}

// allow is the command that lets packets pass. iptables refuses to work on a table
// of its own that nft has changed.
func allow(d *firewall.Drop, inNft, inIptables string) string {
	if program := map[string]string{"ip": "iptables", "ip6": "ip6tables"}[d.Family]; program != "" && d.Chain == strings.ToUpper(d.Chain) {
		return fmt.Sprintf("%s -t %s -I %s %s -j ACCEPT", program, d.Table, d.Chain, inIptables)
	}
	return fmt.Sprintf("nft insert rule %s %s %s %s accept", d.Family, d.Table, d.Chain, inNft)
}
