package forward

import (
	"keiro/fib/internal/udp"
	"keiro/proto"
)

// recent is what a worker last looked up. The packets of a train share all of
// it. It lasts for one batch, so a change takes effect with the next.
type recent struct {
	from, to *neighbor
	protocol uint8
	sw       proto.Switch
	in       proto.Port
	answer   *answer
}

func (w *worker) senderOf(peer udp.Peer) *neighbor {
	r := &w.recent
	if r.from == nil || r.from.peer() != peer {
		r.from = w.portOfPeer(peer)
	}
	return r.from
}

func (w *worker) switchOf(protocol uint8) proto.Switch {
	r := &w.recent
	if r.sw == nil || r.protocol != protocol {
		r.protocol, r.sw = protocol, w.currentSwitches()[protocol]
	}
	return r.sw
}

func (w *worker) nextPort(number proto.Port) *neighbor {
	r := &w.recent
	if r.to == nil || r.to.Number != number {
		r.to = w.port(number)
	}
	return r.to
}
