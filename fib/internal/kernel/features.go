package kernel

import (
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// loopback is the index of lo, in every namespace.
const loopback = 1

// Try says why the forwarder would not load and attach here. It attaches only in
// a namespace of its own, and skips that step where it may not make one.
func Try() error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err == nil {
		defer home.Close()
		err = unix.Unshare(unix.CLONE_NEWNET)
	}
	if err == nil {
		err = tryAttaching()
		if lost := netns.Set(home); lost != nil {
			return errors.Join(err, lost) // The thread stays locked, to end with its goroutine.
		}
		runtime.UnlockOSThread()
		return err
	}
	runtime.UnlockOSThread()
	p, err := load()
	if err == nil {
		p.Close()
	}
	return err
}

func tryAttaching() error {
	ns, err := OpenNamespace()
	if err != nil {
		return err
	}
	defer ns.Close()
	links, err := OpenLinks()
	if err != nil {
		return err
	}
	defer links.Close()
	p, err := Load(ns, loopback, links)
	if err == nil {
		p.Close()
	}
	return err
}

// LacksTCX reports whether the kernel is known to have no tcx hook.
func LacksTCX() bool {
	_, err := link.QueryPrograms(link.QueryOptions{Target: loopback, Attach: ebpf.AttachTCXIngress})
	return errors.Is(err, unix.EINVAL) || errors.Is(err, ebpf.ErrNotSupported)
}

// TryTunnelIDs says why a route cannot have a tunnel id, if that is known. It
// asks to delete such a route from an interface that cannot exist; the kernel
// looks at the kind of encapsulation first.
func TryTunnelIDs() error {
	request := nl.NewNetlinkRequest(unix.RTM_DELROUTE, unix.NLM_F_ACK)
	request.AddData(&nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET, Dst_len: 32, Table: unix.RT_TABLE_MAIN}})
	request.AddData(nl.NewRtAttr(unix.RTA_DST, []byte{192, 0, 0, 8}))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(math.MaxInt32)))
	request.AddData(nl.NewRtAttr(unix.RTA_ENCAP_TYPE, nl.Uint16Attr(nl.LWTUNNEL_ENCAP_IP)))
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("this kernel has no routes with a tunnel id: %w", err)
	}
	return nil
}
