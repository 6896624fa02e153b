package demand_test

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// socket opens a UDP socket in a node, from an address that need not be its own.
func (r realNet) socket(node string, src netip.Addr) (conn *net.UDPConn) {
	r.t.Helper()
	level, option := unix.SOL_IP, unix.IP_TRANSPARENT
	if src.Is6() {
		level, option = unix.SOL_IPV6, unix.IPV6_TRANSPARENT
	}
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, 1) }), err)
	}}
	labtest.Must(r.t, r.Do(node, func() error {
		c, err := config.ListenPacket(r.t.Context(), "udp", netip.AddrPortFrom(src, 0).String())
		conn, _ = c.(*net.UDPConn)
		return err
	}))
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

// forge sends one datagram from src to a router, and waits until it has arrived.
func (r realNet) forge(from, to string, src netip.Addr) {
	r.t.Helper()
	family := lab.IPv6
	if src.Is4() {
		family = lab.IPv4
	}
	listener := r.socket(to, r.addr(to, family))
	_, err := r.socket(from, src).WriteTo([]byte{1}, listener.LocalAddr())
	labtest.Must(r.t, errors.Join(err, listener.SetReadDeadline(time.Now().Add(lab.Patience))))
	_, err = listener.Read(make([]byte, 1))
	labtest.Must(r.t, err)
}

// sweep sends a datagram to each address of a /16 of the lab.
func (r realNet) sweep(from string, second byte) {
	conn := r.socket(from, r.addr(from, lab.IPv4))
	for i := range 1 << 16 {
		to := netip.AddrFrom4([4]byte{10, second, byte(i >> 8), byte(i)})
		_, _ = conn.WriteToUDPAddrPort([]byte{1}, netip.AddrPortFrom(to, 9)) // Most are meant to fail.
	}
}

func (r realNet) addHost(name, router string) {
	r.t.Helper()
	_, err := r.AddHost(r.t.Context(), name, router)
	labtest.Must(r.t, err)
	labtest.Must(r.t, r.WaitRouted(r.t.Context(), name, "c"))
}

func TestRealSweepAndForgedSource(t *testing.T) {
	r := build(t, "a-b b-c b-victim b-m", lab.Options{}, "m")
	r.addHost("host", "a")
	r.addHost("server", "victim")

	for _, f := range lab.Families {
		r.ping("c", r.addr("server", f).String())
		r.forge("host", "c", r.addr("server", f))
		labtest.WaitPath(t, r.Lab, f, "c", "b", "victim", "server")
	}
	r.run("b", "ip", "route", "add", "10.8.0.0/24", "dev", "eth2")
	r.forge("host", "c", ip("10.8.0.1"))
	if route := r.route("b", ip("10.8.0.1")); route != "" {
		t.Errorf("a forged source overrode a static route with %q", route)
	}

	stream, err := r.Stream(t.Context(), "a", "c", lab.IPv4)
	labtest.Must(t, err)
	defer stream.Stop()
	before := r.status("a").Counters.Queries
	r.sweep("host", 255)
	r.sweep("host", 77)
	labtest.Must(t, stream.WaitFlowing(t.Context()))
	if loss := stream.Stop(); loss.Lost > 0 {
		t.Errorf("the sweep disturbed a flow: %v", loss)
	}
	if s := r.status("a"); s.Counters.Queries-before > 2000 || s.Lookups > 257 || len(s.Absent) > 64 || len(s.Routes) > 32 {
		t.Errorf("after the sweep, a says %+v", s)
	}
	labtest.Must(t, r.WaitRouted(t.Context()))
}

// a's static route makes b send packets out of the interface that they came in
// on, to another neighbour. That is no contradiction.
func TestRealSecondHopOnOneLAN(t *testing.T) {
	r := build(t, "a-lan b-lan c-lan", lab.Options{}, "b")
	gateway, dst := strings.Fields(r.run("b", "ip", "-6", "-o", "addr", "show", "dev", "eth1"))[3], r.addr("c", lab.IPv4).String()
	r.run("a", "ip", "-4", "route", "add", dst, "via", "inet6", strings.TrimSuffix(gateway, "/64"), "dev", "eth1", "metric", "1")
	testenv.Eventually(t, "b leaves the flow to the kernel", func() error {
		r.ping("a", dst)
		if set := r.run("b", "nft", "list", "set", "inet", "keiro", "exempt4"); !strings.Contains(set, dst) {
			return errors.New(set)
		}
		return nil
	})
	if r.ping("a", dst); r.status("b").Counters.Contradictions > 0 {
		t.Error("b took it for a contradiction")
	}
}
