package forward

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/internal/testenv"
	"keiro/proto"
	"keiro/proto/label"
)

func (n *node) waitDrops(reason string, want uint64) {
	n.t.Helper()
	testenv.Eventually(n.t, fmt.Sprint(want, " drops are counted as ", reason), func() error {
		if s := n.Status(); s.Drops[reason] != want {
			return fmt.Errorf("the drops are %v", s.Drops)
		}
		return nil
	})
}

// teach sends a label until the kernel holds it.
func (r *rig) teach(label []byte) {
	r.west.send(labelledHello(label))
	r.east.receive()
	r.Sync()
}

func TestOnlyLiveNeighboursAreHeard(t *testing.T) {
	eachMode(t, func(t *testing.T, r *rig) {
		onward := labelOf(east, 1, 2)
		r.teach(onward)
		payload := labelledHello(onward)[48:]
		for i, ends := range [][2]string{{"fe80::66", "fe80::1"}, {"fd00:1::2", "fe80::1"}, {"fe80::2", "fd00:ff::1"}} {
			r.west.send(datagram{src: ends[0], dst: ends[1], hopLimit: 255, port: label.UDPPort, payload: payload}.bytes())
			r.waitDrops(reasonStranger, uint64(i+1))
		}
		r.RemovePort(west)
		r.Sync()
		r.west.send(labelledHello(onward))
		r.waitDrops(reasonStranger, 4)

		r.SetPort(westPort(ethernetMTU))
		r.teach(onward)
		r.RemovePort(east)
		r.Sync()
		r.west.send(labelledHello(onward))
		r.west.send(hello("10.2.0.2"))
		r.waitDrops(reasonPortDown, 2)
	})
}

func TestManyNeighboursOnOneLink(t *testing.T) {
	r := newRig(t, EBPF)
	const count = 50
	payload := labelledHello(labelOf(east, 1, 2))[48:]
	for i := range count {
		port := westPort(ethernetMTU)
		port.Number, port.Remote = proto.Port(10+i), netip.MustParseAddr(fmt.Sprintf("fe80::%x:1:2:%x", i*77, i))
		r.SetPort(port)
		for range 2 {
			r.west.send(datagram{src: port.Remote.String(), dst: westAddr.String(), hopLimit: 255, port: label.UDPPort, payload: payload}.bytes())
			r.east.receive()
			r.Sync()
		}
	}
	if s := r.Status(); s.Userspace.Switched != count || s.EBPF.Switched != count {
		t.Errorf("want each first packet in Go, and each second in the kernel:\n%s", s.Text())
	}
}

func TestEveryTruncationIsCounted(t *testing.T) {
	eachMode(t, func(t *testing.T, r *rig) {
		r.teach(labelOf(east, 1, 5))
		payload := labelledHello(labelOf(east, 1, 5))[48:]
		for size := range payload {
			r.west.send(fromWest(0, payload[:size]))
		}
		r.waitDrops(reasonMalformed, uint64(len(payload)))
	})
}

func TestKernelFollowsTheSwitch(t *testing.T) {
	r := newRig(t, EBPF)
	onward := labelOf(east, 1, 2)
	r.teach(onward)
	r.change(func(rules *countdown) { rules.override = &proto.Verdict{Action: proto.Forward, Port: west} })
	r.west.send(labelledHello(onward))
	r.west.receive()
	r.west.send(hello("10.2.0.2"))
	r.west.receive()
	if s := r.Status(); s.EBPF != (Traffic{Pushed: 1, Switched: 1}) {
		t.Errorf("the kernel did not turn the packets back:\n%s", s.Text())
	}
	r.change(func(rules *countdown) { rules.override = &proto.Verdict{Reason: "closed"} })
	r.west.send(labelledHello(onward))
	r.west.send(hello("10.2.0.2"))
	r.waitDrops("closed", 2)
	if held := r.Status().KernelLabels; held != 0 {
		t.Errorf("the kernel holds %d labels", held)
	}

	r.change(func(rules *countdown) { rules.override = nil })
	r.Unsteer(netip.MustParsePrefix("10.2.0.0/16"))
	r.Unsteer(netip.MustParsePrefix("10.0.0.0/8"))
	r.Sync()
	r.west.send(hello("10.2.0.2"))
	r.nextCaught()
}

