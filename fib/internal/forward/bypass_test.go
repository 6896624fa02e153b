package forward

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/proto"
	"keiro/proto/label"
)

// ring is four nodes, each of whose links has the other three as its bypass.
// Traffic between the first and the last goes the long way, over all the others.
// Node i has the labelled addresses 10.255.0.i and fd00:ff::i, and the plainly
// routed 10.254.0.i and fd00:fe::i.
type ring []*node

var (
	labelledEnds = []string{"10.255.0.3", "fd00:ff::3"}
	plainEnds    = []string{"10.254.0.3", "fd00:fe::3"}
	allEnds      = append(labelledEnds[:2:2], plainEnds...)
)

func newRing(t *testing.T, modes []Mode) (r ring) {
	spaces := []*space{newSpace(t), newSpace(t), newSpace(t), newSpace(t)}
	for i, s := range spaces {
		s.sysctl("ipv4/conf/default/ignore_routes_with_linkdown=1", "ipv6/conf/default/ignore_routes_with_linkdown=1")
		s.ip("link set lo up; addr add 10.255.0.%d/32 dev lo; addr add fd00:ff::%[1]d/128 dev lo;"+
			"addr add 10.254.0.%[1]d/32 dev lo; addr add fd00:fe::%[1]d/128 dev lo", i)
	}
	for i, s := range spaces {
		join(s, spaces[(i+1)%4], ethernetMTU)
	}
	for i, s := range spaces {
		n := newNode(s, modes[i], func(n *node) {
			n.SetAddresses([]netip.Addr{netip.MustParseAddr(fmt.Sprint("10.255.0.", i)), netip.MustParseAddr(fmt.Sprint("fd00:ff::", i))})
			n.SetPort(westPort(ethernetMTU))
			n.SetPort(eastPort(ethernetMTU))
			n.SetBypass(east, Bypass{First: west, Hops: []uint16{uint16(west), uint16(west), uint16(west)}})
			n.SetBypass(west, Bypass{First: east, Hops: []uint16{uint16(east), uint16(east), uint16(east)}})
			n.steerAll(labelOf(east, 3-i, 5), "10.255.0.3/32", "fd00:ff::3/128")
			// This covers plain routes too, which must not take its label.
			n.steerAll(labelOf(west, i, 5), "10.254.0.0/15", "fd00::/16")
		})
		r = append(r, n)
		s.ip("route add 10.255.0.0/24 dev keiro0 src 10.255.0.%d; route add fd00:f0::/28 dev keiro0", i)
		for far := range spaces {
			port, via := east, fmt.Sprint(westAddr, " dev east")
			if far < i {
				port, via = west, fmt.Sprint(eastAddr, " dev west")
			}
			if far != i {
				s.ip("route add 10.254.0.%[1]d via inet6 %[2]s metric 1 src 10.254.0.%[4]d; route add fd00:fe::%[1]d via %[2]s metric 1;"+
					"route add 10.254.0.%[1]d encap ip id %[3]d dev keiro0 metric 2 src 10.254.0.%[4]d;"+
					"route add fd00:fe::%[1]d encap ip id %[3]d dev keiro0 metric 2", far, via, port, i)
			}
		}
	}
	for _, end := range allEnds {
		testenv.Eventually(t, end+" answers", func() error {
			_, err := r[0].try("", "ping -n -c1 -W1 "+end)
			return err
		})
	}
	for _, n := range r {
		n.Sync()
	}
	return r
}

// cut sets down the link east of node i, and waits for the kernel at its far end.
func (r ring) cut(i int) {
	r[i].ip("link set east down")
	testenv.Eventually(r[i].t, "both ends know of the cut", func() error {
		if !r[i].port(east).failed() || !r[i+1].port(west).failed() {
			return errors.New("they do not")
		}
		return nil
	})
}

func (r ring) inGo() uint64 { return (&chain{nodes: r}).inGo() }

