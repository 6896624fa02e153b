package capture

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// Text is a line for the packet, and an indented one for each message.
func (p *Packet) Text() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %s > %s %-7s ", p.Time.Format("15:04:05.000000"), p.From, p.To, p.Kind)
	if h := p.Header; h != nil {
		fmt.Fprintf(&b, "%s [%s] hop limit %d", h.Protocol, cmp.Or(h.Detail, h.Hex), h.HopLimit)
		if h.Error {
			b.WriteString(", error going onward")
		}
		b.WriteString(": ")
	}
	b.WriteString(p.Summary + "\n")
	for _, m := range p.Messages {
		fmt.Fprintf(&b, "    %s %s %s\n", m.Protocol, m.Type, cmp.Or(m.Detail, fmt.Sprintf("(%d bytes)", m.Bytes)))
	}
	return b.String()
}

// summarize describes a packet that is not keiro's own.
func summarize(packet gopacket.Packet) string {
	network := packet.NetworkLayer()
	if network == nil || len(network.LayerContents()) == 0 {
		name := "not IP"
		if ethernet, ok := packet.LinkLayer().(*layers.Ethernet); ok {
			name = ethernet.EthernetType.String()
		}
		return fmt.Sprintf("%s, %d bytes", name, len(packet.Data()))
	}
	src, dst := network.NetworkFlow().Src().String(), network.NetworkFlow().Dst().String()
	ports := func(from, to uint16) {
		src, dst = net.JoinHostPort(src, fmt.Sprint(from)), net.JoinHostPort(dst, fmt.Sprint(to))
	}
	what := "IP"
search:
	for _, layer := range packet.Layers() {
		switch l := layer.(type) {
		case *layers.TCP:
			ports(uint16(l.SrcPort), uint16(l.DstPort))
			what = "TCP" + tcpFlags(l)
		case *layers.UDP:
			ports(uint16(l.SrcPort), uint16(l.DstPort))
			what = "UDP"
		case *layers.ICMPv4:
			what = "ICMP " + l.TypeCode.String()
		case *layers.ICMPv6:
			what = "ICMPv6 " + l.TypeCode.String()
		case *gopacket.Fragment:
			what = "fragment"
		default:
			continue
		}
		break search
	}
	return fmt.Sprintf("%s > %s %s, %d bytes", src, dst, what, len(network.LayerContents())+len(network.LayerPayload()))
}

func tcpFlags(tcp *layers.TCP) (flags string) {
	for i, set := range []bool{tcp.SYN, tcp.FIN, tcp.RST, tcp.ACK} {
		if set {
			flags += []string{" SYN", " FIN", " RST", " ACK"}[i]
		}
	}
	return flags
}
