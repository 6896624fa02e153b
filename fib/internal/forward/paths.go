package forward

import (
	"bytes"
	"maps"
	"slices"

	"keiro/fib/internal/kernel"
	"keiro/proto"
	"keiro/proto/label"
)

// SetPath makes a tunnel id that is no port's lead along a path, as a port's
// leads into its bypass.
func (f *Forwarder) SetPath(id uint16, b Bypass) {
	b.Hops = slices.Clone(b.Hops)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.paths == nil {
		f.paths = map[uint16]*Bypass{}
	}
	if f.paths[id], f.portsChanged = &b, true; f.mirror != nil {
		f.mirror.nudge()
	}
}

// wayOf returns where a tunnel id leads, or nil.
func (t *tables) wayOf(id uint16) *Bypass {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if port := t.hops[id]; port != nil {
		return &port.bypass
	}
	return t.paths[id]
}

// setPaths follows the ports, as a path names its first one.
func (m *mirror) setPaths() {
	m.f.mu.RLock()
	paths := maps.Clone(m.f.paths)
	maps.DeleteFunc(paths, func(id uint16, _ *Bypass) bool { return m.f.hops[id] != nil })
	m.f.mu.RUnlock()
	if m.paths == nil {
		m.paths = map[uint16]kernel.Step{}
	}
	maps.DeleteFunc(m.paths, func(id uint16, _ kernel.Step) bool { return paths[id] == nil })
	for id, b := range paths {
		var step kernel.Step
		if name := b.label(); b.exists() && len(name) <= proto.MaxKernelLabel {
			step = kernel.Step{Port: m.ports[b.First].ID, Protocol: label.ProtocolBypass, Label: name}
		}
		if old := m.paths[id]; (step.Port != old.Port || !bytes.Equal(step.Label, old.Label)) &&
			m.check("cannot give a detour to the eBPF forwarder", m.program.SetBypass(0, kernel.Port{Hop: id}, step)) {
			m.paths[id] = step
		}
	}
}