func TestBypassCarriesEverythingFromTheFirstPacket(t *testing.T) {
	for name, modes := range layouts {
		for link := range 3 {
			if name != "ebpf" && link == 2 {
				continue // The answers meet that case when the first link is cut.
			}
			t.Run(fmt.Sprint(name, "/link", link), func(t *testing.T) {
				t.Parallel()
				r := newRing(t, modes)
				before := r.inGo()
				r.cut(link)
				for _, end := range allEnds {
					// Two routers lie between the ends, with the bypass or without.
					if output := r[0].run("ping -n -c1 -W20 %s", end); !strings.Contains(output, "ttl=62") {
						t.Errorf("want ttl=62:\n%s", output)
					}
				}
				if slow := r.inGo() - before; name == "ebpf" && slow > 0 {
					t.Errorf("Go forwarded %d packets", slow)
				}
				if s := r[link].Status(); s.EBPF.Bypassed+s.Userspace.Bypassed != 4 {
					t.Errorf("want 4 packets bypassed: %s", s.Text())
				}
				for _, end := range allEnds {
					transfer(t, r[0].space, r[3].space, end, 256<<10)
				}
				(&chain{client: r[0].space, server: r[3].space}).wantClean(t)
			})
		}
	}
}

// Bursts that fit stay in the kernel, and must still be cut right after a bypass
// has been put on and taken off.
func TestBurstsAreSegmentedOnABypassAndAfterIt(t *testing.T) {
	for link := range 2 {
		t.Run(fmt.Sprint("link", link), func(t *testing.T) {
			t.Parallel()
			r := newRing(t, layouts["ebpf"])
			for _, n := range r {
				n.ip("link set keiro0 mtu 1400")
			}
			r.cut(link)
			before := r.inGo()
			for _, device := range []struct {
				node int
				name string
			}{{2, "east"}, {0, "west"}} {
				r[device.node].run("ethtool -K %s tx off", device.name)
				// TCP would hide a burst that could not be cut, by resending.
				dropped := func() string {
					return regexp.MustCompile(`"dropped":\d+,"carrier`).FindString(r[device.node].run("ip -j -s link show %s", device.name))
				}
				earlier := dropped()
				for _, end := range allEnds {
					transfer(t, r[0].space, r[3].space, end, 256<<10)
				}
				if now := dropped(); now == "" || now != earlier {
					t.Errorf("the link's count went from %s to %s", earlier, now)
				}
			}
			(&chain{client: r[0].space, server: r[3].space, nodes: r}).wantClean(t)
			if slow := r.inGo() - before; slow > 0 {
				t.Errorf("Go forwarded %d packets", slow)
			}
		})
	}
}

// A Go forwarder leaves its UDP checksum to the device, and eBPF then moves the
// UDP header.
func TestUnfinishedChecksumsSurviveABypass(t *testing.T) {
	t.Parallel()
	r := newRing(t, []Mode{Userspace, EBPF, EBPF, Userspace})
	r[1].run("ethtool -K west tx off")
	r[2].run("ethtool -K east tx off")
	r.cut(1)
	for _, end := range labelledEnds {
		if output := r[0].run("ping -n -c1 -W20 -pa5 %s", end); strings.Contains(output, "wrong data") {
			t.Error(output)
		}
	}
	if s := r[1].Status(); s.EBPF.Bypassed != 2 {
		t.Error(s.Text())
	}
}

func TestFullSizePacketsAndTracerouteOnABypass(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		t.Parallel()
		r := newRing(t, modes)
		r.cut(1)
		// The longest packet that fits under the label crosses in fragments.
		r[0].run("ping -n -c1 -W20 -Mdo -s%d %s", room(ethernetMTU, 5)-28, labelledEnds[0])
		r[0].run("ping -n -c1 -W20 -Mdo -s%d %s", room(ethernetMTU, 5)-48, labelledEnds[1])
		for _, end := range allEnds {
			output := r[0].run("traceroute -n -q1 -w20 -m4 %s", end)
			if !regexp.MustCompile(`\n 1  \S+[.:]1 .*\n 2  \S+[.:]2 .*\n 3  \S+[.:]3 .*\n$`).MatchString(output) {
				t.Errorf("want the hops of the path with no failure:\n%s", output)
			}
		}
		// With no labels of its own, a node has the kernel name the size that fits.
		for _, n := range r {
			n.SetSwitches(nil)
		}
		fits := room(ethernetMTU, 2+2*3)
		for end, headers := range map[string]int{plainEnds[0]: 28, plainEnds[1]: 48} {
			output, _ := r[0].try("", fmt.Sprintf("ping -n -c1 -W20 -Mdo -s%d %s", ethernetMTU-headers, end))
			if !regexp.MustCompile(fmt.Sprintf(`mtu ?= ?%d\b`, fits)).MatchString(output) {
				t.Errorf("want MTU %d:\n%s", fits, output)
			}
			r[0].run("ping -n -c1 -W20 -Mdo -s%d %s", fits-headers, end)
		}
	})
}

