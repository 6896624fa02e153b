package label

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"keiro/proto"
)

func TestWireFormat(t *testing.T) {
	h := Header{Flags: FlagOffload, HopLimit: 63, Segment: 1440, Protocol: 2, Label: []byte{7, 8, 9}}
	want := []byte{0x12, 63, 0x05, 0xa0, 2, 3, 7, 8, 9, 0, 0, 0}
	if got, err := h.AppendBinary(nil); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v; want %x", got, err, want)
	}
	h.Label = make([]byte, proto.MaxLabel+1)
	if err := h.SerializeTo(gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{}); !errors.Is(err, errTooLong) {
		t.Errorf("a label that is too long gave %v", err)
	}
}

func TestBadHeadersChangeNothing(t *testing.T) {
	for _, c := range []struct {
		data []byte
		want error
	}{
		{nil, errTruncated},
		{[]byte{0x10, 1, 0, 0, 2, 3, 7, 8, 9}, errTruncated},
		{[]byte{0x20, 1, 0, 0, 2, 0, 0, 0}, errVersion},
		{[]byte{0x10, 1, 0, 0, 2, 1, 7, 1}, errPadding},
		{append([]byte{0x10, 1, 0, 0, 2, 241}, make([]byte, 300)...), errTooLong},
	} {
		h := Header{HopLimit: 9}
		if err := h.DecodeFromBytes(c.data, gopacket.NilDecodeFeedback); !errors.Is(err, c.want) || h.HopLimit != 9 {
			t.Errorf("%x gave %v and %+v, want %v", c.data, err, h, c.want)
		}
	}
}

func TestLayerInsideGopacket(t *testing.T) {
	layers.RegisterUDPPortLayerType(UDPPort, LayerType)
	outer := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("fe80::1"), DstIP: net.ParseIP("fe80::2")}
	inner := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolICMPv4, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}}
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, outer,
		&layers.UDP{SrcPort: UDPPort, DstPort: UDPPort}, &Header{Protocol: 3, HopLimit: 5, Label: []byte("north")}, inner, &layers.ICMPv4{})
	if err != nil {
		t.Fatal(err)
	}
	packet := gopacket.NewPacket(buffer.Bytes(), layers.LayerTypeIPv6, gopacket.Default)
	if h, ok := packet.Layer(LayerType).(*Header); !ok || string(h.Label) != "north" || packet.Layer(layers.LayerTypeICMPv4) == nil {
		t.Errorf("decoded as %v", packet)
	}

	var h Header
	parser := gopacket.NewDecodingLayerParser(layers.LayerTypeIPv6, new(layers.IPv6), new(layers.UDP), &h, new(layers.IPv4), new(layers.ICMPv4))
	decoded := make([]gopacket.LayerType, 0, 8)
	allocations := testing.AllocsPerRun(10, func() { err = parser.DecodeLayers(buffer.Bytes(), &decoded) })
	want := []gopacket.LayerType{layers.LayerTypeIPv6, layers.LayerTypeUDP, LayerType, layers.LayerTypeIPv4, layers.LayerTypeICMPv4}
	if err != nil || !slices.Equal(decoded, want) || h.Protocol != 3 || h.HopLimit != 5 || allocations != 0 {
		t.Errorf("the parser gave %v, %+v and %v, with %v allocations", decoded, h, err, allocations)
	}
}

func FuzzHeader(f *testing.F) {
	f.Add([]byte{0x12, 63, 5, 0xa0, 2, 3, 7, 8, 9, 0, 0, 0, 0x45})
	f.Fuzz(func(t *testing.T, data []byte) {
		var h Header
		if h.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
			return
		}
		if again, err := h.AppendBinary(nil); err != nil || !bytes.Equal(append(again, h.Payload...), data) {
			t.Errorf("%x came back as %x, %v", data, again, err)
		}
	})
}

type always proto.Verdict

func (a always) Switch(proto.Port, []byte) proto.Verdict { return proto.Verdict(a) }

func TestOnlyTransitSpendsAHop(t *testing.T) {
	onward, deliver := proto.Verdict{Action: proto.Forward, Port: 2}, proto.Verdict{Action: proto.Deliver}
	for name, c := range map[string]struct {
		sw            proto.Switch
		in            proto.Port
		before, after uint8
		want          proto.Verdict
	}{
		"push":        {always(onward), proto.Local, 1, 1, onward},
		"transit":     {always(onward), 1, 2, 1, onward},
		"last hop":    {always(onward), 1, 1, 1, proto.Verdict{Port: 2, Reason: ReasonHopLimit}},
		"pop":         {always(deliver), 1, 1, 1, deliver},
		"no protocol": {nil, 1, 9, 9, proto.Verdict{Reason: ReasonProtocol}},
	} {
		h := Header{HopLimit: c.before}
		if got := Decide(c.sw, c.in, &h); got != c.want || h.HopLimit != c.after {
			t.Errorf("%s: got %+v with hop limit %d", name, got, h.HopLimit)
		}
	}
}
