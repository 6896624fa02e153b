package capture

import (
	"fmt"
	"net/netip"

	// google/gopacket's own layers and pcapgo fill large tables when they are
	// loaded, in every daemon too. docs/architecture.md has the figures.
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// plain is an IP packet, decoded as far as its transport.
type plain struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	size     int
	// transport is TCP, UDP, ICMP or a fragment, or nil for anything else.
	transport gopacket.Layer
}

// unframe returns a frame's IP packet, or else a description of the frame.
func unframe(frame []byte) (ip []byte, other string) {
	var ethernet layers.Ethernet
	if ethernet.DecodeFromBytes(frame, gopacket.NilDecodeFeedback) != nil {
		return nil, fmt.Sprintf("runt frame, %d bytes", len(frame))
	}
	switch ethernet.EthernetType {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return ethernet.Payload, ""
	case layers.EthernetTypeARP:
		return nil, fmt.Sprintf("ARP, %d bytes", len(frame))
	}
	return nil, fmt.Sprintf("EtherType %#04x, %d bytes", uint16(ethernet.EthernetType), len(frame))
}

func decodeIP(data []byte) plain {
	p, first := plain{size: len(data)}, layers.LayerTypeIPv4
	if len(data) > 0 && data[0]>>4 == 6 {
		first = layers.LayerTypeIPv6
	}
	packet := gopacket.NewPacket(data, first, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	switch ip := packet.NetworkLayer().(type) {
	case *layers.IPv4:
		p.src, _ = netip.AddrFromSlice(ip.SrcIP)
		p.dst, _ = netip.AddrFromSlice(ip.DstIP)
		p.protocol = ip.Protocol
	case *layers.IPv6:
		p.src, _ = netip.AddrFromSlice(ip.SrcIP)
		p.dst, _ = netip.AddrFromSlice(ip.DstIP)
		p.protocol = ip.NextHeader
	}
	p.transport = packet.LayerClass(transports)
	return p
}

var transports = gopacket.NewLayerClassMap([]gopacket.LayerType{
	layers.LayerTypeTCP, layers.LayerTypeUDP, layers.LayerTypeICMPv4, layers.LayerTypeICMPv6, gopacket.LayerTypeFragment,
})

// onLink returns the UDP of a datagram to a neighbour, or nil.
func (p plain) onLink() *layers.UDP {
	if udp, ok := p.transport.(*layers.UDP); ok && (p.dst.IsLinkLocalUnicast() || p.dst.IsLinkLocalMulticast()) {
		return udp
	}
	return nil
}

func (p plain) String() string {
	if !p.dst.IsValid() {
		return fmt.Sprintf("damaged or partial IP, %d bytes", p.size)
	}
	src, dst, what := p.src.String(), p.dst.String(), fmt.Sprint("IP protocol ", uint8(p.protocol))
	ports := func(from, to uint16) {
		src, dst = netip.AddrPortFrom(p.src, from).String(), netip.AddrPortFrom(p.dst, to).String()
	}
	switch t := p.transport.(type) {
	case *gopacket.Fragment:
		what = "fragment"
	case *layers.TCP:
		ports(uint16(t.SrcPort), uint16(t.DstPort))
		what = "TCP"
		for i, set := range []bool{t.FIN, t.SYN, t.RST, t.PSH, t.ACK} {
			if set {
				what += []string{" FIN", " SYN", " RST", " PSH", " ACK"}[i]
			}
		}
	case *layers.UDP:
		ports(uint16(t.SrcPort), uint16(t.DstPort))
		what = "UDP"
	case *layers.ICMPv4:
		what = "ICMP " + icmpName(ipv4.ICMPType(t.TypeCode.Type()), t.TypeCode.Type(), t.TypeCode.Code())
	case *layers.ICMPv6:
		what = "ICMPv6 " + icmpName(ipv6.ICMPType(t.TypeCode.Type()), t.TypeCode.Type(), t.TypeCode.Code())
	}
	return fmt.Sprintf("%s > %s %s, %d bytes", src, dst, what, p.size)
}

func icmpName(kind fmt.Stringer, number, code uint8) string {
	name := kind.String()
	if name == "<nil>" {
		name = fmt.Sprint("type ", number)
	}
	if code != 0 {
		name += fmt.Sprint(" code ", code)
	}
	return name
}
