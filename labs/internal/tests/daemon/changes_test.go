package daemon

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
)

// advertise sends a router advertisement that offers a default route and a /64.
func (n network) advertise(node, iface string, prefix netip.Addr) error {
	const advertisement, prefixOption, onLinkAndAutonomous, seconds = 134, 3, 0xc0, 600
	message := binary.BigEndian.AppendUint16([]byte{advertisement, 0, 0, 0, 64, 0}, seconds)
	message = append(append(message, make([]byte, 8)...), prefixOption, 4, 64, onLinkAndAutonomous)
	for _, word := range []uint32{seconds, seconds, 0} {
		message = binary.BigEndian.AppendUint32(message, word)
	}
	message = append(message, prefix.AsSlice()...)
	return n.Do(node, func() error {
		l, err := netlink.LinkByName(iface)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_ICMPV6)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		if err := unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, 255); err != nil {
			return err
		}
		return unix.Sendto(fd, message, 0, &unix.SockaddrInet6{Addr: netip.IPv6LinkLocalAllNodes().As16(), ZoneId: uint32(l.Attrs().Index)})
	})
}

// b plays the management network's router, on a link that keiro does not use.
func TestALateManagementInterfaceTakesAdvertisements(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	n := routed(t, "a b;", nil)
	n.must(n.Restart(t.Context(), "a"))
	n.veth("a", "mgmt0", "b", "gateway")
	n.sh("b", "ip link set gateway up; ip addr add fd77::1/64 dev gateway nodad; ip addr add 2001:db8::1/128 dev gateway nodad")
	n.sh("a", "ip link set mgmt0 up")
	testenv.Eventually(t, "a has an address and a default route", func() error {
		if err := n.advertise("b", "gateway", netip.MustParseAddr("fd77::")); err != nil {
			return err
		}
		_, err := n.Output(t.Context(), "a", "sh", "-ec", "ip -6 addr show mgmt0 | grep fd77::; ping -nc1 -W0.3 2001:db8::1")
		return err
	})
}

// systemd gives every new interface a loose filter, which on one without an address
// drops all that the kernel would not route back into it.
func TestAReversePathFilterOnTheDeviceDropsNothing(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	testenv.Program(t, "sysctl")
	for _, protocol := range []string{"compact", "zone", "demand"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := routed(t, "a b;", nil, protocol)
			_, err := n.AddHost(t.Context(), "h", "a")
			n.must(err)
			n.reaches("h", "10.255.0.2")
			n.sh("a", "sysctl -qw net.ipv4.conf.keiro0.rp_filter=2")
			n.until("h", "ping -nc1 -W4 10.255.0.77 || true", "Unreachable")
			n.reaches("h", "10.255.0.2")
		})
	}
}

// A reload of sysctl.conf can do this, and no event names it.
func TestIPv6ComesBackOnTheDevice(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil, "compact")
	// The daemon's own look every 30 s would mend too few in time.
	const times = 4
	left := times
	testenv.Eventually(t, "IPv6 has come back each time", func() error {
		n.sh("a", "echo 1 >/proc/sys/net/ipv6/conf/keiro0/disable_ipv6")
		n.until("a", "cat /proc/sys/net/ipv6/conf/keiro0/disable_ipv6", "0")
		if left--; left > 0 {
			return fmt.Errorf("%d of %d are left", left, times)
		}
		return nil
	})
	n.waitRouted()
}

// Below 1280 bytes, the kernel takes IPv6 and its routes off an interface.
func TestTheDeviceGetsItsMTUBack(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil, "compact")
	n.sh("a", "ip link set keiro0 mtu 1000")
	n.until("a", "cat /proc/sys/net/ipv6/conf/keiro0/disable_ipv6", "0")
	n.waitRouted()
}

func TestNeighboursFollowANewMACAddress(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	for _, protocol := range []string{"spt", "babel"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := routed(t, "a b;", nil, protocol)
			// Neither kernel will doubt what it knows within the test.
			for _, node := range []string{"a", "b"} {
				n.sh(node, "cd /proc/sys/net/ipv6/neigh/eth1; echo 600000 >base_reachable_time_ms; echo 600 >delay_first_probe_time")
			}
			n.sh("b", "ip link set eth1 address 02:00:00:00:00:77")
			n.reaches("a", "10.255.0.2", "fd00:6b::2")
			n.wantNoNeighbourLost("a", "b")
		})
	}
}
