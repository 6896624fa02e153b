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
	if h.needsLabels() {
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
	if tables, _ := os.ReadFile("/proc/thread-self/net/ip6_tables_names"); strings.Contains(string(tables), "filter") {
		h.find(Warning, "the rules of ip6tables-legacy were not checked", "they may drop keiro's ports", "ip6tables-legacy -S  # and look for yourself")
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
	h.checkTransit(rules)
}

func (h *host) judge(rules *firewall.Rules, p firewall.Packet, port port) {
	drop := rules.Drops(p)
	if drop == nil {
		return
	}
	verb, way, name := "drops", "from", p.From.Name
	if !drop.Sure {
		verb = "may drop"
	}
	match, flag := "iifname", "-i"
	if p.Direction == firewall.Out {
		way, name, match, flag = "to", p.To.Name, "oifname", "-o"
	}
	fix := allow(drop, fmt.Sprintf("%s %s udp dport %d", match, name, port.number), fmt.Sprintf("%s %s -p udp --dport %d", flag, name, port.number))
	if drop.Table == "firewalld" {
		fix = fmt.Sprintf("firewall-cmd --permanent --add-port=%d/udp && firewall-cmd --reload", port.number)
	}
	h.find(problemIf(port.grave && drop.Sure), fmt.Sprintf("%s %s UDP port %d %s %s", chainName(drop), verb, port.number, way, name), port.cost, fix)
}

// checkTransit finds a firewall that forwards nothing, as Docker leaves it. A ring
// of the interfaces stands for all their pairs.
func (h *host) checkTransit(rules *firewall.Rules) {
	end := func(l *fib.Link) firewall.Interface { return firewall.Interface{Name: l.Name, Index: l.Index} }
	for i, from := range h.used {
		to := h.used[(i+1)%len(h.used)]
		for _, family := range []string{"IPv4", "IPv6"} {
			drop := rules.Drops(firewall.Packet{Direction: firewall.Through, IPv6: family == "IPv6", From: end(from), To: end(to)})
			if drop != nil && from != to {
				h.find(Problem, fmt.Sprintf("%s drops the %s that arrives on %s for others", chainName(drop), family, from.Name),
					"neighbours send traffic this way, and it is lost", allow(drop, "iifname "+from.Name, "-i "+from.Name))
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
