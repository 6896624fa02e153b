package capture

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"

	"github.com/google/gopacket"

	"keiro/internal/bypass"
	"keiro/internal/catalog"
	"keiro/internal/inet"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/label"
)

// Kind sorts packets for filtering.
type Kind string

// The kinds of packet.
const (
	// Hello is a control datagram that only finds a neighbour or keeps it.
	Hello   Kind = "hello"
	Control Kind = "control"
	Label   Kind = "label"
	// Plain is all that is not keiro's own, such as IP on kernel routes.
	Plain Kind = "plain"
)

// Kinds lists every kind.
var Kinds = []string{string(Hello), string(Control), string(Label), string(Plain)}

// Packet is a decoded packet.
type Packet struct {
	Time      time.Time `json:"time"`
	From      string    `json:"from"`
	To        string    `json:"to"`
	Interface string    `json:"interface"`
	Kind      Kind      `json:"kind"`
	Summary   string    `json:"summary"`
	// Messages are those that a control datagram completes.
	Messages []Message `json:"messages,omitempty"`
	Header   *Header   `json:"label,omitempty"`
	// Inner is the label of a packet that is on a bypass.
	Inner *Header `json:"inner_label,omitempty"`
}

// Message is one message of a protocol.
type Message struct {
	Protocol string `json:"protocol"`
	Type     string `json:"type"`
	Bytes    int    `json:"bytes"`
	Detail   string `json:"detail,omitempty"`
}

// Header is a label header.
type Header struct {
	Protocol string `json:"protocol"`
	HopLimit uint8  `json:"hop_limit"`
	Hex      string `json:"hex"`
	Detail   string `json:"detail,omitempty"`
	// Error marks an ICMP error that travels on to the end of the path.
	Error bool `json:"error,omitempty"`
}

// maxStreams bounds the state that strangers on a LAN can cause.
const maxStreams = 1024

type stream struct {
	iface    string
	src, dst netip.Addr
}

// Decoder follows the control streams on a link, so it wants every frame.
type Decoder struct {
	streams map[stream]*link.Decoder
}

// Decode returns at least one packet. The Go forwarder's trains hold several.
func (d *Decoder) Decode(frame Frame) []Packet {
	p := Packet{Time: frame.Time, From: frame.From, To: frame.To, Interface: frame.Interface, Kind: Plain}
	data, other := unframe(frame.Data)
	if p.Summary = other; other != "" {
		return []Packet{p}
	}
	ip := decodeIP(inet.First(data))
	switch udp := ip.onLink(); {
	case udp != nil && udp.DstPort == link.UDPPort:
		d.control(&p, stream{frame.Interface, ip.src, ip.dst}, udp.Payload)
	case udp != nil && udp.DstPort == label.UDPPort:
		return labelled(p, udp.Payload)
	case udp != nil && standardAt(uint16(udp.DstPort)) != nil:
		standard(&p, standardAt(uint16(udp.DstPort)), ip.dst, udp.Payload)
	default:
		p.Summary = ip.String()
	}
	return []Packet{p}
}

func (d *Decoder) control(p *Packet, key stream, data []byte) {
	if d.streams[key] == nil {
		if d.streams == nil || len(d.streams) >= maxStreams {
			d.streams = map[stream]*link.Decoder{}
		}
		d.streams[key] = new(link.Decoder)
	}
	line, idle, err := d.streams[key].Decode(data, func(protocol uint8, data []byte) {
		if len(data) > 0 {
			p.Messages = append(p.Messages, describeMessage(protocol, data))
		}
	})
	p.Kind, p.Summary = Control, wire.Printable(line)
	if err != nil {
		p.Summary = fmt.Sprintf("%v, %d bytes", err, len(data))
	} else if idle {
		p.Kind = Hello
	}
}

func describeMessage(number uint8, data []byte) Message {
	m := Message{Protocol: protocolName(number), Bytes: len(data)}
	if def := definition(number); def != nil {
		m.Type, m.Detail = def.Messages[data[0]], describe(def.Describe, data)
	} else if number == 0 {
		m.Protocol, m.Type = "router", router.Messages[data[0]]
	}
	if m.Type == "" {
		m.Type = fmt.Sprint("type ", data[0])
	}
	return m
}

// definition also knows the bypasses' protocol, which no config names.
func definition(number uint8) *proto.Definition {
	if number == bypass.Number {
		return bypass.Definition
	}
	return catalog.ByNumber(number)
}

func protocolName(number uint8) string {
	if def := definition(number); def != nil {
		return def.Name
	}
	return fmt.Sprint("protocol ", number)
}

func describe(render func([]byte) string, data []byte) string {
	if render == nil {
		return ""
	}
	return wire.Printable(render(data))
}

func labelled(p Packet, train []byte) (packets []Packet) {
	p.Kind = Label
	for {
		var h label.Header
		p.Header, p.Inner = nil, nil
		err := h.DecodeFromBytes(train, gopacket.NilDecodeFeedback)
		if err == nil {
			if p.Header = describeHeader(&h); h.NextLayerType() == label.LayerType {
				err = h.DecodeFromBytes(h.Payload, gopacket.NilDecodeFeedback)
				p.Inner = describeHeader(&h)
			}
		}
		if err != nil {
			p.Inner, p.Summary = nil, fmt.Sprintf("%v, %d bytes", err, len(train))
			return append(packets, p)
		}
		if b := label.Bypass(h.Label); h.Protocol == label.ProtocolBypass && b.Valid() && b.Cargo() == label.CargoMessage {
			p.Summary = fmt.Sprintf("a probe or message for the far end, %d bytes", len(h.Payload))
			return append(packets, p)
		}
		inner := inet.First(h.Payload)
		size := len(inner)
		p.Summary = decodeIP(inner).String()
		if h.Segment != 0 && int(h.Segment) < size {
			p.Summary += fmt.Sprintf(", to be cut into packets of %d", h.Segment)
		}
		packets = append(packets, p)
		if train = h.Payload[size:]; len(train) == 0 {
			return packets
		}
	}
}

func describeHeader(h *label.Header) *Header {
	described := &Header{
		Protocol: protocolName(h.Protocol), HopLimit: h.HopLimit, Hex: hex.EncodeToString(h.Label), Error: h.Flags&label.FlagError != 0,
	}
	if h.Protocol == label.ProtocolBypass {
		described.Detail = label.Bypass(h.Label).String()
	} else if def := definition(h.Protocol); def != nil {
		described.Detail = describe(def.DescribeLabel, h.Label)
	}
	return described
}
