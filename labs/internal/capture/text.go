package capture

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"keiro/internal/inet"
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

// The headers below are read by hand, as gopacket/layers would cost every keiro
// process, daemons included, 6 MiB of memory.
const (
	ethernetHeader = 14
	udpHeader      = 8
	tcpHeader      = 20
)

// notIP describes a frame, unless it holds IP.
func notIP(frame []byte) string {
	if len(frame) < ethernetHeader {
		return fmt.Sprintf("runt frame, %d bytes", len(frame))
	}
	switch kind := binary.BigEndian.Uint16(frame[12:]); kind {
	case unix.ETH_P_IP, unix.ETH_P_IPV6:
		return ""
	case unix.ETH_P_ARP:
		return fmt.Sprintf("ARP, %d bytes", len(frame))
	default:
		return fmt.Sprintf("EtherType %#04x, %d bytes", kind, len(frame))
	}
}

// summarize describes a packet that is not keiro's own.
func summarize(p inet.Packet) string {
	if !p.Valid() {
		return fmt.Sprintf("damaged or partial IP, %d bytes", len(p))
	}
	src, dst := p.Src().String(), p.Dst().String()
	protocol, content := p.Content()
	ports := func() {
		src = netip.AddrPortFrom(p.Src(), binary.BigEndian.Uint16(content)).String()
		dst = netip.AddrPortFrom(p.Dst(), binary.BigEndian.Uint16(content[2:])).String()
	}
	what := fmt.Sprint("IP protocol ", protocol)
	switch {
	case content == nil:
		what = "fragment"
	case protocol == unix.IPPROTO_TCP && len(content) >= tcpHeader:
		ports()
		what = "TCP"
		for bit, name := range []string{" FIN", " SYN", " RST", " PSH", " ACK"} {
			if content[13]&(1<<bit) != 0 {
				what += name
			}
		}
	case protocol == unix.IPPROTO_UDP && len(content) >= udpHeader:
		ports()
		what = "UDP"
	case protocol == unix.IPPROTO_ICMP && len(content) >= 2:
		what = "ICMP " + icmpName(ipv4.ICMPType(content[0]), content)
	case protocol == unix.IPPROTO_ICMPV6 && len(content) >= 2:
		what = "ICMPv6 " + icmpName(ipv6.ICMPType(content[0]), content)
	}
	return fmt.Sprintf("%s > %s %s, %d bytes", src, dst, what, len(p))
}

func icmpName(kind fmt.Stringer, message []byte) string {
	name := kind.String()
	if name == "<nil>" {
		name = fmt.Sprint("type ", message[0])
	}
	if message[1] != 0 {
		name += fmt.Sprint(" code ", message[1])
	}
	return name
}