func TestKernelTableIsBounded(t *testing.T) {
	r := newRig(t, EBPF)
	numbered := func(i int) []byte { return binary.BigEndian.AppendUint32(labelOf(east, 1, 2), uint32(i)) }
	r.change(func(rules *countdown) { rules.listed = [][]byte{numbered(0)} })
	const count = maxLearned + 100
	for i := range count {
		var key labelKey
		key.set(west, testProtocol, numbered(i))
		r.mirror.missed <- key
	}
	r.Sync()
	if held := r.Status().KernelLabels; held != maxLearned+1 {
		t.Errorf("the kernel holds %d labels", held)
	}
	// The listed label and the newest stay; the oldest has made room.
	for _, i := range []int{0, count - 1, 1} {
		r.teach(numbered(i))
	}
	if s := r.Status(); s.EBPF.Switched != 2 || s.Userspace.Switched != 1 {
		t.Error(s.Text())
	}
	r.change(func(rules *countdown) { rules.listed = nil })
	if held := r.Status().KernelLabels; held != maxLearned {
		t.Errorf("the kernel holds %d labels after the listed one went", held)
	}
}

func (r *rig) nextCaught() Caught {
	r.t.Helper()
	select {
	case c := <-r.Packets():
		return c
	case <-time.After(patience):
		r.t.Fatal("nothing was caught")
		return Caught{}
	}
}

func TestCaughtPacketsComeBack(t *testing.T) {
	eachMode(t, func(t *testing.T, r *rig) {
		// The first is caught inside a steered prefix.
		for _, dst := range []string{"10.2.9.9", "fd00:9::9"} {
			r.west.send(hello(dst))
			p := r.nextCaught().Packet
			if p.Dst.String() != dst || p.Label != nil || p.In != proto.Local {
				t.Fatalf("caught %+v", p)
			}
			r.Refuse(p)
			answer := inet.Packet(r.west.receive())
			if answer.Dst() != p.Src || !bytes.HasSuffix(answer, p.Data) || answer.DeservesError() {
				t.Errorf("the answer is %x", answer)
			}

			p.Label = labelOf(east, 1, 2)
			r.Send(testProtocol, p)
			if out := r.east.receive(); out[49] != 49 || !bytes.HasSuffix(out, p.Data) {
				t.Errorf("sent as %x", out)
			}

			r.ip("route add %s via inet6 %s dev east", dst, westAddr)
			r.Reinject(p)
			if out := inet.Packet(r.east.receive()); out.Dst() != p.Dst || out.HopLimit() != 49 {
				t.Errorf("routed as %x", out)
			}
		}

		r.change(func(rules *countdown) { rules.override = &proto.Verdict{Action: proto.Punt} })
		r.west.send(labelledHello([]byte("abc")))
		c := r.nextCaught()
		if p := c.Packet; c.Protocol != testProtocol || p.In != west || string(p.Label) != "abc" || inet.Packet(p.Data).HopLimit() != 39 {
			t.Errorf("punted %+v", c)
		}
	})
}

func TestReinjectingWithNoRouteEnds(t *testing.T) {
	r := newRig(t, Userspace)
	r.west.send(hello("10.9.9.9"))
	for range 5000 {
		p := r.nextCaught().Packet
		if inet.Packet(p.Data).HopLimit() == 1 {
			return
		}
		r.Reinject(p)
	}
	t.Error("the packet still circles")
}

