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
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

//go:embed forward.bpf.o
var object []byte

// The programs for links with an Ethernet header, and with none.
const (
	fromEthernet = "from_ethernet"
	fromIP       = "from_ip"
)

// Program is a loaded eBPF forwarder with maps of its own. It touches no packet
// until it is attached.
type Program struct {
	objects *ebpf.Collection
	// spare is a program that is loaded at its first use.
	spare *ebpf.ProgramSpec
	ns    *Namespace
	tun   int
	// slow holds, by interface index, the programs that are filters only.
	slow map[int]*ebpf.Program
	portTable
	cpuPages
}

// Load loads the forwarder for a namespace whose TUN device has the index tun.
// It knows of lost carriers for as long as links stays open. The error says why
// this machine cannot run it.
func Load(ns *Namespace, tun int, links *Links) (*Program, error) {
	p, err := load()
	if err != nil {
		return nil, err
	}
	p.ns, p.tun = ns, tun
	if err = p.mapCPUs(); err == nil {
		if err = links.filter(p.objects.Programs["link_changed"]); err != nil {
			err = fmt.Errorf("this kernel does not attach eBPF socket filters: %w", err)
		} else if err = p.probe(); err != nil {
			err = fmt.Errorf("this kernel does not attach eBPF traffic filters: %w", err)
		}
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func load() (*Program, error) {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return nil, fmt.Errorf("reading the eBPF object: %w", err)
	}
	count, err := ebpf.PossibleCPU()
	if err != nil {
		return nil, err
	}
	spec.Maps["cpus"].MaxEntries = uint32(count)
	if err := spec.Variables["cpu_count"].Set(uint32(count)); err != nil {
		return nil, err
	}
	// Verifying takes milliseconds, and few nodes have a link that needs this one.
	spare := spec.Programs[fromIP]
	delete(spec.Programs, fromIP)
	objects, err := ebpf.NewCollection(spec)
	if errors.Is(err, unix.EPERM) {
		return nil, errors.New("loading eBPF is not permitted; it needs CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN, outside any user namespace, " +
			"and before Linux 5.11 no limit on locked memory")
	}
	if err != nil {
		return nil, fmt.Errorf("this kernel does not load the eBPF forwarder: %w", err)
	}
	return &Program{objects: objects, spare: spare, slow: map[int]*ebpf.Program{}}, nil
}

func (p *Program) program(name string) (*ebpf.Program, error) {
	if loaded := p.objects.Programs[name]; loaded != nil {
		return loaded, nil
	}
	for name, table := range p.objects.Maps {
		if err := p.spare.Instructions.AssociateMap(name, table); err != nil && !errors.Is(err, asm.ErrUnreferencedSymbol) {
			return nil, err
		}
	}
	loaded, err := ebpf.NewProgram(p.spare)
	if err == nil {
		p.objects.Programs[name] = loaded
	}
	return loaded, err
}

// Close lets go of the program. Where it is attached, it goes on forwarding.
func (p *Program) Close() {
	p.unmapCPUs()
	p.objects.Close()
}
