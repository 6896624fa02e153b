package watch

import (
	"bytes"
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/mdlayher/netlink"

	"keiro/internal/inet"
)

func tcpPacket(t testing.TB, payload []byte) []byte {
	ip := &layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}}
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, &layers.TCP{ACK: true}, gopacket.Payload(payload)); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func TestATrappedBurstIsSplit(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789"), 900)
	var joined []byte
	for _, segment := range finish(tcpPacket(t, payload)) {
		if len(segment) > inet.MinMTU6 || !inet.Packet(segment).Valid() {
			t.Fatalf("a segment of %d bytes is too long or malformed", len(segment))
		}
		joined = append(joined, segment[40:]...)
	}
	if !bytes.Equal(joined, payload) {
		t.Error("the segments do not add up to the burst")
	}
}

func FuzzParse(f *testing.F) {
	attributes, _ := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: attributePrefix, Data: []byte(markTrap)},
		{Type: attributeInterface, Data: []byte{0, 0, 0, 2}},
		{Type: attributeHardware, Data: []byte{0, 6, 0, 0, 2, 0, 0, 0, 0, 1, 0, 0}},
		{Type: attributePayload, Data: tcpPacket(f, []byte("data"))},
	})
	seed, _ := netlink.Message{
		Header: netlink.Header{Type: messagePacket, Length: uint32(20 + len(attributes))}, Data: append(make([]byte, 4), attributes...),
	}.MarshalBinary()
	if len(parse(seed)) != 1 {
		f.Fatal("the seed does not parse")
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		for _, r := range parse(bytes.Clone(datagram)) {
			if !r.src.IsValid() || !r.dst.IsValid() || r.trapped && len(finish(r.packet)) == 0 {
				t.Errorf("accepted %+v", r)
			}
		}
	})
}
