package doctor

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/proto"
)

const noBypass = "no link has a bypass, so a failed link loses traffic until the protocol has found another way"

func hasNetAdmin() bool {
	var data [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &data[0])
	return err == nil && data[0].Effective&(1<<unix.CAP_NET_ADMIN) != 0
}

func checkPrivileges(h *host) {
	if !h.privileged {
		h.find(Warning, "this process lacks CAP_NET_ADMIN",
			"keiro cannot run like this, and eBPF, the firewall and parts of the kernel were not checked", "sudo keiro doctor")
	}
}

func checkKernel(h *host) {
	if _, err := os.Stat("/proc/sys/net/ipv6"); err != nil {
		h.find(Problem, "the kernel has no IPv6", "keiro finds no neighbour, as it speaks over IPv6 even to route IPv4",
			"modprobe ipv6  # and take ipv6.disable=1 off the kernel's command line")
		return
	}
	if !h.privileged {
		return
	}
	// No interface has this index, so the route is never made. A kernel that knows
	// such next hops gets as far as looking for it.
	_, nowhere, _ := net.ParseCIDR("192.0.2.0/32")
	err := netlink.RouteAdd(&netlink.Route{
		Dst: nowhere, LinkIndex: math.MaxInt32, Via: &netlink.Via{AddrFamily: unix.AF_INET6, Addr: net.ParseIP("fe80::1")},
	})
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP) {
		h.find(Problem, "the kernel takes no IPv6 next hop for an IPv4 route", "no IPv4 is routed", "# boot Linux 5.2 or later")
	}
	if h.config.Objects && fib.LacksObjects() {
		h.find(Warning, "the kernel has no resilient next-hop groups", "the repair of a large table takes time for each prefix", "# boot Linux 5.13 or later")
	}
	if h.runs(func(def *proto.Definition) bool { return def.Watches }) {
		if _, err := new(nftables.Conn).ListTables(); err != nil {
			h.find(Problem, fmt.Sprintf("nftables does not answer (%v)", err), "demand cannot see which of its routes are in use",
				"modprobe -a nf_tables nfnetlink_log")
		}
	}
}

func checkTUN(h *host) {
	if !h.usesLabels() {
		return
	}
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err == nil {
		device.Close()
		return
	}
	cost, fix := noBypass, "modprobe tun  # a container needs --device /dev/net/tun"
	if h.config.NeedsLabels() {
		cost = "keiro does not start, as its protocols need the label forwarder"
	}
	if errors.Is(err, os.ErrPermission) {
		if !h.privileged {
			return
		}
		fix = "chmod 666 /dev/net/tun  # a container needs --device /dev/net/tun"
	}
	h.find(problemIf(h.config.NeedsLabels()), fmt.Sprintf("there is no TUN (%v)", err), cost, fix)
}
