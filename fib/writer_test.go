package fib

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"keiro/internal/sysctl"
	"keiro/internal/testenv"
)

var (
	gateway = netip.MustParseAddr("fe80::1")
	one     = Hop{Index: 11, Gateway: gateway, Port: 1}
	two     = Hop{Index: 12, Gateway: gateway, Port: 2}
	// In these tests b2 stands in for the forwarder's interface.
	ready, inUse = Protection{Index: 22}, Protection{Index: 22, Active: true}
)

// table is a writer whose prefixes, half of each family, all want the same.
type table struct {
	*Writer
	t        testing.TB
	now      time.Duration
	prefixes []netip.Prefix
	wish     Want
}

func newTable(t testing.TB, size int, wish Want) *table {
	isolate(t)
	ip(t, "link set a1 up", "link set a2 up")
	for _, path := range []string{"ipv4/conf/all", "ipv6/conf/all"} {
		if err := os.WriteFile("/proc/sys/net/"+path+"/ignore_routes_with_linkdown", []byte("1"), 0); err != nil {
			t.Fatal(err)
		}
	}
	b := &table{t: t, wish: wish}
	for i := range size / 2 {
		b.prefixes = append(b.prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32),
			netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, byte(i >> 16), byte(i >> 8), byte(i)}), 64))
	}
	b.restart()
	t.Cleanup(func() { b.Close() })
	return b
}

func (b *table) restart() {
	if b.Writer != nil {
		b.Close()
	}
	var err error
	if b.Writer, err = NewWriter(b.now, Place{MainTable, Metric}, func(_ netip.Prefix, w *Want) { *w = b.wish.clone() }, slog.New(slog.DiscardHandler)); err != nil {
		b.t.Fatal(err)
	}
	for _, p := range b.prefixes {
		b.Mark(p)
	}
}

func (w Want) clone() Want {
	w.Via, w.Backup = slices.Clone(w.Via), slices.Clone(w.Backup)
	return w
}

// run does the writer's work of a span of time, and returns how many routes it wrote.
func (b *table) run(span time.Duration) uint64 {
	before, end := b.Stats.Writes, b.now+span
	for b.Apply(b.now); b.Deadline() <= end; b.Apply(b.now) {
		b.now = max(b.now, b.Deadline())
	}
	b.now = end
	return b.Stats.Writes - before
}

// takes waits until the kernel sends the traffic of a sample of prefixes this way.
func (b *table) takes(way string) {
	b.t.Helper()
	var commands []string
	for i := 0; i < len(b.prefixes); i += 1 + len(b.prefixes)/200*2 {
		commands = append(commands, fmt.Sprint("route get ", b.prefixes[i].Addr()))
	}
	testenv.Eventually(b.t, "the traffic takes "+way, func() error {
		if out := ip(b.t, commands...); strings.Count(out, way) != len(commands) {
			return fmt.Errorf("%.500s", out)
		}
		return nil
	})
}

func (b *table) writes(what string, span time.Duration, want int) {
	b.t.Helper()
	if got := b.run(span); got != uint64(want) || b.Stats.Errors > 0 {
		_, err := b.Installed(b.prefixes[0])
		b.t.Fatalf("%s took %d writes, not %d; %+v; %v", what, got, want, b.Stats, err)
	}
}

// The sizes are written one by one, in batches, and with next-hop objects.
func eachSize(t *testing.T, test func(t *testing.T, size int)) {
	for _, size := range []int{2, 200, 2200} {
		t.Run(fmt.Sprint(size), func(t *testing.T) { test(t, size) })
	}
}

func TestTheKernelTakesTheBypassByItself(t *testing.T) {
	for _, fault := range []string{"link set b1 down", "link set a1 down"} {
		eachSize(t, func(t *testing.T, size int) {
			b := newTable(t, size, Want{Via: []Hop{one}})
			b.Protect(1, ready)
			b.run(0)
			b.writes("a scan", time.Minute, 0)
			b.takes("dev a1")
			ip(t, fault)
			b.takes("encap ip id 1 ")

			ip(t, "link set b1 up", "link set a1 up")
			b.Suspect(b.now)
			if writes := b.run(time.Minute); size >= largeTable && writes > 0 {
				t.Errorf("%d routes were written again", writes)
			}
			b.takes("dev a1")
		})
	}
}

