package tc

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ErrNoNetem means that the kernel cannot delay frames.
var ErrNoNetem = errors.New("this kernel has no netem")

// Queue is what an interface does to frames before it sends them. The zero value
// sends them at once.
type Queue struct {
	// Each frame is held for Delay, give or take up to Jitter.
	Delay, Jitter time.Duration
	// Frames then leave at Rate bits a second, if that is set. They wait for up to
	// Backlog, and any more are dropped.
	Rate    uint64
	Backlog time.Duration
}

// NewQueue chooses the backlog: TCP fills a link whose queue holds about a round trip.
func NewQueue(delay, jitter time.Duration, rate uint64) Queue {
	return Queue{delay, jitter, rate, min(max(2*delay, 50*time.Millisecond), 200*time.Millisecond)}
}

const (
	netemHandle = 0x1 << 16
	tbfHandle   = 0x2 << 16
	// netemFrames bounds what is in flight. netem's own 1,000 would cap a long
	// link at a few Mbit/s.
	netemFrames = 1 << 18
	// leastBacklog, in frames, lets a narrow link take a burst.
	leastBacklog   = 20
	ethernetHeader = 14
)

// Set gives an interface the queue: netem for the delay, and below it tbf for the
// rate. While the delay stays, so do the frames that it holds.
func (q Queue) Set(link netlink.Link) error {
	at := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}
	present, err := netlink.QdiscList(link)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return err
	}
	drop := func(handle uint32) error {
		if i := slices.IndexFunc(present, func(d netlink.Qdisc) bool { return d.Attrs().Handle == handle }); i >= 0 {
			return unlessAbsent(netlink.QdiscDel(&netlink.GenericQdisc{QdiscAttrs: *present[i].Attrs(), QdiscType: present[i].Type()}))
		}
		return nil
	}
	if q.Delay == 0 {
		err = drop(netemHandle)
	} else {
		at.Handle = netemHandle
		err = q.setNetem(at)
		at.Parent = netemHandle | 1
	}
	if err != nil {
		return err
	}
	if q.Rate == 0 {
		return drop(tbfHandle)
	}
	at.Handle = tbfHandle
	return q.setTBF(at, link.Attrs().MTU+ethernetHeader)
}

func (q Queue) setNetem(at netlink.QdiscAttrs) error {
	err := netlink.QdiscReplace(netlink.NewNetem(at, netlink.NetemQdiscAttrs{
		Latency: uint32(q.Delay.Microseconds()), Jitter: uint32(q.Jitter.Microseconds()), Limit: netemFrames,
	}))
	if errors.Is(err, unix.ENOENT) {
		return ErrNoNetem
	} else if err != nil {
		return fmt.Errorf("adding the netem qdisc: %w", err)
	}
	return nil
}

func (q Queue) setTBF(at netlink.QdiscAttrs, frame int) error {
	perSecond := float64(q.Rate / 8)
	// The burst makes up for a timer that fires late.
	burst := max(perSecond*0.004, float64(2*frame))
	backlog := min(max(perSecond*q.Backlog.Seconds(), float64(leastBacklog*frame)), 1<<28)
	ticks := min(burst/perSecond*1e6*netlink.TickInUsec(), math.MaxUint32)
	if err := netlink.QdiscReplace(&netlink.Tbf{QdiscAttrs: at, Rate: q.Rate / 8, Limit: uint32(backlog), Buffer: uint32(ticks)}); err != nil {
		return fmt.Errorf("adding the qdisc that limits the rate (kernel module sch_tbf): %w", err)
	}
	return nil
}
