package watch_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/nftables"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto"
)

// rig is the line a - r - b with static routes, and a watcher at r whose
// neighbour a is port 1 and b port 2. r sends 10.2.0.0/16 and fd02::/16 on to b,
// and 10.3.0.0/16 and fd03::/16 back to a, which does not forward.
type rig struct {
	*lab.Lab
	t       testing.TB
	config  fib.WatcherConfig
	watcher *fib.Watcher
	seen    []proto.Seen
	trapped []proto.Packet
}

var ip = netip.MustParseAddr

func newRig(t testing.TB) *rig {
	testenv.Program(t, "ip")
	r := &rig{Lab: labtest.Bare(t, "a r; r b;"), t: t}
	r.shell("a", `ip link set eth1 address 02:00:00:00:00:0a; ip addr add fe80::a/64 dev eth1 nodad
		sysctl -qw net.ipv4.conf.all.forwarding=0 net.ipv6.conf.all.forwarding=0
		ip addr add 10.1.0.1/32 dev lo; ip addr add fd01::1/128 dev lo
		ip -4 route add default via inet6 fe80::1 dev eth1 src 10.1.0.1; ip -6 route add default via fe80::1 dev eth1`)
	r.shell("b", `ip link set eth1 address 02:00:00:00:00:0b; ip addr add 10.2.0.1/32 dev lo
		for to in 10.2.0.0/16 fd02::/16 192.0.2.0/24; do ip route add blackhole $to; done
		ip -4 route add default via inet6 fe80::1 dev eth1`)
	r.shell("r", `ip addr add fe80::1/64 dev eth1 nodad; ip addr add fe80::1/64 dev eth2 nodad
		ip neigh replace fe80::a lladdr 02:00:00:00:00:0a dev eth1; ip neigh replace fe80::b lladdr 02:00:00:00:00:0b dev eth2
		for to in 10.1.0.0/16 10.3.0.0/16 fd03::/16; do ip route add $to via inet6 fe80::a dev eth1; done
		for to in 10.2.0.0/16 fd02::/16 192.0.2.0/24; do ip route add $to via inet6 fe80::b dev eth2; done`)
	r.config.Networks = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fd00::/8")}
	r.config.Catcher = 1 << 20
	labtest.Must(t, r.Do("r", func() error {
		for i, addr := range []string{"fe80::a", "fe80::b"} {
			iface, err := net.InterfaceByName(fmt.Sprint("eth", i+1))
			if err != nil {
				return err
			}
			r.config.Neighbors = append(r.config.Neighbors, fib.WatcherNeighbor{Port: proto.Port(i + 1), Interface: iface.Index, Addr: ip(addr)})
		}
		return nil
	}))
	t.Cleanup(r.close)
	return r
}

func (r *rig) open() *rig {
	labtest.Must(r.t, r.Do("r", func() (err error) {
		r.watcher, err = fib.OpenWatcher(r.config, slog.Default())
		return err
	}))
	return r
}

func (r *rig) close() {
	if r.watcher != nil {
		labtest.Must(r.t, r.watcher.Close())
		r.watcher = nil
	}
}

func (r *rig) shell(node, script string) { labtest.Output(r.t, r.Lab, node, "sh", "-ec", script) }

func (r *rig) Seen(s proto.Seen)      { r.seen = append(r.seen, s) }
func (r *rig) Trapped(p proto.Packet) { r.trapped = append(r.trapped, p) }

func (r *rig) socket(node string, src netip.Addr) (conn *net.UDPConn) {
	labtest.Must(r.t, r.Do(node, func() (err error) {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(src, 0)))
		return err
	}))
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

func send(conn *net.UDPConn, dst netip.Addr) {
	_, _ = conn.WriteToUDPAddrPort([]byte("payload"), netip.AddrPortFrom(dst, 9)) // What arrives is the test.
}

