package forward

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"keiro/internal/testenv"
	"keiro/proto"
	"keiro/proto/label"
)

// trial is a packet for a rig, and where its result must appear.
type trial struct {
	packet []byte
	// dropped says that nothing comes out, and back that it leaves westward.
	dropped, back bool
	// diverted says that the east link counts as dead.
	diverted bool
}

func randomTrial(r *rand.Rand) trial {
	pick := func(choices ...int) int { return choices[r.IntN(len(choices))] }
	length := pick(2, 3, 4, 5, 6, 25, 26, 27, 119, 120, 121)
	inner := datagram{src: "10.1.0.2", dst: "10.3.0.2", hopLimit: uint8(pick(2, 64, 255)), class: uint8(r.Uint32()), port: 9}
	headers, steered := 28, "10.2.0.2"
	if r.IntN(2) == 0 {
		inner.src, inner.dst, headers, steered = "fd00:1::2", "fd00:3::2", 48, "fd00:2::2"
	}
	inner.payload = bytes.Repeat([]byte{byte(r.Uint32())}, r.IntN(100))
	h := label.Header{Flags: label.Flags(pick(0, 1, 4, 8)), Protocol: testProtocol, HopLimit: uint8(pick(2, 3, 64, 255))}
	h.Label = labelOf(east, pick(1, 2), length)
	damage := func([]byte) {}
	var t trial
	switch r.IntN(10) {
	case 0, 1: // Push, at the edge of what fits.
		inner.dst = steered
		inner.payload = make([]byte, room(1400, 7)-headers+pick(-900, -1, 0, 1))
		return trial{packet: inner.bytes(), back: len(inner.payload)+headers > room(1400, 7)}
	case 2, 3: // Pop.
		h.Label[1] = 0
	case 4: // Transit, at the edge of what fits.
		h.Label = labelOf(east, 1, pick(2, 7, 27))
		inner.payload = make([]byte, room(1400, len(h.Label))-headers+pick(-1, 0, 1))
	case 5:
		h.HopLimit = uint8(pick(0, 1))
	case 6, 7:
		t.dropped = true
		start := label.Size(length)
		damage = []func([]byte){
			func(b []byte) { b[0] ^= 0x30 },                   // Version.
			func(b []byte) { b[3] = 9 },                       // Segment.
			func(b []byte) { b[4]++ },                         // Protocol.
			func(b []byte) { b[5] = 255 },                     // Label length.
			func(b []byte) { b[6] = 77 },                      // Port.
			func(b []byte) { b[start] ^= 0x10 },               // IP version.
			func(b []byte) { b[start+3]++; b[start+5] += 16 }, // IP length.
		}[r.IntN(7)]
	}
	payload := labelled(h, inner.bytes())
	damage(payload)
	if !t.dropped && len(inner.payload) < 100 {
		payload = t.addBypass(r, &h, payload, inner.bytes())
	}
	t.packet = fromWest(uint8(r.Uint32()), payload)
	if r.IntN(2) == 0 {
		clear(t.packet[46:48]) // As from eBPF, with no UDP checksum.
	}
	return t
}

// addBypass may put a trial on a bypass, or make the node do so.
func (t *trial) addBypass(r *rand.Rand, h *label.Header, payload, plain []byte) []byte {
	on := func(cargo label.Cargo, hops []uint16, content []byte) []byte {
		return labelled(label.Header{Protocol: label.ProtocolBypass, HopLimit: 255, Label: label.AppendBypass(nil, cargo, hops)}, content)
	}
	onward, ending := append([]uint16{uint16(east)}, make([]uint16, 1+r.IntN(label.MaxHops-1))...), []uint16{uint16(west)}
	switch r.IntN(12) {
	case 0:
		return on(label.CargoIP, onward, plain)
	case 1:
		return on(label.CargoLabelled, onward, payload)
	case 2:
		return on(label.CargoMessage, onward, plain[1:])
	case 3:
		return on(label.CargoIP, ending, plain)
	case 4: // A packet on a bypass takes no second one.
		t.diverted, t.dropped = true, true
		return on(label.CargoIP, onward, plain)
	case 5:
		t.dropped = true
		bad := on(label.CargoIP, ending, plain)
		bad[[]int{5, 6, 7, 8}[r.IntN(4)]] += 3 // Length, next hop, cargo, hop.
		return bad
	case 6, 7:
		payload = on(label.CargoLabelled, ending, payload)
	}
	t.diverted = r.IntN(3) == 0
	t.back = t.diverted && h.Label[1] > 0
	return payload
}

