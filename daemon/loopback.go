package daemon

import (
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/config"
)

// AddressLoopback puts the single addresses that a config announces on lo, as a
// lab does for its routers. The daemon itself never does.
func AddressLoopback(origin config.Origin) error {
	c, err := origin.Load()
	if err != nil {
		return err
	}
	const loopbackIndex = 1
	lo := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: loopbackIndex, Name: "lo"}}
	for _, p := range c.Announce {
		if !p.IsSingleIP() || !p.Addr().IsGlobalUnicast() {
			continue
		}
		if err := checkPrivilege(); err != nil {
			return err
		}
		address := &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Bits())}
		if err := netlink.AddrReplace(lo, &netlink.Addr{IPNet: address, Flags: unix.IFA_F_NODAD}); err != nil {
			if p.Addr().Is6() {
				return fmt.Errorf("putting %s on lo: %w; if IPv6 is off, give the container --sysctl net.ipv6.conf.all.disable_ipv6=0", p, err)
			}
			return fmt.Errorf("putting %s on lo: %w", p, err)
		}
	}
	return nil
}
