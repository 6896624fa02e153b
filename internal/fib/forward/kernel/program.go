// Package kernel loads the eBPF forwarder, attaches it to interfaces and writes
// its maps. What the maps should hold is the concern of package forward.
package kernel

//go:generate ../../../../.ci/bpf --write

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

//go:embed forward.bpf.o
var object []byte

// Program is a loaded eBPF forwarder with maps of its own. It touches no packet
// until it is attached.
type Program struct {
	objects *ebpf.Collection
	handle  *netlink.Handle
	tun     int
	portTable
}

// Load loads the forwarder for the calling thread's network namespace, whose
// TUN device has the index tun. The error says why this machine cannot run it.
func Load(tun int) (*Program, error) {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return nil, fmt.Errorf("reading the eBPF object: %w", err)
	}
	if err := spec.Variables["tun_ifindex"].Set(uint32(tun)); err != nil {
		return nil, err
	}
	p := &Program{tun: tun}
	p.objects, err = ebpf.NewCollection(spec)
	if errors.Is(err, unix.EPERM) {
		return nil, errors.New("loading eBPF is not permitted; it needs CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN, outside any user namespace")
	}
	if err != nil {
		return nil, fmt.Errorf("this kernel does not load the eBPF forwarder: %w", err)
	}
	if p.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		p.objects.Close()
		return nil, err
	}
	if err := p.probe(); err != nil {
		p.Close()
		return nil, fmt.Errorf("this kernel does not attach eBPF traffic filters: %w", err)
	}
	return p, nil
}

// Close lets go of the program. Where it is attached, it goes on forwarding.
func (p *Program) Close() {
	p.objects.Close()
	p.handle.Close()
}

// Counters count packets; a burst of TCP segments counts as one.
type Counters struct {
	Pushed, Switched, Popped uint64
	// Failed packets were lost half rewritten, for lack of memory.
	Failed uint64
}

// Counters sums those of all CPUs.
func (p *Program) Counters() (total Counters, err error) {
	var perCPU []Counters
	err = p.objects.Maps["totals"].Lookup(uint32(0), &perCPU)
	for _, c := range perCPU {
		total.Pushed += c.Pushed
		total.Switched += c.Switched
		total.Popped += c.Popped
		total.Failed += c.Failed
	}
	return total, err
}
