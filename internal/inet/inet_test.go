package inet

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// build has gopacket make a packet, as an independent check on checksums.
func build(is4 bool, id uint16, protocol layers.IPProtocol, rest ...gopacket.SerializableLayer) Packet {
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv6{Version: 6, HopLimit: 9, NextHeader: protocol, SrcIP: net.ParseIP("fd00::1"), DstIP: net.ParseIP("fd00::2")}
	if is4 {
		ip = &layers.IPv4{Version: 4, TTL: 9, Id: id, Protocol: protocol, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}}
	}
	if l, ok := rest[0].(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		_ = l.SetNetworkLayerForChecksum(ip)
	}
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, append([]gopacket.SerializableLayer{ip}, rest...)...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func segment(is4 bool, id uint16, seq uint32, push bool, data []byte) Packet {
	return build(is4, id, layers.IPProtocolTCP, &layers.TCP{SrcPort: 1, DstPort: 2, Seq: seq, ACK: true, PSH: push}, gopacket.Payload(data))
}

func TestSplitAndJoinAreInverse(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	pick := rand.New(random)
	for round := range 200 {
		is4, payload := round%2 == 0, minPayload+pick.IntN(1500)
		data := make([]byte, payload+1+pick.IntN(20000))
		_, _ = random.Read(data)
		// The id and the sequence number both wrap.
		const id, seq = 65534, 1<<32 - 2000
		burst, _ := segment(is4, id, seq, true, data).BurstByPayload(payload)
		burst.ResetChecksum()
		var joiner Joiner
		for i, part := range slices.Collect(slices.Chunk(data, payload)) {
			got := burst.Append(nil, i)
			want := segment(is4, id+uint16(i), seq+uint32(i*payload), i == burst.Count()-1, part)
			if !bytes.Equal(got, want) || !joiner.Add(got) {
				t.Fatalf("round %d: segment %d is wrong or does not join:\n%x\n%x", round, i, got, want)
			}
		}
		if joined, _ := joiner.Take(); !bytes.Equal(joined.Packet, burst.Packet) || joined.Payload != payload {
			t.Fatalf("round %d: the joined burst differs", round)
		}
	}
}

// Joining must never hide a difference between segments, or damage to one.
func TestNoChangedSegmentJoins(t *testing.T) {
	data := []byte("sixteen bytes...")
	for _, is4 := range []bool{true, false} {
		next := segment(is4, 2, 16, false, data)
		for bit := range len(next) * 8 {
			changed := slices.Clone(next)
			changed[bit/8] ^= 1 << (bit % 8)
			var joiner Joiner
			if !joiner.Add(segment(is4, 1, 0, false, data)) || changed.Valid() && joiner.Add(changed) || !joiner.Add(next) {
				t.Errorf("IPv4 %v: wrong with bit %d of byte %d changed", is4, bit%8, bit/8)
			}
		}
	}
}

func TestFinishCompletesOnlyOpenChecksums(t *testing.T) {
	for _, is4 := range []bool{true, false} {
		want := build(is4, 1, layers.IPProtocolUDP, &layers.UDP{SrcPort: 1, DstPort: 2}, gopacket.Payload("odd"))
		open, damaged := slices.Clone(want), slices.Clone(want)
		be.PutUint16(open[open.headerSize()+checkUDP:], open.pseudoSum(protoUDP, open.headerSize()))
		damaged[len(damaged)-1]++
		open.Finish()
		damaged.Finish()
		damaged[len(damaged)-1]--
		if !bytes.Equal(open, want) || !bytes.Equal(damaged, want) {
			t.Errorf("got %x and %x, want %x", open, damaged, want)
		}
	}
}

func TestNoErrorAboutAnError(t *testing.T) {
	for _, is4 := range []bool{true, false} {
		p := segment(is4, 1, 0, false, make([]byte, 3000))
		e := Packet(p.AppendError(nil, TooBig(1300), p.Dst(), 9000))
		if want := map[bool]int{true: 576, false: 1280}[is4]; !e.Valid() || len(e) != want || e.Dst() != p.Src() {
			t.Errorf("the error has %d bytes and goes to %v", len(e), e.Dst())
		}
		if !p.DeservesError() || e.DeservesError() {
			t.Errorf("IPv4 %v: wrong packet answered", is4)
		}
	}
	later := build(false, 0, layers.IPProtocolIPv6Fragment, gopacket.Payload{protoUDP, 0, 0, 8, 0, 0, 0, 1, 'x'})
	if later.DeservesError() {
		t.Error("a later fragment is answered")
	}
}

func FuzzPacket(f *testing.F) {
	f.Add([]byte(segment(true, 1, 0, false, make([]byte, 50))), 50)
	f.Add([]byte(segment(false, 1, 0, false, make([]byte, 50))), 70)
	f.Add([]byte(build(false, 0, layers.IPProtocolIPv6Destination, gopacket.Payload{protoICMP6, 0, 0, 0, 0, 0, 0, 0, 128})), 0)
	joiner := new(Joiner)
	f.Fuzz(func(t *testing.T, data []byte, size int) {
		p := Packet(slices.Clone(data))
		if !p.Valid() {
			return
		}
		p.Finish()
		p.InheritCongestion(congested)
		p.SetHopLimit(1)
		p.Fingerprint()
		results := []Packet{p}
		if p.DeservesError() {
			results = append(results, p.AppendError(nil, TimeExceeded, netip.MustParseAddr("10.0.0.9"), size&0xffff))
		}
		if burst, ok := p.BurstBySize(size & 0xffff); ok {
			for i := range burst.Count() {
				results = append(results, burst.Append(nil, i))
			}
		}
		for _, result := range results {
			if !result.Valid() {
				t.Fatalf("%x became %x", data, result)
			}
			joiner.Add(result)
		}
		if joined, ok := joiner.Take(); ok && !joined.Valid() {
			t.Fatalf("%x joined into %x", data, joined.Packet)
		}
	})
}
