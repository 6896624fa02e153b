package tc

import (
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
)

// The verdicts of a filter: go on, and "consumed". Unlike "drop", the second
// tells the sender that the frame has left.
const (
	verdictContinue = math.MaxUint32
	verdictStolen   = 4
)

// Lose makes an interface lose a share of the frames that it sends.
//
// It is a tc filter because netfilter misses frames: its ingress hook comes after
// eBPF programs have redirected them, and its egress hook is skipped for those
// redirected from another device's egress.
func Lose(link netlink.Link, share float64) error {
	f := filter{link.Attrs().Index, lossPriority}
	if share == 0 {
		return f.remove()
	}
	err := f.set([]bpf.Instruction{
		// What the relay hands back has had its chance to be lost.
		bpf.LoadExtension{Num: bpf.ExtMark},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: RelayedMark, SkipTrue: 3},
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(share * math.MaxUint32), SkipTrue: 1},
		bpf.RetConstant{Val: verdictStolen},
		bpf.RetConstant{Val: verdictContinue},
	}, nl.NewRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT)))
	if err != nil {
		return fmt.Errorf("adding the filter that drops frames (kernel module cls_bpf): %w", err)
	}
	return nil
}
