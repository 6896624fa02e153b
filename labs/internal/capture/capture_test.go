package capture

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"keiro/internal/link"
	"keiro/proto/label"
)

func serialize(all ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func frameTo(port layers.UDPPort, payload []byte) Frame {
	mac := make(net.HardwareAddr, 6)
	data := serialize(
		&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv6},
		&layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("fe80::1"), DstIP: net.ParseIP("fe80::2")},
		&layers.UDP{SrcPort: port, DstPort: port}, gopacket.Payload(payload))
	return Frame{From: "a", To: "b", Data: data, Length: len(data)}
}

var labelledSYN = serialize(
	&label.Header{Protocol: 200, HopLimit: 7, Label: []byte{0xab, 0xcd, 0xef}},
	&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}},
	&layers.TCP{SrcPort: 4000, DstPort: 22, SYN: true})

func TestText(t *testing.T) {
	const syn = "a > b label   protocol 200 [abcdef] hop limit 7: 10.0.0.1:4000 > 10.0.0.2:22 TCP SYN, 40 bytes\n"
	for _, c := range []struct {
		frame Frame
		want  string
	}{
		{frameTo(label.UDPPort, labelledSYN), syn},
		{frameTo(label.UDPPort, slices.Concat(labelledSYN, labelledSYN)), syn + syn},
		{frameTo(label.UDPPort, labelledSYN[:7]), "a > b label   label header is truncated, 7 bytes\n"},
		{frameTo(label.UDPPort, serialize(&label.Header{
			Protocol: label.ProtocolBypass, HopLimit: 9, Label: label.AppendBypass(nil, label.CargoLabelled, []uint16{2, 5}),
		}, gopacket.Payload(labelledSYN))), strings.Replace(syn, "protocol", "bypass [hops *2 5] hop limit 9: protocol", 1)},
		{frameTo(9, []byte("x")), "a > b plain   [fe80::1]:9 > [fe80::2]:9 UDP, 49 bytes\n"},
	} {
		var out bytes.Buffer
		w, _ := NewWriter(&out, Text, Kinds, 0)
		err := w.Write(c.frame)
		if got := strings.ReplaceAll(out.String(), "00:00:00.000000 ", ""); err != nil || got != c.want {
			t.Errorf("got %q, %v; want %q", got, err, c.want)
		}
	}
}

func TestABypassMessageIsNamed(t *testing.T) {
	if m := describeMessage(label.ProtocolBypass, []byte{1, 5, 0, 0, 0, 9, 2, 1, 0, 0}); m.Protocol != "bypass" || m.Type != "HELLO" || m.Detail == "" {
		t.Errorf("got %+v", m)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(frameTo(label.UDPPort, labelledSYN).Data)
	f.Add(frameTo(link.UDPPort, []byte("k\x01")).Data)
	for number := range byte(6) {
		f.Add(frameTo(label.UDPPort, []byte{0x10, 9, 0, 0, number, 6, 1, 2, 3, 4, 5, 6}).Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		packets := new(Decoder).Decode(Frame{Data: data})
		if len(packets) == 0 || strings.ContainsAny(packets[0].Text(), "\x1b\r") {
			t.Errorf("%x gave %+v", data, packets)
		}
	})
}
