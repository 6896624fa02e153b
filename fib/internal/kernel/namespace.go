package kernel

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Namespace reaches the interfaces of one network namespace from any goroutine.
type Namespace struct {
	handle *netlink.Handle
	// file is closed if there is no /proc, and so no other namespace in use.
	file netns.NsHandle
}

// OpenNamespace returns the calling thread's network namespace.
func OpenNamespace() (*Namespace, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	file, _ := netns.Get()
	return &Namespace{handle: handle, file: file}, nil
}

// Close changes nothing in the namespace.
func (n *Namespace) Close() {
	n.handle.Close()
	_ = n.file.Close()
}

// within is for calls that name an interface by its index alone.
func (n *Namespace) within(f func() error) error {
	runtime.LockOSThread()
	home, _ := netns.Get()
	defer home.Close()
	if !n.file.IsOpen() || home.Equal(n.file) {
		defer runtime.UnlockOSThread()
		return f()
	}
	err := netns.Set(n.file)
	if err == nil {
		err = f()
	}
	if lost := netns.Set(home); lost != nil {
		return errors.Join(err, lost) // The thread stays locked, to end with its goroutine.
	}
	runtime.UnlockOSThread()
	return err
}

// Attached lists the interfaces whose arrivals go to the forwarder of any process.
// It leaves out those that it cannot read, and may name one twice.
func (n *Namespace) Attached() (indexes []int) {
	links, _ := whole(n.handle.LinkList)
	for _, link := range links {
		if len(marks(link)) > 0 {
			indexes = append(indexes, link.Attrs().Index)
		}
	}
	qdiscs, _ := whole(func() ([]netlink.Qdisc, error) { return n.handle.QdiscList(nil) })
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_CLSACT {
			if ours, _, _ := n.filters(attrs.LinkIndex, netlink.HANDLE_MIN_INGRESS); len(ours) > 0 {
				indexes = append(indexes, attrs.LinkIndex)
			}
		}
	}
	return indexes
}

// Sweep removes the forwarder of any process from all interfaces, but for those
// whose indexes are in keep.
func (n *Namespace) Sweep(keep map[int]bool) error {
	qdiscs, err := whole(func() ([]netlink.Qdisc, error) { return n.handle.QdiscList(nil) })
	links, linksErr := whole(n.handle.LinkList)
	if err = errors.Join(err, linksErr); err != nil {
		return fmt.Errorf("listing traffic filters: %w", err)
	}
	var failures []error
	for _, link := range links {
		if !keep[link.Attrs().Index] {
			failures = append(failures, n.unmark(link))
		}
	}
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_CLSACT && !keep[attrs.LinkIndex] {
			if err := n.detach(qdisc); err != nil && !errors.Is(err, unix.ENODEV) {
				failures = append(failures, fmt.Errorf("removing the eBPF forwarder from interface %d: %w", attrs.LinkIndex, err))
			}
		}
	}
	return errors.Join(failures...)
}

// whole repeats a dump that a change has interrupted.
func whole[T any](dump func() ([]T, error)) (all []T, err error) {
	for range 10 {
		if all, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return all, err
}

// detach removes the qdisc too, unless another program's filters use it.
func (n *Namespace) detach(qdisc netlink.Qdisc) error {
	var used, shared bool
	for _, hook := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		removed, others, err := n.clear(qdisc.Attrs().LinkIndex, hook)
		if err != nil {
			return err
		}
		used, shared = used || removed, shared || others
	}
	if used && !shared && qdisc.Type() == "clsact" {
		return n.handle.QdiscDel(qdisc)
	}
	return nil
}

// clear removes keiro's filters from one hook.
func (n *Namespace) clear(index int, hook uint32) (removed, others bool, err error) {
	ours, others, err := n.filters(index, hook)
	for _, filter := range ours {
		if err = n.demote(filter); err == nil {
			err = n.handle.FilterDel(filter)
		}
		if err != nil {
			break
		}
	}
	return len(ours) > 0, others, err
}

func (n *Namespace) filters(index int, hook uint32) (ours []*netlink.BpfFilter, others bool, err error) {
	filters, err := n.handle.FilterList(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}, hook)
	for _, filter := range filters {
		if bpf, ok := filter.(*netlink.BpfFilter); ok && bpf.Name == filterName {
			ours = append(ours, bpf)
		} else {
			others = true
		}
	}
	return ours, others, err
}
