package router

import (
	"slices"
	"time"

	"keiro/internal/sorted"
	"keiro/proto"
)

// Routers tell each other which protocols they run, in messages of protocol
// number 0. After the type come protocol numbers, one byte each.
const (
	// msgRuns lists the sender's protocols when a session begins.
	msgRuns = 1
	// msgOpen names a protocol started later. It is answered by msgOpened, which
	// marks where the messages meant for its predecessor end.
	msgOpen   = 2
	msgOpened = 3
	msgClose  = 4
)

// Messages names the message types of protocol number 0.
var Messages = map[byte]string{msgRuns: "RUNS", msgOpen: "OPEN", msgOpened: "OPENED", msgClose: "CLOSE"}

type peer struct {
	Neighbor proto.Neighbor
	// Runs holds the neighbour's protocols.
	Runs []uint8
	// Opening holds our protocols whose msgOpen is not answered yet.
	Opening []uint8
	// Introduced means that the neighbour has named its protocols.
	Introduced bool
	// Bypassed means that the link has failed, and a bypass carries the session.
	Bypassed bool
	// Labels means that the protocols were told that the link carries labels.
	Labels bool
	// spoke is when a configured protocol last had a message from it.
	spoke proto.Time
}

func (p *peer) runs(number uint8) bool { return p != nil && slices.Contains(p.Runs, number) }

// Neighbor returns the adjacency at a port.
func (r *Router) Neighbor(port proto.Port) (proto.Neighbor, bool) {
	if p := r.peers[port]; p != nil {
		return p.Neighbor, true
	}
	return proto.Neighbor{}, false
}

// Shares reports whether the neighbour at a port runs a protocol.
func (r *Router) Shares(port proto.Port, number uint8) bool { return r.peers[port].runs(number) }

// LinkUp opens a port. Protocols hear of it once the neighbour has named its own.
func (r *Router) LinkUp(n proto.Neighbor) {
	r.peers[n.Port] = &peer{Neighbor: n}
	message := []byte{msgRuns}
	for _, in := range r.running {
		if in.def.Wire == nil {
			message = append(message, in.def.Number)
		}
	}
	r.host.Send(n.Port, 0, message)
}

// LinkDown closes a port.
func (r *Router) LinkDown(now proto.Time, port proto.Port) {
	p := r.peers[port]
	delete(r.peers, port)
	r.tell(now, p, proto.LinkDown{Port: port})
}

// LinkCost changes a port's cost.
func (r *Router) LinkCost(now proto.Time, port proto.Port, cost uint32) {
	if p := r.peers[port]; p != nil && p.Neighbor.Cost != cost {
		p.Neighbor.Cost = cost
		r.tell(now, p, proto.LinkCost{Port: port, Cost: cost})
	}
}

// LinkDelay passes on a port's measured round trip.
func (r *Router) LinkDelay(now proto.Time, port proto.Port, rtt time.Duration) {
	if p := r.peers[port]; p != nil && p.Neighbor.RTT != rtt {
		p.Neighbor.RTT = rtt
		r.tell(now, p, proto.LinkDelay{Port: port, RTT: rtt})
	}
}

// introduce opens a port for one protocol.
func (r *Router) introduce(now proto.Time, in *instance, p *peer) {
	r.handle(now, in, proto.LinkUp{Neighbor: p.Neighbor})
	if p.Labels && in.routes() {
		r.handle(now, in, proto.LinkLabels{Port: p.Neighbor.Port, Carried: true})
	}
	if p.Bypassed {
		r.handle(now, in, proto.LinkBypass{Port: p.Neighbor.Port, Active: true})
	}
}

// tell gives an event to the protocols that both ends run.
func (r *Router) tell(now proto.Time, p *peer, ev proto.Event) {
	for _, in := range r.running {
		if p.runs(in.def.Number) {
			r.handle(now, in, ev)
		}
	}
}

// Receive takes a neighbour's message.
func (r *Router) Receive(now proto.Time, port proto.Port, number uint8, data []byte) {
	p := r.peers[port]
	if p == nil || len(data) == 0 {
		return
	}
	if number == 0 {
		p.Introduced = true
		for _, named := range data[1:] {
			r.negotiate(now, p, data[0], named)
		}
		return
	}
	if in := r.find(number); in != nil && p.runs(number) && !slices.Contains(p.Opening, number) {
		if in.routes() {
			p.spoke = now
		}
		r.handle(now, in, proto.Message{Port: port, Data: data})
	}
}

func (r *Router) negotiate(now proto.Time, p *peer, kind byte, number uint8) {
	in := r.find(number)
	switch kind {
	case msgRuns, msgOpen:
		if p.runs(number) {
			return
		}
		p.Runs = append(p.Runs, number)
		if kind == msgOpen {
			r.host.Send(p.Neighbor.Port, 0, []byte{msgOpened, number})
		}
		if in != nil {
			r.introduce(now, in, p)
		}
	case msgOpened:
		if i := slices.Index(p.Opening, number); i >= 0 {
			p.Opening = slices.Delete(p.Opening, i, i+1)
		}
	case msgClose:
		if i := slices.Index(p.Runs, number); i >= 0 {
			p.Runs = slices.Delete(p.Runs, i, i+1)
			if in != nil {
				r.handle(now, in, proto.LinkDown{Port: p.Neighbor.Port})
			}
		}
	}
}

func (r *Router) open(p *peer, number uint8) {
	p.Opening = append(p.Opening, number)
	r.host.Send(p.Neighbor.Port, 0, []byte{msgOpen, number})
}

func (r *Router) close(number uint8) {
	for _, port := range sorted.Keys(r.peers) {
		r.host.Send(port, 0, []byte{msgClose, number})
	}
}
