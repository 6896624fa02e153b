package kernel

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The programs are classic tc filters. A filter keeps its program and maps
// alive with no process and no bpffs, belongs to one network namespace, goes
// with its interface, and is replaced atomically.
const (
	filterName     = "keiro"
	filterPriority = 6471
)

func (p *Program) filter(index int, hook uint32, protocol uint16, program string) *netlink.BpfFilter {
	return &netlink.BpfFilter{
		FilterAttrs:  netlink.FilterAttrs{LinkIndex: index, Parent: hook, Handle: 1, Priority: filterPriority, Protocol: protocol},
		Fd:           p.objects.Programs[program].FD(),
		Name:         filterName,
		DirectAction: true,
	}
}

func (p *Program) install(filter *netlink.BpfFilter) error {
	hooks := &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: filter.LinkIndex, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
	if err := p.handle.QdiscAdd(hooks); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	return p.handle.FilterReplace(filter)
}

// probe attaches a filter where it does nothing, so as not to disturb those of
// an earlier process.
func (p *Program) probe() error {
	filter := p.filter(p.tun, netlink.HANDLE_MIN_INGRESS, unix.ETH_P_IPV6, "from_ip")
	if err := p.install(filter); err != nil {
		return err
	}
	return p.handle.FilterDel(filter)
}

// AttachTUN starts pushing labels, in place of any earlier program.
func (p *Program) AttachTUN() error {
	return p.install(p.filter(p.tun, netlink.HANDLE_MIN_EGRESS, unix.ETH_P_ALL, "push"))
}

// AttachLink starts switching and popping what arrives on an interface, in
// place of any earlier program.
func (p *Program) AttachLink(index int) error {
	link, err := p.handle.LinkByIndex(index)
	if err != nil {
		return fmt.Errorf("interface %d: %w", index, err)
	}
	switch link.Attrs().EncapType {
	case "ether":
		err = p.install(p.filter(index, netlink.HANDLE_MIN_INGRESS, unix.ETH_P_IPV6, "from_ethernet"))
	case "none":
		err = p.install(p.filter(index, netlink.HANDLE_MIN_INGRESS, unix.ETH_P_IPV6, "from_ip"))
	default:
		err = fmt.Errorf("its link type is %s", link.Attrs().EncapType)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", link.Attrs().Name, err)
	}
	return nil
}

// Sweep removes the forwarder of any process from the interfaces of handle's
// network namespace, but for those whose indexes are in keep.
func Sweep(handle *netlink.Handle, keep map[int]bool) error {
	qdiscs, err := handle.QdiscList(nil)
	for tries := 0; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 10; tries++ {
		qdiscs, err = handle.QdiscList(nil)
	}
	if err != nil {
		return fmt.Errorf("listing traffic filters: %w", err)
	}
	var failures []error
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_CLSACT && !keep[attrs.LinkIndex] {
			if err := detach(handle, qdisc); err != nil && !errors.Is(err, unix.ENODEV) {
				failures = append(failures, fmt.Errorf("removing the eBPF forwarder from interface %d: %w", attrs.LinkIndex, err))
			}
		}
	}
	return errors.Join(failures...)
}

// detach removes the qdisc too, unless another program's filters use it.
func detach(handle *netlink.Handle, qdisc netlink.Qdisc) error {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: qdisc.Attrs().LinkIndex}}
	ours, others := 0, 0
	for _, hook := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		filters, err := handle.FilterList(link, hook)
		if err != nil {
			return err
		}
		for _, filter := range filters {
			if bpf, ok := filter.(*netlink.BpfFilter); !ok || bpf.Name != filterName {
				others++
				continue
			}
			ours++
			if err := handle.FilterDel(filter); err != nil {
				return err
			}
		}
	}
	if ours > 0 && others == 0 && qdisc.Type() == "clsact" {
		return handle.QdiscDel(qdisc)
	}
	return nil
}
