package label

import (
	"bytes"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

func TestBypassTakesEachHopOnce(t *testing.T) {
	hops := []uint16{7, 300, 2}
	b := AppendBypass(nil, CargoLabelled, hops)
	if want := []byte{0, 1, 0, 7, 1, 44, 0, 2}; !bytes.Equal(b, want) {
		t.Fatalf("got %x, want %x", []byte(b), want)
	}
	var taken []uint16
	for last := false; !last; {
		var hop uint16
		hop, last = b.Next()
		taken = append(taken, hop)
	}
	if !slices.Equal(taken, hops) || b.String() != "hops 7 300 *2" {
		t.Errorf("took %v, and ended as %q", taken, b)
	}
	for count, want := range map[int]bool{0: false, 1: true, MaxHops: true, MaxHops + 1: false} {
		if got := AppendBypass(nil, CargoIP, make([]uint16, count)).Valid(); got != want {
			t.Errorf("with %d hops, Valid is %v", count, got)
		}
	}
}

func TestGopacketDecodesWhatABypassCarries(t *testing.T) {
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolNoNextHeader, SrcIP: make([]byte, 16), DstIP: make([]byte, 16)}
	for cargo, c := range map[Cargo]struct {
		inside []gopacket.SerializableLayer
		want   gopacket.LayerType
	}{
		CargoIP:       {[]gopacket.SerializableLayer{ip}, layers.LayerTypeIPv6},
		CargoLabelled: {[]gopacket.SerializableLayer{&Header{Protocol: 2}, ip}, LayerType},
		CargoMessage:  {[]gopacket.SerializableLayer{gopacket.Payload("E looks like IPv4")}, gopacket.LayerTypePayload},
	} {
		buffer := gopacket.NewSerializeBuffer()
		outer := &Header{Protocol: ProtocolBypass, Label: AppendBypass(nil, cargo, []uint16{1})}
		if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{}, slices.Insert(c.inside, 0, gopacket.SerializableLayer(outer))...); err != nil {
			t.Fatal(err)
		}
		if got := gopacket.NewPacket(buffer.Bytes(), LayerType, gopacket.Default).Layers(); len(got) < 2 || got[1].LayerType() != c.want {
			t.Errorf("cargo %d decoded as %v", cargo, got)
		}
	}
}

func FuzzBypass(f *testing.F) {
	f.Add([]byte(AppendBypass(nil, CargoIP, []uint16{1, 2, 3})))
	f.Add([]byte{3, 0, 0, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		b := Bypass(slices.Clone(data))
		if _ = b.String(); !b.Valid() {
			return
		}
		for range MaxHops {
			if _, last := b.Next(); last {
				return
			}
		}
		t.Errorf("%x has no end", data)
	})
}
