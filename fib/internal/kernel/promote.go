package kernel

import (
	"errors"
	"maps"
	"slices"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Linux 6.6 has a cheaper hook, tcx, which comes before the classic filters. A
// busy program is attached there as well, with no link object, so that it too
// outlives the process. The filter stays as the record of which program is
// keiro's: to learn that from tcx takes CAP_SYS_ADMIN.

// Promote attaches the program by tcx on one more interface, and reports
// whether there was one. That holds the kernel's routing lock for an RCU grace
// period, which is why idle nodes do without.
func (p *Program) Promote() bool {
	for index, program := range p.slow {
		delete(p.slow, index)
		options := link.RawAttachProgramOptions{Target: index, Program: program, Attach: ebpf.AttachTCXIngress}
		if index == p.tun {
			options.Attach = ebpf.AttachTCXEgress
		}
		// Whatever goes wrong, the filter carries on.
		_ = p.ns.within(func() error { return link.RawAttachProgram(options) })
		return true
	}
	return false
}

// PromoteOnly forgets the links that are not in use, as they may be gone.
func (p *Program) PromoteOnly(inUse map[int]bool) {
	maps.DeleteFunc(p.slow, func(index int, _ *ebpf.Program) bool { return index != p.tun && !inUse[index] })
}

// demote takes a filter's program off tcx, if it is there.
func (n *Namespace) demote(filter *netlink.BpfFilter) error {
	hook := ebpf.AttachTCXIngress
	if filter.Parent == netlink.HANDLE_MIN_EGRESS {
		hook = ebpf.AttachTCXEgress
	}
	return n.detachTCX(filter.LinkIndex, hook, ebpf.ProgramID(filter.Id))
}

func (n *Namespace) detachTCX(index int, hook ebpf.AttachType, id ebpf.ProgramID) error {
	return n.within(func() error {
		for {
			list, err := link.QueryPrograms(link.QueryOptions{Target: index, Attach: hook})
			if err != nil {
				return nil //nolint:nilerr // There is no tcx here, or the interface is gone.
			}
			place := slices.IndexFunc(list.Programs, func(p link.AttachedProgram) bool { return p.ID == id })
			if place < 0 {
				return nil
			}
			if err := detachAt(index, hook, list, place); !errors.Is(err, unix.ESTALE) {
				return err
			}
		}
	})
}

// detachAt names a program by its place in a list that must not have changed,
// and so needs no descriptor of it. The library offers only the other way.
func detachAt(index int, hook ebpf.AttachType, list *link.QueryResult, place int) error {
	attr := struct {
		target, program, hook, flags, replace, relative uint32
		revision                                        uint64
	}{target: uint32(index), hook: uint32(hook), flags: unix.BPF_F_BEFORE, revision: list.Revision}
	if place > 0 {
		attr.flags, attr.relative = unix.BPF_F_AFTER|unix.BPF_F_ID, uint32(list.Programs[place-1].ID)
	}
	if _, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_DETACH, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr)); errno != 0 {
		return errno
	}
	return nil
}
