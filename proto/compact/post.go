package compact

import (
	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
)

// maxEntry bounds one registration, with room for fields to come.
const maxEntry = 1024

// post sends messages, and packs the registrations of one batch together.
type post struct {
	// out belongs to the event in hand.
	out *proto.Effects
	// batches holds the registrations that wait for the end of the batch.
	batches map[proto.Port]wire.Writer
}

// register queues a registration for a port.
func (p *post) register(port proto.Port, key uint32, data []byte) {
	if p.batches == nil {
		p.batches = map[proto.Port]wire.Writer{}
	}
	p.batches[port] = p.pack(port, p.batches[port], key, data)
}

func (p *post) linkDown(port proto.Port) { delete(p.batches, port) }

// pack adds a registration to a message for a port, and sends the message first
// if it is full.
func (p *post) pack(port proto.Port, w wire.Writer, key uint32, data []byte) wire.Writer {
	if len(w) > proto.MaxMessage-2*maxEntry {
		p.out.Send(port, w)
		w = nil
	}
	if w == nil {
		w = append(make(wire.Writer, 0, 2*len(data)+16), msgRegister, 0)
	}
	w.Uint32(key)
	w.Bytes(data)
	return w
}

func (p *post) sendBatch(port proto.Port) {
	if w := p.batches[port]; w != nil {
		p.out.Send(port, w)
		delete(p.batches, port)
	}
}

func (p *post) sendBatches() {
	if p.batches == nil {
		return
	}
	for _, port := range sorted.Keys(p.batches) {
		p.sendBatch(port)
	}
	p.batches = nil
}

// send queues a message behind the port's registrations, to keep their order.
// Nothing goes to Local, which is the root's parent.
func (p *post) send(port proto.Port, message []byte) {
	if port != proto.Local {
		p.sendBatch(port)
		p.out.Send(port, message)
	}
}