func TestASilentLinkIsLeftAndTakenAgain(t *testing.T) {
	for way, backup := range map[string][]Hop{"encap ip id 1 ": nil, "dev a2": {two}} {
		eachSize(t, func(t *testing.T, size int) {
			b := newTable(t, size, Want{Via: []Hop{one}, Backup: backup})
			b.Protect(1, ready)
			b.run(0)
			b.Protect(1, inUse)
			writes := b.run(time.Minute)
			b.takes(way)
			b.Protect(1, ready)
			if writes += b.run(time.Minute); size >= largeTable && writes > 0 || b.Stats.Errors+b.Stats.Repairs > 0 {
				t.Errorf("%d routes were written; %+v", writes, b.Stats)
			}
			b.takes("dev a1")
		})
	}
}

func TestEveryKindOfRouteIsWrittenOnceAndReplacedInOneStep(t *testing.T) {
	eachSize(t, func(t *testing.T, size int) {
		b := newTable(t, size, Want{})
		b.run(0)
		b.prefixes = slices.DeleteFunc(b.prefixes, func(p netip.Prefix) bool { return p.Addr().Is6() })
		v4 := Hop{Index: 11, Gateway: netip.MustParseAddr("192.0.2.1")}
		for _, b.wish = range []Want{{Via: []Hop{v4}}, {Type: unix.RTN_UNREACHABLE}, {Via: []Hop{v4, two}}, {Type: unix.RTN_THROW}, {Via: []Hop{{Index: 22}}}, {}} {
			for _, p := range b.prefixes {
				b.Mark(p)
			}
			b.writes(fmt.Sprintf("%+v", b.wish), time.Minute, len(b.prefixes))
		}
		if left := ip(t, "route", "nexthop"); left != "" {
			t.Errorf("%.500s is left", left)
		}
	})
}

func TestAGroupMovesInOneStepAndOutlivesARestart(t *testing.T) {
	b := newTable(t, 3000, Want{Via: []Hop{one}, Group: 7})
	b.writes("the table", 0, 3000)
	move := func(via ...Hop) {
		b.wish.Via = via
		b.SetGroup(&b.wish)
		b.writes("a move", time.Minute, 0)
	}
	move(two)
	b.takes("dev a2")
	b.restart()
	b.writes("a restart", time.Minute, 0)
	move()
	if r, err := b.Lookup(b.prefixes[0].Addr()); err == nil {
		t.Errorf("a group without hops takes %+v", r)
	}
	move(one)
	b.takes("dev a1")
	for _, p := range b.prefixes[:2] {
		if r, err := b.Lookup(p.Addr()); err != nil || r.Prefix != p || !slices.Equal(r.Hops, []Hop{{Index: 11, Gateway: gateway}}) {
			t.Errorf("%s takes %+v, %v", p, r, err)
		}
	}
	if n, err := Flush(); n != 3000 || err != nil || ip(t, "route", "nexthop") != "" {
		t.Errorf("flushed %d routes, error %v, and left %.500s", n, err, ip(t, "route", "nexthop"))
	}
}

func TestRoutesWithOneHopReadAsPlainOnesUntilTheyGetABackup(t *testing.T) {
	b := newTable(t, 3000, Want{Via: []Hop{one}, Group: 7})
	b.run(0)
	if routes := ip(t, "route show table all proto 107"); strings.Count(routes, "\n") != 3000 || strings.Count(routes, "fe80::1 dev a1 metric 2107") != 3000 {
		t.Fatalf("the routes are %.500s", routes)
	}
	b.Protect(1, ready)
	b.writes("a first backup", time.Minute, 3000)
	b.restart()
	b.writes("a restart", 0, 0)
	b.Protect(1, ready)
	b.writes("the backup's return", time.Minute, 0)
	ip(t, "link set b1 down")
	b.takes("encap ip id 1 ")
}

func TestPlainRoutesAndObjectsTurnIntoEachOther(t *testing.T) {
	b := newTable(t, 3000, Want{Via: []Hop{one}, Backup: []Hop{two}, Group: 7})
	b.AllowObjects(false)
	b.writes("plain routes", time.Minute, 6000)
	b.wish.Via, b.wish.Backup = b.wish.Backup, b.wish.Via
	b.SetGroup(&b.wish)
	b.writes("a move of plain routes", time.Minute, 6000)
	b.restart()
	b.writes("an upgrade", time.Minute, 6000)
	if routes := ip(t, "route", "route show table all proto 107 metric 2108"); strings.Count(routes, "nhid") != 1500 || strings.Contains(routes, "2108") {
		t.Fatalf("the routes are %.500s", routes)
	}
	b.takes("dev a2")
	b.AllowObjects(false)
	b.writes("the way back", time.Minute, 6000)
	if left := ip(t, "nexthop"); left != "" {
		t.Errorf("%s is left", left)
	}
}