func total(drops map[string]uint64) (sum uint64) {
	for _, n := range drops {
		sum += n
	}
	return sum
}

// outcome returns what a trial brings out, less what may differ by design: the
// outer UDP checksum, which must be absent or right, and the offload flag.
func (r *rig) outcome(t *testing.T, c trial) []byte {
	t.Helper()
	if r.port(east).diverted != c.diverted {
		r.Divert(east, c.diverted)
		r.Sync()
	}
	before := total(r.Status().Drops)
	r.west.send(c.packet)
	if c.dropped {
		testenv.Eventually(t, "the drop is counted", func() error {
			if total(r.Status().Drops) == before {
				return fmt.Errorf("%x was not", c.packet)
			}
			return nil
		})
		return nil
	}
	side, from, to := r.east, eastAddr, westAddr
	if c.back {
		side, from, to = r.west, westAddr, eastAddr
	}
	out := side.receive()
	if out[0]>>4 == 6 && binary.BigEndian.Uint16(out[42:]) == label.UDPPort {
		want := datagram{src: from.String(), dst: to.String(), port: label.UDPPort, payload: out[48:]}.bytes()[46:48]
		if got := out[46:48]; !bytes.Equal(got, want) && (got[0]|got[1] != 0) && (want[0]|want[1] != 0) {
			t.Errorf("the UDP checksum is %x, not %x, in %x", got, want, out)
		}
		clear(out[46:48])
		out[48] &^= byte(label.FlagOffload)
		if out[52] == label.ProtocolBypass && out[55] == byte(label.CargoLabelled) {
			out[48+label.Size(int(out[53]))] &^= byte(label.FlagOffload)
		}
	}
	return out
}

func TestBothForwardersTreatTheSamePacketsAlike(t *testing.T) {
	inGo, inKernel := newRig(t, Userspace), newRig(t, EBPF)
	for _, r := range []*rig{inGo, inKernel} {
		// Let through what is too big for the link, for the forwarder to judge.
		r.ip("link set keiro0 mtu 1500")
		r.SetBypass(east, Bypass{First: west, Hops: []uint16{5, 600, 7, 8}})
		r.change(func(rules *countdown) {
			for length := 2; length <= proto.MaxKernelLabel; length++ {
				for links := range 3 {
					rules.listed = append(rules.listed, labelOf(east, links, length))
				}
			}
		})
	}
	const trials = 800
	random := rand.New(rand.NewPCG(1, 2))
	for i := range trials {
		c := randomTrial(random)
		if want, got := inGo.outcome(t, c), inKernel.outcome(t, c); !bytes.Equal(got, want) {
			t.Fatalf("trial %d\n  in: %x\n  Go: %x\neBPF: %x", i, c.packet, want, got)
		}
	}
	want, got := inGo.Status(), inKernel.Status()
	if !maps.Equal(got.Drops, want.Drops) || got.ICMPSent != want.ICMPSent || got.EBPF.Bypassed+got.Userspace.Bypassed != want.Userspace.Bypassed {
		t.Errorf("Go:\n%s\neBPF:\n%s", want.Text(), got.Text())
	}
	if k := got.EBPF; min(k.Pushed, k.Switched, k.Popped, 4*k.Bypassed) < trials/10 {
		t.Errorf("eBPF took too few packets for a comparison:\n%s", got.Text())
	}
}