// await sends packets until check is content with the reports.
func (r *rig) await(what string, conn *net.UDPConn, dst netip.Addr, check func() bool) {
	r.t.Helper()
	testenv.Eventually(r.t, what, func() error {
		send(conn, dst)
		if r.watcher.Drain(r); !check() {
			return fmt.Errorf("saw %d flows, trapped %d packets", len(r.seen), len(r.trapped))
		}
		return nil
	})
}

func (r *rig) awaitSeen(conn *net.UDPConn, want proto.Seen) {
	r.t.Helper()
	r.await(fmt.Sprint(want, " is seen"), conn, want.Dst, func() bool { return slices.Contains(r.seen, want) })
}

func (r *rig) hasTable() (has bool) {
	labtest.Must(r.t, r.Do("r", func() error {
		tables, err := new(nftables.Conn).ListTables()
		has = len(tables) > 0
		return err
	}))
	return has
}

func TestReportsForwardedReceivedAndSentTraffic(t *testing.T) {
	r := newRig(t).open()
	a4, a6 := r.socket("a", ip("10.1.0.1")), r.socket("a", ip("fd01::1"))
	own, err := r.Node("r")
	labtest.Must(t, err)
	r.awaitSeen(a6, proto.Seen{Src: ip("fd01::1"), Dst: ip("fd02::7"), In: 1})
	send(a4, ip("192.0.2.1"))
	r.awaitSeen(a4, proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.2.0.7"), In: 1})
	r.awaitSeen(r.socket("b", ip("10.2.0.1")), proto.Seen{Src: ip("10.2.0.1"), Dst: own.V4, In: 2})
	r.awaitSeen(r.socket("r", own.V4), proto.Seen{Src: own.V4, Dst: ip("10.2.0.8"), In: proto.Local})
	if slices.ContainsFunc(r.seen, func(s proto.Seen) bool { return s.Dst == ip("192.0.2.1") }) || len(r.trapped) > 0 {
		t.Errorf("saw %v and trapped %v", r.seen, r.trapped)
	}

	r.seen = nil
	for range 1000 {
		send(a4, ip("10.2.0.9"))
	}
	if r.watcher.Drain(r); len(r.seen) == 0 || len(r.seen) > 60 {
		t.Errorf("1000 packets of one flow made %d reports, want a few a second", len(r.seen))
	}
}

func TestTrapsWhatWouldTurnBack(t *testing.T) {
	r := newRig(t).open()
	for src, dst := range map[netip.Addr]netip.Addr{ip("10.1.0.1"): ip("10.3.0.1"), ip("fd01::1"): ip("fd03::1")} {
		conn := r.socket("a", src)
		r.trapped = nil
		r.await("a packet is trapped", conn, dst, func() bool { return len(r.trapped) > 0 })
		p := r.trapped[0]
		if p.Src != src || p.Dst != dst || p.In != 1 {
			t.Errorf("trapped %v > %v from port %d", p.Src, p.Dst, p.In)
		}
		labtest.Must(t, checkUDP(p.Data))

		r.watcher.Exempt(dst)
		r.await("the destination is exempt", conn, dst, func() bool {
			passed := len(r.trapped) == 0
			r.trapped = nil
			return passed
		})
	}
}

// checkUDP compares a packet with the same one built afresh, checksums included.
func checkUDP(data []byte) error {
	first := layers.LayerTypeIPv6
	if data[0]>>4 == 4 {
		first = layers.LayerTypeIPv4
	}
	packet, again := gopacket.NewPacket(data, first, gopacket.Default), gopacket.NewSerializeBuffer()
	err := errors.Join(
		packet.TransportLayer().(*layers.UDP).SetNetworkLayerForChecksum(packet.NetworkLayer()),
		gopacket.SerializePacket(again, gopacket.SerializeOptions{ComputeChecksums: true}, packet))
	if err == nil && (!bytes.Equal(data, again.Bytes()) || !bytes.HasSuffix(data, []byte("payload"))) {
		err = fmt.Errorf("the packet is %x, want %x", data, again.Bytes())
	}
	return err
}

func TestAHostOnANeighboursLinkIsNoNeighbour(t *testing.T) {
	r := newRig(t).open()
	r.shell("a", "ip link set eth1 address 02:00:00:00:00:99")
	r.shell("a", "ip neigh replace fe80::1 dev eth1 lladdr "+strings.TrimSpace(labtest.Output(t, r.Lab, "r", "cat", "/sys/class/net/eth1/address")))
	r.awaitSeen(r.socket("a", ip("10.1.0.1")), proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.3.0.1"), In: proto.Local})
	if len(r.trapped) > 0 {
		t.Errorf("trapped %v", r.trapped)
	}
}

func TestASweepIsBoundedAndHidesNoOtherSource(t *testing.T) {
	r := newRig(t).open()
	conn := r.socket("a", ip("10.1.0.1"))
	r.awaitSeen(conn, proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.2.0.7"), In: 1})
	for i := range 1 << 15 {
		send(conn, netip.AddrFrom4([4]byte{10, 2, byte(i >> 8), byte(i)}))
	}
	labtest.Must(t, r.Do("r", func() error {
		rules := new(nftables.Conn)
		set, err := rules.GetSetByName(&nftables.Table{Name: fib.WatcherTable, Family: nftables.TableFamilyINet}, "destinations4")
		if err != nil {
			return err
		}
		elements, err := rules.GetSetElements(set)
		if len(elements) > 2*4096 { // A dump that the set's renewal overlaps may hold two generations.
			return fmt.Errorf("the set holds %d addresses", len(elements))
		}
		return err
	}))
	r.awaitSeen(r.socket("b", ip("10.2.0.1")), proto.Seen{Src: ip("10.2.0.1"), Dst: ip("10.1.0.1"), In: 2})
}

func TestTheTableFollowsTheWatcher(t *testing.T) {
	r := newRig(t).open()
	conn := r.socket("a", ip("10.1.0.1"))
	labtest.Must(t, r.Do("r", func() error {
		firewall := new(nftables.Conn)
		firewall.FlushRuleset()
		return firewall.Flush()
	}))
	r.awaitSeen(conn, proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.2.0.7"), In: 1})

	many := fib.WatcherConfig{Networks: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}, Catcher: r.config.Catcher}
	for i := range 3000 {
		many.Neighbors = append(many.Neighbors, fib.WatcherNeighbor{Port: proto.Port(10 + i), Interface: 1000 + i/2, Addr: ip("fe80::c")})
	}
	r.watcher.Configure(many)
	r.awaitSeen(conn, proto.Seen{Src: ip("10.1.0.1"), Dst: ip("192.0.2.1"), In: proto.Local})

	if r.close(); r.hasTable() {
		t.Error("the table outlived its watcher")
	}
	labtest.Must(t, r.Do("r", func() error {
		crashed := new(nftables.Conn)
		crashed.AddTable(&nftables.Table{Name: fib.WatcherTable, Family: nftables.TableFamilyINet})
		return errors.Join(crashed.Flush(), fib.FlushWatcher(), fib.FlushWatcher())
	}))
	if r.hasTable() {
		t.Error("the table outlived a flush")
	}
}

// BenchmarkForwarding sends small datagrams across r, in turns with and without
// the table. The kernel does all the work within the sender's call.
func BenchmarkForwarding(b *testing.B) {
	r := newRig(b)
	conn := r.socket("a", ip("10.1.0.1"))
	const packets = 20000
	turn := func() float64 {
		begin := b.Elapsed()
		for range packets {
			send(conn, ip("10.2.0.7"))
		}
		return float64(b.Elapsed()-begin) / packets
	}
	var bare, watched []float64
	for b.Loop() {
		bare = append(bare, turn())
		r.open()
		watched = append(watched, turn())
		r.close()
	}
	b.ReportMetric(slices.Min(bare), "bare-ns/packet")
	b.ReportMetric(slices.Min(watched), "watched-ns/packet")
	b.ReportMetric(slices.Min(watched)/slices.Min(bare), "ratio")
}
