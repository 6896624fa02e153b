package tc

import (
	"errors"
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// RelayedMark is the socket mark of frames that [Divert] and [Lose] let pass. The
// kernel clears it as they enter the next node.
const RelayedMark = 0x6b726c79

// AddSink makes a device that discards what is sent to it, and returns its index.
// A packet socket on it sees each frame first. It is a bridge without ports,
// since not every kernel has dummy devices, nor may every user open /dev/net/tun.
func AddSink(name string) (int, error) {
	sink := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	// With so small an MTU it never has IPv6, and so sends nothing of its own.
	// Frames that are diverted to it are not held to that.
	sink.Name, sink.MTU, sink.Flags = name, 68, 0
	if err := netlink.LinkAdd(sink); err != nil && !errors.Is(err, unix.EEXIST) {
		return 0, fmt.Errorf("adding the device %s (kernel module bridge): %w", name, err)
	}
	link, err := netlink.LinkByName(name)
	if err != nil {
		return 0, err
	}
	if err := limitOffloads(name); err != nil {
		return 0, fmt.Errorf("setting the offloads of %s: %w", name, err)
	}
	return link.Attrs().Index, netlink.LinkSetUp(link)
}

// Divert sends an interface's frames to a sink instead, or with sink 0 no longer.
func Divert(link netlink.Link, sink int) error {
	f := filter{link.Attrs().Index, divertPriority}
	if sink == 0 {
		return f.remove()
	}
	actions := nl.NewRtAttr(nl.TCA_BPF_ACT, nil)
	if err := netlink.EncodeActions(actions, []netlink.Action{netlink.NewMirredAction(sink)}); err != nil {
		return err
	}
	err := f.set([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtMark},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: RelayedMark, SkipTrue: 1},
		bpf.RetConstant{Val: math.MaxUint32}, // a match
		bpf.RetConstant{Val: 0},
	}, actions)
	if err != nil {
		return fmt.Errorf("adding the filter that hands frames to the relay (kernel modules cls_bpf and act_mirred): %w", err)
	}
	return nil
}
