package cli

import (
	"errors"
	"fmt"
	"net"

	"github.com/spf13/cobra"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/config"
)

// loopbackCommand serves the container image, where nothing else gives a node
// its addresses.
func loopbackCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "loopback",
		Short:  "Put the single addresses that the config announces on lo",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(*cobra.Command, []string) error { return addressLoopback(config.Origin{}) },
	}
}

// addressLoopback puts the single addresses that a config announces on lo, as a
// lab does for its routers. The daemon itself never does.
func addressLoopback(origin config.Origin) error {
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
		address := &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Bits())}
		if err := netlink.AddrReplace(lo, &netlink.Addr{IPNet: address, Flags: unix.IFA_F_NODAD}); err != nil {
			if errors.Is(err, unix.EPERM) {
				return errors.New("changing addresses and routes takes CAP_NET_ADMIN; use sudo, or give a container --cap-add NET_ADMIN")
			}
			if p.Addr().Is6() {
				return fmt.Errorf("putting %s on lo: %w; if IPv6 is off, give the container --sysctl net.ipv6.conf.all.disable_ipv6=0", p, err)
			}
			return fmt.Errorf("putting %s on lo: %w", p, err)
		}
	}
	return nil
}
