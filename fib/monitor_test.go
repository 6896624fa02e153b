package fib

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
)

func monitor(t *testing.T, w *Writer) *Monitor {
	m, err := NewMonitor(w)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

func TestAddressesComeWithScopeDeprecationAndPeer(t *testing.T) {
	isolate(t)
	m := monitor(t, nil)
	ip(t, "addr add 10.0.0.1/24 dev a1 scope host", "addr add 10.1.0.1 peer 10.2.0.0/24 dev a1", "addr add fd00::1/64 dev a1 nodad preferred_lft 0",
		"addr add fd00:8::1 peer fd00:9::2/64 dev a1 nodad", "link add br0 type bridge", "link set a2 master br0 mtu 1400", "link add vx index 30 type vxlan id 1 remote 192.0.2.1 dstport 4789")
	if h, err := m.Read(); err != nil || !h.Links {
		t.Fatalf("links changed: %v, error %v", h.Links, err)
	}
	p := netip.MustParsePrefix
	for _, want := range []Address{
		{Prefix: p("10.0.0.1/24"), Scope: unix.RT_SCOPE_HOST},
		{Prefix: p("10.1.0.1/32"), Peer: p("10.2.0.0/24")},
		{Prefix: p("fd00::1/64"), Deprecated: true},
		{Prefix: p("fd00:8::1/64"), Peer: p("fd00:9::2/128")},
	} {
		for _, from := range []*Monitor{m, monitor(t, nil)} {
			if got := from.Links[11].Addresses; !slices.Contains(got, want) {
				t.Errorf("%+v is not among %+v", want, got)
			}
		}
	}
	if l := m.Links[12]; l.MTU != 1400 || m.Links[l.Master].Kind != "bridge" {
		t.Errorf("the bridge's port is %+v", l)
	}
	if l := m.Links[30]; l.Remote != netip.MustParseAddr("192.0.2.1") {
		t.Errorf("the tunnel is %+v", l)
	}
	ip(t, "link set b1 down")
	if !m.Refresh(11) || m.Links[11].Carrier {
		t.Error("asking did not find that the carrier has gone")
	}
}

func TestOtherRoutesAreKnownToBeDead(t *testing.T) {
	isolate(t)
	w, err := NewWriter(0, Place{MainTable, Metric}, func(netip.Prefix, *Want) {}, slog.Default())
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	m := monitor(t, w)
	ip(t, "addr add 10.1.0.1/24 dev a1", "addr add 10.2.0.1/24 dev a2", "nexthop add id 5 via 10.2.0.2 dev a2",
		"route add 10.61.0.0/16 via 10.1.0.2", "route add 10.62.0.0/16 nexthop via 10.1.0.2 nexthop via 10.2.0.2", "route add 10.63.0.0/16 nhid 5",
		"route add fd00:61::/32 via fe80::2 dev a1", "route add fd00:62::/32 nexthop via fe80::2 dev a1 nexthop via fe80::2 dev a2")
	alive := func(want string) {
		t.Helper()
		testenv.Eventually(t, "the live routes are "+want, func() error {
			found, err := w.Prefixes(unix.RTPROT_BOOT, func(r Route) bool { return !r.LinkDown })
			if got := fmt.Sprint(found); err == nil && got != want {
				err = fmt.Errorf("they are %s", got)
			}
			return err
		})
	}
	alive("[10.61.0.0/16 10.62.0.0/16 10.63.0.0/16 fd00:61::/32 fd00:62::/32]")
	_, _ = m.Read()
	ip(t, "nexthop del id 5")
	if h, _ := m.Read(); !h.Others[unix.RTPROT_BOOT] {
		t.Error("a route went with its next hop, and gave no hint")
	}
	ip(t, "link set b1 down")
	alive("[10.62.0.0/16 fd00:62::/32]")
	ip(t, "link set b2 down")
	alive("[]")
}
