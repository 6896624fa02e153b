package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	lossPriority = 1
	lossHandle   = 1
	// The verdicts of a tc filter: go on, and "consumed". Unlike "drop", the
	// second tells the sender that the frame has left.
	verdictContinue = math.MaxUint32
	verdictStolen   = 4
)

// impair makes an interface lose a share of the frames that it sends.
//
// It is a tc filter because netfilter misses frames: its ingress hook comes after
// eBPF programs have redirected them, and its egress hook is skipped for those
// redirected from another device's egress. The filter is classic BPF, which
// needs no privilege beyond the namespace.
func impair(link netlink.Link, share float64) error {
	index := link.Attrs().Index
	err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT,
	}})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("adding the clsact qdisc (kernel module sch_ingress): %w", err)
	}
	if share == 0 {
		_, err := filterRequest(unix.RTM_DELTFILTER, 0, index).Execute(unix.NETLINK_ROUTE, 0)
		if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EINVAL) {
			return nil // someone has removed it already
		}
		return err
	}
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(share * math.MaxUint32), SkipTrue: 1},
		bpf.RetConstant{Val: verdictStolen},
		bpf.RetConstant{Val: verdictContinue},
	})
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
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	request := filterRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, index)
	request.AddData(options)
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return fmt.Errorf("adding the filter that drops frames (kernel module cls_bpf): %w", err)
	}
	return nil
}

func filterRequest(kind, flags, index int) *nl.NetlinkRequest {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{
		Ifindex: int32(index), Handle: lossHandle, Parent: netlink.HANDLE_MIN_EGRESS,
		Info: netlink.MakeHandle(lossPriority, nl.Swap16(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	return request
}
