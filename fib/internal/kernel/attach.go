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

func (p *Program) install(index int, hook uint32, protocol uint16, name string) error {
	program, err := p.program(name)
	if err != nil {
		return err
	}
	filter := &netlink.BpfFilter{
		FilterAttrs:  netlink.FilterAttrs{LinkIndex: index, Parent: hook, Handle: 1, Priority: filterPriority, Protocol: protocol},
		Fd:           program.FD(),
		Name:         filterName,
		DirectAction: true,
	}
	hooks := &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
	if err := p.ns.handle.QdiscAdd(hooks); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	earlier, _, err := p.ns.filters(index, hook)
	if err != nil {
		return err
	}
	for _, old := range earlier {
		if err := p.ns.demote(old); err != nil {
			return err
		}
	}
	if err := p.ns.handle.FilterReplace(filter); err != nil {
		return err
	}
	p.slow[index] = program
	return nil
}

// probe attaches a filter where it does nothing, so as not to disturb those of
// an earlier process.
func (p *Program) probe() error {
	if err := p.install(p.tun, netlink.HANDLE_MIN_INGRESS, unix.ETH_P_IPV6, fromEthernet); err != nil {
		return err
	}
	delete(p.slow, p.tun)
	_, _, err := p.ns.clear(p.tun, netlink.HANDLE_MIN_INGRESS)
	return err
}

// AttachTUN starts pushing labels, in place of any earlier program.
func (p *Program) AttachTUN() error {
	return p.install(p.tun, netlink.HANDLE_MIN_EGRESS, unix.ETH_P_ALL, "push")
}

// AttachLink starts switching and popping what arrives on an interface, in
// place of any earlier program. live says that it may carry traffic already.
func (p *Program) AttachLink(index int, live bool) error {
	link, err := p.ns.handle.LinkByIndex(index)
	if err != nil {
		return fmt.Errorf("interface %d: %w", index, err)
	}
	if err := p.attachLink(link, live); err != nil {
		return fmt.Errorf("%s: %w", link.Attrs().Name, err)
	}
	return nil
}

func (p *Program) attachLink(link netlink.Link, live bool) error {
	name := map[string]string{"ether": fromEthernet, "none": fromIP}[link.Attrs().EncapType]
	if name == "" {
		return fmt.Errorf("its link type is %s", link.Attrs().EncapType)
	}
	if len(marks(link)) > 0 || live && !p.ns.hasHooks(link) {
		if p.attachGently(link, name) == nil {
			return nil
		}
	}
	return errors.Join(p.install(link.Attrs().Index, netlink.HANDLE_MIN_INGRESS, unix.ETH_P_IPV6, name), p.ns.unmark(link))
}
