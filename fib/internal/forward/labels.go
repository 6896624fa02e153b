package forward

import (
	"encoding/binary"
	"slices"

	"keiro/internal/wire"
	"keiro/proto"
)

// Bounds on the labels in the kernel. Their sum fits its table of short labels.
const (
	maxLearned   = 16384
	maxPreloaded = 49152
)

// labelKey is a label on a port, in a form that travels with no allocation.
type labelKey struct {
	in               proto.Port
	protocol, length uint8
	label            [proto.MaxKernelLabel]byte
}

// set reports whether the kernel can hold the label.
func (k *labelKey) set(in proto.Port, protocol uint8, label []byte) bool {
	*k = labelKey{in: in, protocol: protocol, length: uint8(len(label))}
	return copy(k.label[:], label) == len(label)
}

// A name is a port, a protocol, a length and a label, as bytes.
const nameHeader = 6

func appendName(b []byte, in proto.Port, protocol uint8, label []byte) []byte {
	return append(append(binary.BigEndian.AppendUint32(b, uint32(in)), protocol, byte(len(label))), label...)
}

// labelTable holds the labels that the kernel should know.
type labelTable struct {
	labels map[string]*entry
	// ring holds the last labels that were learned; the oldest makes room. If
	// it is still in use, its next packet brings it back.
	ring   []*entry
	oldest int
	passes uint64
}

// find adds the entry if it is new.
func (t *labelTable) find(name []byte) *entry {
	e := t.labels[string(name)]
	if e == nil {
		e = &entry{in: proto.Port(binary.BigEndian.Uint32(name)), protocol: name[4], label: slices.Clone(name[nameHeader:])}
		t.labels[string(name)] = e
	}
	return e
}

func (t *labelTable) forget(e *entry) {
	e.gone = true
	delete(t.labels, string(appendName(nil, e.in, e.protocol, e.label)))
}

func (m *mirror) learn(key *labelKey) {
	var room [nameHeader + proto.MaxKernelLabel]byte
	e := m.admit(appendName(room[:0], key.in, key.protocol, key.label[:key.length]))
	m.review([]*entry{e}, nil)
}

func (m *mirror) admit(name []byte) *entry {
	e := m.find(name)
	if e.learned || e.listed == m.passes {
		return e
	}
	e.learned = true
	if len(m.ring) < maxLearned {
		m.ring = append(m.ring, e)
		return e
	}
	old := m.ring[m.oldest]
	m.ring[m.oldest], m.oldest = e, (m.oldest+1)%maxLearned
	if old.learned = false; !old.gone && old.listed != m.passes {
		m.unwrite(old)
		m.forget(old)
	}
	return e
}

// preload marks the labels that the protocols list. Under their lock it only
// copies them.
func (m *mirror) preload() {
	m.passes++
	names, count := m.scratch.listed[:0], 0
	for protocol, sw := range m.f.currentSwitches() {
		preloader, ok := sw.(proto.Preloader)
		if !ok {
			continue
		}
		m.f.lock.Lock()
		preloader.Labels(func(in proto.Port, label []byte) bool {
			if in != proto.Local && len(label) <= proto.MaxKernelLabel && count < maxPreloaded {
				names, count = appendName(names, in, protocol, label), count+1
			}
			return count < maxPreloaded
		})
		m.f.lock.Unlock()
	}
	m.scratch.listed = names
	for len(names) > 0 {
		size := nameHeader + int(names[nameHeader-1])
		m.find(names[:size]).listed = m.passes
		names = names[size:]
	}
}

const learnedVersion = 1

// learned encodes the labels that packets brought, for the next process. It
// holds the questions only: the switches answer them again.
func (m *mirror) learned() []byte {
	w := wire.Writer{learnedVersion}
	for _, e := range m.ring {
		if !e.gone {
			w.Uint32(uint32(e.in))
			w.Byte(e.protocol)
			w.Bytes(e.label)
		}
	}
	return w
}

// restore takes what it can read of learned. Packets bring the rest again.
func (m *mirror) restore(learned []byte) {
	r := wire.NewReader(learned)
	if r.Byte() != learnedVersion {
		return
	}
	for r.More() {
		in, protocol, label := proto.Port(r.Uint32()), r.Byte(), r.Bytes()
		if r.Err() == nil && in != proto.Local && len(label) <= proto.MaxKernelLabel {
			m.admit(appendName(nil, in, protocol, label))
		}
	}
}
