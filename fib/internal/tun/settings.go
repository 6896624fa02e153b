package tun

import (
	"strconv"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"keiro/internal/sysctl"
)

// confIndexes numbers an interface's IPv4 settings, as linux/ip.h does.
var confIndexes = map[string]int{
	conf4 + "forwarding": 1, conf4 + "send_redirects": 6, conf4 + "rp_filter": 8, conf4 + "accept_local": 23, conf4 + "ignore_routes_with_linkdown": 29,
}

const conf4 = "net.ipv4.conf." + Name + "."

const (
	// addressGenerationNone keeps the device without a link-local address, and
	// so without router solicitations and redirects.
	addressGenerationNone = 1
	// queueLength is how many packets may wait for the reader.
	queueLength = 2048
)

// configure makes the settings that the daemon then keeps up. It uses netlink where
// it can, as /proc/sys is read-only in most containers.
func (d *Device) configure() error {
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	conf := spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil)
	for _, setting := range sysctl.Device(Name) {
		if index, known := confIndexes[setting.Name()]; known {
			value, _ := strconv.Atoi(setting.Want)
			conf.AddRtAttr(index, nl.Uint32Attr(uint32(value)))
		} else if _, err := setting.Set(); err != nil {
			d.Warnings = append(d.Warnings, err.Error())
		}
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
	if sysctl.IgnoresLinkdownEverywhere() {
		d.Warnings = append(d.Warnings,
			"net.ipv4.conf.all.ignore_routes_with_linkdown is on, so a restart interrupts labelled IPv4; set it for each interface instead")
	}
	return nil
}
