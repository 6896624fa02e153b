package forward

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/proto/label"
)

// rig is one node between two neighbours that the test plays, frame by frame.
// Its east link has an MTU of 1400. It steers 10.2.0.0/16 and fd00:2::/32 east,
// catches the rest of 10.0.0.0/8 and fd00::/16, and routes 10.3.0.0/16 and
// fd00:3::/32 east as plain IP, and 10.1.0.0/16 and fd00:1::/32 west.
type rig struct {
	*node
	west, east *tap
}

var rigMAC = net.HardwareAddr{2, 0, 0, 0, 0, 1}

func newRig(t *testing.T, mode Mode) *rig {
	t.Helper()
	a, b, c := newSpace(t), newSpace(t), newSpace(t)
	join(a, b, ethernetMTU)
	join(b, c, 1400)
	b.run("ethtool -K east tx off")
	b.run("ethtool -K west tx off")
	b.ip("link set west address %s; link set lo up; addr add 10.255.0.1/32 dev lo; addr add fd00:ff::1/128 dev lo", rigMAC)
	r := &rig{west: newTap(a, eastIndex), east: newTap(c, westIndex)}
	r.node = newNode(b, mode, func(n *node) {
		n.SetAddresses([]netip.Addr{netip.MustParseAddr("10.255.0.1"), netip.MustParseAddr("fd00:ff::1")})
		n.SetPort(westPort(ethernetMTU))
		n.SetPort(eastPort(1400))
		n.steerAll(labelOf(east, 3, 7), "10.2.0.0/16", "fd00:2::/32")
		for _, prefix := range []string{"10.0.0.0/8", "fd00::/16", "10.2.9.0/24"} {
			n.Catch(netip.MustParsePrefix(prefix))
		}
	})
	// The neighbours keep quiet, so that taps see only what the node sends.
	for _, s := range []*space{a, c} {
		s.sysctl("ipv6/conf/all/disable_ipv6=1", "ipv4/ip_forward=0")
	}
	b.ip("neigh add %[1]s dev east lladdr 02:00:00:00:00:02; neigh add %[2]s dev west lladdr 02:00:00:00:00:02;"+
		"route add 10.0.0.0/8 dev keiro0; route add fd00::/16 dev keiro0;"+
		"route add 10.3.0.0/16 via inet6 %[1]s dev east; route add fd00:3::/32 via %[1]s dev east;"+
		"route add 10.1.0.0/16 via inet6 %[2]s dev west; route add fd00:1::/32 via %[2]s dev west", westAddr, eastAddr)
	// The kernel starts a link's queue, and takes packets to a new IPv6 address,
	// some time after it is told to.
	for _, want := range []struct {
		in            *space
		command, text string
	}{
		{a, "ip link show east", "state UP"}, {b, "ip link show west", "state UP"},
		{b, "ip link show east", "state UP"}, {c, "ip link show west", "state UP"},
		{b, "ip -6 route show table local", "local fe80::1 "}, {b, "ip -6 route show table local", "local fe80::2 "},
		{b, "ip -6 route show table local", "local fd00:ff::1 "},
	} {
		want.in.waitFor(want.command, want.text)
	}
	return r
}

func (s *space) waitFor(command, text string) {
	s.t.Helper()
	testenv.Eventually(s.t, command+" says "+text, func() error {
		if got := s.run("%s", command); !strings.Contains(got, text) {
			return errors.New(got)
		}
		return nil
	})
}

// tap sends and receives IP packets on one end of a link.
type tap struct {
	*space
	file *os.File
}

func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, v))
}

func newTap(s *space, index int) *tap {
	var fd int
	s.do(func() (err error) {
		if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: index})
	})
	file := os.NewFile(uintptr(fd), "tap")
	s.t.Cleanup(func() { file.Close() })
	return &tap{space: s, file: file}
}

func ethernet(packet []byte) []byte {
	kind := []byte{0x86, 0xdd}
	if packet[0]>>4 == 4 {
		kind = []byte{8, 0}
	}
	return slices.Concat(rigMAC, []byte{2, 0, 0, 0, 0, 2}, kind, packet)
}

func (p *tap) send(packet []byte) {
	p.t.Helper()
	_, err := p.file.Write(ethernet(packet))
	must(p.t, err)
}

// receive returns the next unicast packet.
func (p *tap) receive() []byte {
	p.t.Helper()
	must(p.t, p.file.SetReadDeadline(time.Now().Add(patience)))
	for {
		frame := make([]byte, 2000)
		n, err := p.file.Read(frame)
		if errors.Is(err, unix.ENETDOWN) {
			continue // The socket tells once that its link has been down.
		}
		must(p.t, err)
		if frame[0]&1 == 0 {
			return frame[14:n]
		}
	}
}

func serialize(all ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// datagram is a UDP packet.
type datagram struct {
	src, dst        string
	hopLimit, class uint8
	port            uint16
	mayFragment     bool
	payload         []byte
}

func (d datagram) bytes() []byte {
	src, dst := net.ParseIP(d.src), net.ParseIP(d.dst)
	udp := &layers.UDP{SrcPort: layers.UDPPort(d.port), DstPort: layers.UDPPort(d.port)}
	if src.To4() == nil {
		ip := &layers.IPv6{Version: 6, TrafficClass: d.class, HopLimit: d.hopLimit, NextHeader: layers.IPProtocolUDP, SrcIP: src, DstIP: dst}
		_ = udp.SetNetworkLayerForChecksum(ip)
		return serialize(ip, udp, gopacket.Payload(d.payload))
	}
	ip := &layers.IPv4{Version: 4, TOS: d.class, TTL: d.hopLimit, Protocol: layers.IPProtocolUDP, SrcIP: src, DstIP: dst}
	if !d.mayFragment {
		ip.Flags = layers.IPv4DontFragment
	}
	_ = udp.SetNetworkLayerForChecksum(ip)
	return serialize(ip, udp, gopacket.Payload(d.payload))
}

// fromWest wraps a label header and what follows it as the west neighbour would.
func fromWest(class uint8, payload []byte) []byte {
	return datagram{src: eastAddr.String(), dst: westAddr.String(), hopLimit: 255, class: class, port: label.UDPPort, payload: payload}.bytes()
}

func labelled(h label.Header, inner []byte) []byte { return serialize(&h, gopacket.Payload(inner)) }

func hello(dst string) []byte {
	src := "10.1.0.2"
	if net.ParseIP(dst).To4() == nil {
		src = "fd00:1::2"
	}
	return datagram{src: src, dst: dst, hopLimit: 50, port: 9, payload: []byte("hello")}.bytes()
}

func labelledHello(bytes []byte) []byte {
	return fromWest(0, labelled(label.Header{Protocol: testProtocol, HopLimit: 40, Label: bytes}, hello("10.3.0.2")))
}

func eachMode(t *testing.T, test func(t *testing.T, r *rig)) {
	for _, mode := range []Mode{Userspace, EBPF} {
		t.Run(string(mode), func(t *testing.T) { test(t, newRig(t, mode)) })
	}
}

// Text is for the messages of failed tests.
func (s *Status) Text() string { return fmt.Sprintf("%+v", *s) }