// The Go side of this forwarder never hears of the carrier, as if it were frozen.
func TestKernelFollowsTheCarrierByItself(t *testing.T) {
	r := newRig(t, EBPF)
	onward := labelOf(east, 1, 2)
	r.teach(onward)
	r.SetBypass(east, Bypass{First: west, Hops: []uint16{9, 8}})
	r.Sync()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, step := range []struct {
		state, shows string
		side         *tap
		protocol     byte
	}{{"up", "state UP", r.east, testProtocol}, {"down", "DOWN mode", r.west, label.ProtocolBypass}, {"up", "state UP", r.east, testProtocol}} {
		r.east.ip("link set west %s", step.state)
		r.waitFor("ip link show east", step.shows)
		r.east.waitFor("ip link show west", step.shows)
		r.ip("neigh replace %s dev east lladdr 02:00:00:00:00:02", westAddr)
		for _, packet := range [][]byte{labelledHello(onward), hello("10.2.0.2"), hello("fd00:2::2")} {
			r.west.send(packet)
			if out := step.side.receive(); out[52] != step.protocol {
				t.Errorf("with the link %s, the packet left as %x", step.state, out)
			}
		}
	}
}

func TestPinnedLabelsAndBrokenBypassesDrop(t *testing.T) {
	eachMode(t, func(t *testing.T, r *rig) {
		onward := labelOf(east, 1, 2)
		r.teach(onward)
		r.ip("route add 10.4.0.0/16 encap ip id %d dev keiro0", east)
		r.SetBypass(east, Bypass{First: west, Hops: []uint16{9, 8}})
		r.Divert(east, true)
		r.change(func(rules *countdown) { rules.pinned = true })
		r.west.send(labelledHello(onward))
		r.west.send(hello("10.2.0.2"))
		r.waitDrops(reasonPortDown, 2)

		r.Divert(west, true)
		r.Sync()
		r.west.send(hello("10.4.0.2"))
		r.waitDrops(reasonNoBypass, 1)
		r.Divert(west, false)
		r.Sync()
		r.west.send(hello("10.4.0.2"))
		if out := r.west.receive(); !bytes.HasPrefix(out[52:], []byte{label.ProtocolBypass, 6, 0, 0, 0, 9, 0, 8}) {
			t.Errorf("the packet left as %x", out)
		}
	})
}

// Two neighbours share the west link, as on a LAN. One of them goes silent.
func TestDivertingOneNeighbourOfALAN(t *testing.T) {
	eachMode(t, func(t *testing.T, r *rig) {
		const other proto.Port = 0x10003
		port := westPort(ethernetMTU)
		port.Number, port.Remote = other, netip.MustParseAddr("fe80::3")
		r.SetPort(port)
		r.ip("neigh add fe80::3 dev west lladdr 02:00:00:00:00:03")
		r.steerAll(labelOf(west, 1, 2), "10.5.0.0/16")
		r.SetBypass(west, Bypass{First: other, Hops: []uint16{9, 8}})
		r.Divert(west, true)
		r.Sync()
		r.west.send(hello("10.5.0.2"))
		if out := r.west.receive(); !net.IP(out[24:40]).Equal(port.Remote.AsSlice()) || out[52] != label.ProtocolBypass {
			t.Errorf("the packet left as %x", out)
		}
		on := label.Header{Protocol: label.ProtocolBypass, Label: label.AppendBypass(nil, label.CargoIP, []uint16{label.Hop(other), 4})}
		r.west.send(fromWest(0, labelled(on, hello("10.9.0.2"))))
		if out := r.west.receive(); !net.IP(out[24:40]).Equal(port.Remote.AsSlice()) || out[54] != 1 {
			t.Errorf("the packet in transit left as %x", out)
		}
	})
}

func TestMessagesCrossABypassWhileTheLockIsHeld(t *testing.T) {
	t.Parallel()
	r := newRing(t, layouts["mixed"])
	r.cut(0)
	for _, n := range r {
		n.rulesMu.Lock()
		defer n.rulesMu.Unlock()
	}
	for _, size := range []int{0, 1, 1400, maxMessage} {
		data := bytes.Repeat([]byte{0x45}, size)
		r[0].SendMessage(r[0].port(east).bypass, data)
		select {
		case m := <-r[1].Messages():
			if m.Port != west || !bytes.Equal(m.Data, data) {
				t.Errorf("%d bytes came as %d on port %d", size, len(m.Data), m.Port)
			}
		case <-time.After(patience):
			t.Fatalf("%d bytes did not arrive", size)
		}
	}
}
