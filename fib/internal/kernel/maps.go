package kernel

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/cilium/ebpf"
)

// The sizes of a struct step, as in maps.h.
const (
	shortStep = 4 + 28
	longStep  = 4 + 124
	// stepHeader is the port, the protocol and the label's length.
	stepHeader = 6
	// pinned is a bit of the port that no PortID has.
	pinned = 1 << 31
)

var native = binary.NativeEndian

// Step is a label of at most proto.MaxKernelLabel bytes, on a port.
type Step struct {
	Port     PortID
	Protocol uint8
	Label    []byte
	// Pinned keeps the packets that leave so off the port's bypass.
	Pinned bool
}

func (s *Step) encode(size int) []byte {
	b := make([]byte, size)
	port := uint32(s.Port)
	if s.Pinned && port != 0 {
		port |= pinned
	}
	native.PutUint32(b, port)
	b[4], b[5] = s.Protocol, byte(len(s.Label))
	copy(b[stepHeader:], s.Label)
	return b
}

func (p *Program) labels(s *Step) (table *ebpf.Map, size int) {
	if stepHeader+len(s.Label) <= shortStep {
		return p.objects.Maps["short_labels"], shortStep
	}
	return p.objects.Maps["long_labels"], longStep
}

// SetLabel says how a packet that came as in leaves. With no port, out pops.
func (p *Program) SetLabel(in, out Step) error {
	table, size := p.labels(&in)
	return p.wrote(table.Put(in.encode(size), out.encode(size)))
}

// RemoveLabel leaves a label's packets to Go.
func (p *Program) RemoveLabel(in Step) error {
	table, size := p.labels(&in)
	return p.wrote(remove(table, in.encode(size)))
}

func routeKey(prefix netip.Prefix) []byte {
	const versionBits = 32
	key := make([]byte, 24)
	native.PutUint32(key, uint32(versionBits+prefix.Bits()))
	native.PutUint32(key[4:], 6)
	if prefix.Addr().Is4() {
		native.PutUint32(key[4:], 4)
	}
	copy(key[8:], prefix.Addr().AsSlice())
	return key
}

// SetRoute says how packets to a prefix leave. With no port, they go to Go.
func (p *Program) SetRoute(prefix netip.Prefix, out Step) error {
	return p.wrote(p.objects.Maps["routes"].Put(routeKey(prefix), out.encode(longStep)))
}

// RemoveRoute undoes SetRoute.
func (p *Program) RemoveRoute(prefix netip.Prefix) error {
	return p.wrote(remove(p.objects.Maps["routes"], routeKey(prefix)))
}

func remove(table *ebpf.Map, key any) error {
	if err := table.Delete(key); !errors.Is(err, ebpf.ErrKeyNotExist) {
		return err
	}
	return nil
}