func TestObjectsThatOthersDeleteArePutBack(t *testing.T) {
	for _, number := range []uint64{0, 7} {
		t.Run(fmt.Sprint(number), func(t *testing.T) {
			b := newTable(t, 3000, Want{Via: []Hop{one}, Backup: []Hop{two}, Group: number})
			b.run(0)
			ip(t, "nexthop flush dev a1")
			b.takes("dev a2")
			b.Suspect(b.now)
			b.writes("a lost neighbour", time.Second, 0)
			b.takes("dev a1")
			ip(t, "nexthop flush")
			b.Suspect(b.now)
			b.writes("a lost group", time.Second, 3000)
			b.takes("dev a1")
			if b.Stats.Repairs != 3000 {
				t.Errorf("%d repairs were counted", b.Stats.Repairs)
			}
		})
	}
}

func TestAHugeGroupMovesWithoutAnEventForEachRoute(t *testing.T) {
	for count, events := range map[int]bool{largeTable: true, terseTable: false} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			b := newTable(t, count, Want{Via: []Hop{one}, Backup: []Hop{two}, Group: 7})
			b.run(0)
			listener, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
			if err != nil {
				t.Fatal(err)
			}
			defer listener.Close()
			b.SetGroup(&Want{Via: []Hop{two}, Backup: []Hop{one}, Group: 7})
			b.Apply(b.now)
			b.takes("dev a2")
			if _, _, err := unix.Recvfrom(listener.GetFd(), make([]byte, 4096), unix.MSG_DONTWAIT); errors.Is(err, unix.EAGAIN) == events {
				t.Errorf("reading route events gives %v", err)
			}
			if mode := sysctl.Terse.Get(); mode != "1" {
				t.Errorf("the mode is left at %s", mode)
			}
		})
	}
}

func TestAHugeGroupGetsItsNewBackupAfterTheRepair(t *testing.T) {
	b := newTable(t, terseTable, Want{Via: []Hop{one}, Backup: []Hop{two}, Group: 7})
	b.run(0)
	ip(t, "nexthop flush dev a2")
	b.Suspect(b.now)
	for _, want := range []bool{false, true} {
		if b.Apply(b.now); strings.Contains(ip(t, "nexthop"), "dev a2") != want {
			t.Errorf("the backup should be there: %v\n%s", want, ip(t, "nexthop"))
		}
		b.now = b.Deadline()
	}
}

func TestOtherRoutesHaveHopsWithoutCompatMode(t *testing.T) {
	b := newTable(t, 0, Want{})
	if err := os.WriteFile("/proc/sys/net/ipv4/nexthop_compat_mode", []byte("0"), 0); err != nil {
		t.Fatal(err)
	}
	ip(t, "nexthop add id 1 via fe80::1 dev a1", "nexthop add id 2 via fe80::1 dev a2", "nexthop add id 3 group 1/2", "route add 10.0.0.0/8 nhid 3")
	routes, err := b.Foreign(func(r Route) bool { return r.Protocol == unix.RTPROT_BOOT })
	if err != nil || len(routes) != 1 || len(routes[0].Hops) != 2 {
		t.Errorf("got %+v, %v", routes, err)
	}
}

func TestRoutesMoveToAnotherMetric(t *testing.T) {
	b := newTable(t, 10, Want{Via: []Hop{one}, Backup: []Hop{two}})
	b.run(0)
	// The first takes the place of the backups.
	for _, metric := range []uint32{Metric + 1, 120<<24 + Metric} {
		b.Move(b.now, Place{MainTable, metric})
		b.run(time.Minute)
		routes := ip(t, "route show table all proto 107")
		if strings.Count(routes, "\n") != 20 || strings.Count(routes, fmt.Sprint("a1 metric ", metric)) != 10 || strings.Count(routes, fmt.Sprint("a2 metric ", metric+1)) != 10 {
			t.Errorf("at %d the routes are %s", metric, routes)
		}
	}
}
