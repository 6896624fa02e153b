// Package tc makes an interface lose, delay, limit or hand over the frames that
// it sends, by the kernel's traffic control. Every function acts in the calling
// thread's namespace, and needs no privilege beyond it.
package tc

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Loss comes before any filter of the node's own, and diversion after them all.
const (
	lossPriority   = 1
	divertPriority = 0xfff0
)

// filter is a classic BPF program on an interface's egress. Unlike eBPF, it may
// be loaded in a user namespace.
type filter struct {
	index    int
	priority uint16
}

func (f filter) set(instructions []bpf.Instruction, option *nl.RtAttr) error {
	err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: f.index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT,
	}})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("adding the clsact qdisc (kernel module sch_ingress): %w", err)
	}
	program, err := bpf.Assemble(instructions)
	if err != nil {
		return err
	}
	code, err := binary.Append(nil, binary.NativeEndian, program)
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	options.AddChild(option)
	request := f.request(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE)
	request.AddData(options)
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (f filter) remove() error {
	_, err := f.request(unix.RTM_DELTFILTER, 0).Execute(unix.NETLINK_ROUTE, 0)
	return unlessAbsent(err)
}

// unlessAbsent forgives the removal of what someone has removed already.
func unlessAbsent(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}

func (f filter) request(kind, flags int) *nl.NetlinkRequest {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{
		Ifindex: int32(f.index), Handle: 1, Parent: netlink.HANDLE_MIN_EGRESS,
		Info: netlink.MakeHandle(f.priority, nl.Swap16(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	return request
}
