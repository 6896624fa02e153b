package tun

import (
	"bytes"
	"fmt"
	"os"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Indexes of an interface's IPv4 settings, from linux/ip.h.
const (
	confForwarding     = 1
	confSendRedirects  = 6
	confRPFilter       = 8
	confAcceptLocal    = 23
	confIgnoreLinkdown = 29
)

const (
	// addressGenerationNone keeps the device without a link-local address, and
	// so without router solicitations and redirects.
	addressGenerationNone = 1
	// queueLength is how many packets may wait for the reader.
	queueLength = 2048
)

// configure uses netlink where it can, as /proc/sys is read-only in most
// containers.
func (d *Device) configure() error {
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	conf := spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil)
	for _, setting := range [][2]int{
		{confForwarding, 1},
		{confSendRedirects, 0},
		// The way back to a popped packet's source need not be a label.
		{confRPFilter, 0},
		// ICMP errors and returned packets come from this node's own addresses.
		{confAcceptLocal, 1},
		// The device has no carrier during a restart, while eBPF forwards on.
		{confIgnoreLinkdown, 0},
	} {
		conf.AddRtAttr(setting[0], nl.Uint32Attr(uint32(setting[1])))
	}
	spec.AddRtAttr(unix.AF_INET6, nil).AddRtAttr(unix.IFLA_INET6_ADDR_GEN_MODE, []byte{addressGenerationNone})

	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	message := nl.NewIfInfomsg(unix.AF_UNSPEC)
	message.Index = int32(d.Index())
	request.AddData(message)
	request.AddData(nl.NewRtAttr(unix.IFLA_TXQLEN, nl.Uint32Attr(queueLength)))
	request.AddData(spec)
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return err
	}

	d.clear("ipv6/conf/"+Name+"/disable_ipv6", "IPv6 cannot travel by label")
	d.clear("ipv6/conf/"+Name+"/ignore_routes_with_linkdown", "a restart interrupts labelled IPv6")
	if isSet("ipv4/conf/all/ignore_routes_with_linkdown") {
		d.Warnings = append(d.Warnings,
			"net.ipv4.conf.all.ignore_routes_with_linkdown is on, so a restart interrupts labelled IPv4; set it for each interface instead")
	}
	return nil
}

const sysctls = "/proc/sys/net/"

func isSet(name string) bool {
	value, err := os.ReadFile(sysctls + name)
	return err == nil && string(bytes.TrimSpace(value)) != "0"
}

func (d *Device) clear(name, consequence string) {
	if !isSet(name) {
		return
	}
	if err := os.WriteFile(sysctls+name, []byte("0"), 0); err != nil {
		d.Warnings = append(d.Warnings, fmt.Sprintf("%s: %v", consequence, err))
	}
}