// The kernel's memos hold only the start of a label.
func TestLongLabelsThatDifferLateKeepTheirOwnAnswers(t *testing.T) {
	r := newRig(t, EBPF)
	plain := labelOf(east, 1, proto.MaxKernelLabel)
	labels := [][]byte{plain}
	for _, at := range []int{25, 26, 70, len(plain) - 1} {
		marked := bytes.Clone(plain)
		marked[at] = '!'
		labels = append(labels, marked)
	}
	for _, label := range labels {
		r.teach(label)
	}
	const rounds = 3
	for range rounds {
		for _, label := range labels {
			r.west.send(labelledHello(label))
			if got, want := r.east.receive()[56:][:len(label)-2], bytes.ReplaceAll(label[2:], []byte("!"), []byte(".")); !bytes.Equal(got, want) {
				t.Fatalf("%q became %q", label[2:], got)
			}
		}
	}
	if got := r.Status().EBPF.Switched; got != uint64(rounds*len(labels)) {
		t.Errorf("eBPF switched %d packets", got)
	}
}

func TestFloodsAreBounded(t *testing.T) {
	r := newRig(t, Userspace)
	for range queueLength + 10 {
		r.west.send(hello("10.9.9.9"))
	}
	r.waitDrops(reasonQueueFull, 10)
	start := time.Now()
	for range queueLength {
		r.Refuse(r.nextCaught().Packet)
	}
	r.waitDrops(reasonUnreachable, queueLength)
	sent := r.Status().ICMPSent
	if limit := errorBurst + 1 + time.Since(start).Seconds()*errorsPerSecond; sent < errorBurst || float64(sent) > limit {
		t.Errorf("%d errors were sent; the limit is %.0f", sent, limit)
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	r := newRig(t, Userspace)
	ip := &layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolTCP, SrcIP: []byte{10, 1, 0, 2}, DstIP: []byte{10, 2, 0, 2}}
	tcp := &layers.TCP{ACK: true}
	must(t, tcp.SetNetworkLayerForChecksum(ip))
	burst, _ := inet.Packet(serialize(ip, tcp, gopacket.Payload(make([]byte, 9000)))).BurstByPayload(1000)
	// The frames wait in the kernel for the forwarder's own goroutines, whose
	// allocations count too.
	frames := [][]byte{ethernet(hello("10.2.0.2")), ethernet(labelledHello(labelOf(east, 1, 2))), ethernet(labelledHello(labelOf(east, 0, 2)))}
	room := make([]byte, 2000)
	read := func() {
		for room[0] = 1; room[0]&1 != 0; {
			_, err := r.east.file.Read(room)
			must(t, err)
		}
	}
	w, stranger := r.newWorker(), udp.Arrival{}
	must(t, r.east.file.SetReadDeadline(time.Now().Add(patience)))
	if n := testing.AllocsPerRun(200, func() {
		for _, frame := range frames {
			_, err := r.west.file.Write(frame)
			must(t, err)
			read()
		}
		w.Packet(&burst)
		w.Datagram(&stranger, nil)
		w.Flush()
		for range burst.Count() {
			read()
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestFlowsGoOnWhileTheLockIsHeld(t *testing.T) {
	r := newRig(t, Userspace)
	running, fresh := labelledHello(labelOf(east, 1, 2)), labelledHello(labelOf(east, 1, 3))
	round := func() {
		for _, packet := range [][]byte{running, hello("10.2.0.2")} {
			r.west.send(packet)
			if out := r.east.receive(); out[53] == 3 {
				t.Errorf("a new label was switched without its lock")
			}
		}
	}
	round()
	r.rulesMu.Lock()
	r.Changed()
	// The new label waits, and holds up nothing else.
	r.west.send(fresh)
	round()
	r.rulesMu.Unlock()
	if out := r.east.receive(); out[53] != 3 {
		t.Errorf("want the packet that waited, got %x", out)
	}

	r.rulesMu.Lock()
	defer r.rulesMu.Unlock()
	for range queueLength + 10 {
		r.west.send(labelledHello(labelOf(east, 1, 4)))
	}
	// The worker that waits takes one in hand, before the queue is full or after.
	testenv.Eventually(t, "each packet waits or is counted as dropped", func() error {
		if waiting, dropped := len(r.waiting), r.Status().Drops[reasonQueueFull]; 1+waiting+int(dropped) != queueLength+10 {
			return fmt.Errorf("%d wait and %d were dropped", waiting, dropped)
		}
		return nil
	})
}
