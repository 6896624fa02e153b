package capture

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/catalog"
	"keiro/internal/wire"
	"keiro/proto"
)

// standardAt returns the standard protocol that has a UDP port, or nil.
func standardAt(port uint16) *proto.Definition {
	for _, def := range catalog.All() {
		if def.Wire != nil && def.Wire.UDPPort == port {
			return def
		}
	}
	return nil
}

// standard decodes a standard protocol's datagram, whichever implementation sent it.
func standard(p *Packet, def *proto.Definition, to netip.Addr, data []byte) {
	var details []string
	if def.Describe != nil {
		details = strings.Split(def.Describe(data), "\n")
	}
	p.Kind, p.Summary = Hello, fmt.Sprintf("%s to %s, %d bytes", def.Name, to, len(data))
	for message := range def.Wire.Split(data) {
		m := Message{Protocol: def.Name, Type: cmp.Or(def.Messages[message[0]], fmt.Sprint("type ", message[0])), Bytes: len(message)}
		if i := len(p.Messages); i < len(details) {
			m.Detail = wire.Printable(details[i])
		}
		if p.Messages = append(p.Messages, m); !slices.Contains(def.Wire.Greetings, message[0]) {
			p.Kind = Control
		}
	}
	if len(p.Messages) == 0 {
		p.Kind, p.Summary = Control, p.Summary+", empty or malformed"
	}
}
