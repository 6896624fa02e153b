package kernel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Adding the filters' qdisc stops an interface's sending for some milliseconds.
// Where packets flow already, as when an upgrade or a reload brings a node its
// first forwarder, the program is attached by tcx alone, if the kernel has that.
// The record of which program is keiro's is then an alternative name of the
// interface, which holds its index and the program's id.
const markFormat = "keiro-bpf-%d-%d"

// marks returns the programs that an interface's names record, by name.
func marks(l netlink.Link) map[string]ebpf.ProgramID {
	found := map[string]ebpf.ProgramID{}
	for _, name := range l.Attrs().AltNames {
		var index, id int
		if _, err := fmt.Sscanf(name, markFormat, &index, &id); err == nil {
			found[name] = ebpf.ProgramID(id)
		}
	}
	return found
}

func (n *Namespace) hasHooks(l netlink.Link) bool {
	qdiscs, _ := whole(func() ([]netlink.Qdisc, error) { return n.handle.QdiscList(l) })
	return slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Attrs().Parent == netlink.HANDLE_CLSACT })
}

func (p *Program) attachGently(l netlink.Link, name string) error {
	program, err := p.program(name)
	if err != nil {
		return err
	}
	info, err := program.Info()
	if err != nil {
		return err
	}
	id, _ := info.ID()
	mark := fmt.Sprintf(markFormat, l.Attrs().Index, id)
	if _, done := marks(l)[mark]; done {
		return nil
	}
	// The record comes first, so that no program is ever without one.
	if err := p.ns.handle.LinkAddAltName(l, mark); err != nil {
		return err
	}
	options := link.RawAttachProgramOptions{Target: l.Attrs().Index, Program: program, Attach: ebpf.AttachTCXIngress}
	if err := p.ns.within(func() error { return link.RawAttachProgram(options) }); err != nil {
		return errors.Join(err, p.ns.handle.LinkDelAltName(l, mark))
	}
	return p.ns.unmark(l)
}

// unmark removes the programs that were on record when l was read.
func (n *Namespace) unmark(l netlink.Link) error {
	for name, id := range marks(l) {
		err := n.detachTCX(l.Attrs().Index, ebpf.AttachTCXIngress, id)
		if err == nil {
			err = n.handle.LinkDelAltName(l, name)
		}
		if err != nil && !errors.Is(err, unix.ENODEV) {
			return fmt.Errorf("removing the eBPF forwarder from %s: %w", l.Attrs().Name, err)
		}
	}
	return nil
}
