package forward

import (
	"bytes"
	"maps"

	"keiro/fib/internal/kernel"
	"keiro/proto"
	"keiro/proto/label"
)

// mirroredPort has no ID if the kernel could not take it.
type mirroredPort struct {
	kernel.Port
	ID       kernel.PortID
	bypass   kernel.Step
	diverted bool
}

func (n *neighbor) inKernel() kernel.Port {
	return kernel.Port{Interface: n.Interface, MTU: n.MTU, Local: n.Local, Remote: n.Remote, Hop: label.Hop(n.Number)}
}

func (m *mirror) setPorts(wanted map[proto.Port]*neighbor) {
	for number, old := range m.ports {
		if n := wanted[number]; n != nil && n.inKernel() == old.Port {
			continue
		}
		if delete(m.ports, number); old.ID != 0 {
			m.check("cannot remove a neighbour from the eBPF forwarder", m.program.RemovePort(old.ID, old.Port))
		}
	}
	inUse := map[int]bool{}
	for number, n := range wanted {
		inUse[n.Interface] = true
		if _, known := m.ports[number]; !known {
			id, err := m.program.AddPort(n.inKernel())
			m.check("one neighbour's labels are forwarded in user space", err)
			m.ports[number] = mirroredPort{Port: n.inKernel(), ID: id}
			// An index may have passed to a new interface, so attach each time.
			m.unattached[n.Interface] = true
		}
	}
	// A bypass names its first port, so all ports come first.
	for _, n := range wanted {
		m.protect(n)
	}
	m.setPaths()
	maps.DeleteFunc(m.unattached, func(index int, _ bool) bool { return !inUse[index] })
	m.program.PromoteOnly(inUse)
}

func (m *mirror) protect(n *neighbor) {
	p := m.ports[n.Number]
	if p.ID == 0 {
		return
	}
	var bypass kernel.Step
	if name := n.bypass.label(); n.bypass.exists() && len(name) <= proto.MaxKernelLabel {
		bypass = kernel.Step{Port: m.ports[n.bypass.First].ID, Protocol: label.ProtocolBypass, Label: name}
	}
	if (bypass.Port != p.bypass.Port || !bytes.Equal(bypass.Label, p.bypass.Label)) &&
		m.check("cannot give a bypass to the eBPF forwarder", m.program.SetBypass(p.ID, p.Port, bypass)) {
		p.bypass = bypass
	}
	if n.diverted != p.diverted && m.check("cannot tell the eBPF forwarder of a dead link", m.program.Divert(p.ID, p.Port, n.diverted)) {
		p.diverted = n.diverted
	}
	m.ports[n.Number] = p
}
