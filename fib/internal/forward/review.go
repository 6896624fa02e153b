package forward

import (
	"bytes"
	"net/netip"
	"slices"

	"keiro/fib/internal/kernel"
	"keiro/proto"
	"keiro/proto/label"
)

// entry is a question to a switch, and the answer that the kernel holds.
type entry struct {
	// A route has a prefix, and comes from proto.Local.
	prefix   netip.Prefix
	in       proto.Port
	protocol uint8
	label    []byte

	// toGo marks a route that only hides shorter ones from the kernel.
	toGo bool
	// gone marks an entry that was replaced or evicted during a pass.
	gone bool
	// listed is the number of the last pass in which a Preloader named it.
	listed uint64
	// learned says that a packet brought the label.
	learned bool

	written, pinned bool
	from, to        kernel.PortID
	rewritten       []byte
}

// chunk is how many questions are asked under one hold of the protocols' lock.
const chunk = 128

// scratch is memory that passes reuse.
type scratch struct {
	all      []*entry
	header   label.Header
	verdicts [chunk]proto.Verdict
	labels   [chunk][proto.MaxKernelLabel]byte
	listed   []byte
}

// review brings entries up to date, and calls between after each chunk.
func (m *mirror) review(entries []*entry, between func()) {
	s := &m.scratch
	for part := range slices.Chunk(entries, chunk) {
		switches := m.f.currentSwitches()
		m.f.lock.Lock()
		for i, e := range part {
			s.verdicts[i] = proto.Verdict{}
			if !e.toGo {
				// The kernel counts hops itself.
				s.header = label.Header{Protocol: e.protocol, HopLimit: 255, Label: append(s.labels[i][:0], e.label...)}
				s.verdicts[i] = label.Decide(switches[e.protocol], e.in, &s.header)
			}
		}
		m.f.lock.Unlock()
		for i, e := range part {
			switch {
			case e.gone:
			case e.in == proto.Local:
				m.writeRoute(e, s.verdicts[i], s.labels[i][:])
			default:
				m.writeLabel(e, s.verdicts[i], s.labels[i][:len(e.label)])
			}
		}
		if between != nil {
			between()
		}
	}
}

func (m *mirror) writeRoute(e *entry, verdict proto.Verdict, rewritten []byte) {
	out := kernel.Step{Protocol: e.protocol}
	if verdict.Action == proto.Forward {
		out.Port, out.Label, out.Pinned = m.ports[verdict.Port].ID, rewritten[:len(e.label)], verdict.Pinned
	}
	if e.holds(0, out) {
		return
	}
	e.record(0, out)
	e.written = m.check("cannot give a route to the eBPF forwarder", m.program.SetRoute(e.prefix, out))
}

func (m *mirror) writeLabel(e *entry, verdict proto.Verdict, rewritten []byte) {
	in := kernel.Step{Port: m.ports[e.in].ID, Protocol: e.protocol, Label: e.label}
	out := kernel.Step{Protocol: e.protocol, Label: rewritten}
	if verdict.Action == proto.Forward {
		out.Port, out.Pinned = m.ports[verdict.Port].ID, verdict.Pinned
	}
	wanted := e.learned || e.listed == m.passes
	if !wanted || in.Port == 0 || out.Port == 0 && verdict.Action != proto.Deliver {
		// Go counts the drops and takes the punts.
		m.unwrite(e)
		if e.listed != m.passes {
			m.forget(e)
		}
		return
	}
	if e.holds(in.Port, out) {
		return
	}
	if e.from != in.Port {
		m.unwrite(e)
	}
	if !m.check("some labels are forwarded in user space", m.program.SetLabel(in, out)) {
		m.unwrite(e)
		return
	}
	if !e.written {
		m.installed.Add(1)
	}
	e.record(in.Port, out)
}

func (m *mirror) unwrite(e *entry) {
	if e.written {
		e.written = false
		m.installed.Add(-1)
		m.check("cannot remove a label from the eBPF forwarder",
			m.program.RemoveLabel(kernel.Step{Port: e.from, Protocol: e.protocol, Label: e.label}))
	}
}

func (e *entry) holds(from kernel.PortID, out kernel.Step) bool {
	return e.written && e.from == from && e.to == out.Port && e.pinned == out.Pinned && bytes.Equal(e.rewritten, out.Label)
}

func (e *entry) record(from kernel.PortID, out kernel.Step) {
	e.written, e.from, e.to, e.pinned, e.rewritten = true, from, out.Port, out.Pinned, append(e.rewritten[:0], out.Label...)
}
