package babel

import (
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// maxRoutes bounds the neighbours whose routes to one prefix are kept.
const maxRoutes = 16

func (n *node) receive(d proto.Datagram) {
	l := n.links[d.Interface]
	if l == nil || !l.Active || !d.From.Is6() || !d.From.IsLinkLocalUnicast() || d.From == l.Interface.Addr {
		return
	}
	body, trailer, ok := frame(d.Data)
	if !ok {
		n.Malformed++
		return
	}
	if n.checksMACs() {
		if problem := n.macProblem(d, trailer); problem != "" {
			n.Unauthentic++
			n.refuse(proto.Gateway{Interface: d.Interface, Addr: d.From}, problem)
			return
		}
	}
	nb := n.meet(l, d.From)
	if nb == nil {
		return
	}
	signs := signed(trailer)
	if signs && !nb.Signs && len(n.macs) == 0 {
		n.complain("%s signs its datagrams, and this node has no \"keys\", so it may not listen to this node", nb)
	}
	if nb.Signs = signs; len(n.macs) == 0 || n.fresh(nb, d, body) {
		n.process(nb, body)
	}
}

func (n *node) process(nb *neighbor, body []byte) {
	p, l := parser{nextV6: nb.Addr}, nb.link
	var helloStamp, ihuStamps []byte
	var greeted, damaged bool
	for tlv := range tlvs(body) {
		m, v := p.parse(tlv)
		if damaged = damaged || v == malformed; v != understood {
			continue
		}
		switch m.kind {
		case tlvHello:
			n.hearHello(nb, &m)
			helloStamp, greeted = m.stamps, true
		case tlvIHU:
			if !m.addr.IsValid() || m.addr == l.Interface.Addr || m.addr == l.Interface.IPv4 {
				n.hearIHU(nb, &m)
				ihuStamps, greeted = m.stamps, true
			}
		case tlvUpdate:
			n.hearUpdate(nb, &m)
		case tlvRouteRequest:
			n.hearRouteRequest(nb, m.prefix)
		case tlvSeqnoRequest:
			n.hearSeqnoRequest(nb, &m)
		case tlvAckRequest:
			n.tell(nb, appendTLV(nil, tlvAck, words(uint16(m.seqno))))
		case tlvAck:
			n.hearAck(nb, uint16(m.seqno))
		}
	}
	if damaged {
		n.Malformed++
	}
	if l.Interface.AutoCost {
		nb.Clock.observe(n.now, helloStamp, ihuStamps)
	}
	if greeted {
		n.recost(nb)
	}
}

// hearUpdate is route acquisition (section 3.5.3).
func (n *node) hearUpdate(nb *neighbor, m *message) {
	if !m.prefix.IsValid() {
		n.voidRoutes(nb)
		return
	}
	if m.metric != infinite && m.origin == n.id() {
		n.heardOwnID(m.prefix)
	}
	d := n.byPrefix[m.prefix]
	switch {
	case m.metric == infinite || m.origin == n.id():
		if d != nil && d.routeFrom(nb.Port) != nil {
			d.Routes = slices.DeleteFunc(d.Routes, func(r route) bool { return r.Port == nb.Port })
			n.touch(d)
		}
		return
	case !n.config.Accepts(m.prefix):
		nb.Refused++
		return
	case d == nil && len(n.Table)-n.own >= n.config.MaxPrefixes:
		nb.Refused++
		n.complain("refusing prefixes from %s, as limits.prefixes (%d) is reached", nb, n.config.MaxPrefixes)
		return
	case d == nil:
		d = n.add(m.prefix)
	}
	heard := route{Port: nb.Port, Era: nb.Era, Distance: distance{m.origin, m.seqno, m.metric}, Interval: m.interval, Heard: n.now, NextHop: m.addr}
	r := d.routeFrom(nb.Port)
	switch {
	case r == nil:
		n.insert(d, heard)
	case r.Era == nb.Era && d.Selected == nb.Port && r.Distance.Origin == m.origin && r.Distance.Seqno == m.seqno && !d.feasible(heard.Distance):
		// The neighbour's feasibility distance is as good as it was, so the old route
		// stays safe, and carries the traffic until a new seqno arrives.
		r.Worse = m.metric
	default:
		*r = heard
	}
	n.touch(d)
}

// insert makes room in a full list by dropping the worst route that is not in use.
func (n *node) insert(d *destination, heard route) {
	if len(d.Routes) < maxRoutes {
		d.Routes = append(d.Routes, heard)
		return
	}
	worst := &heard
	for i := range d.Routes {
		if r := &d.Routes[i]; r.Port != d.Selected && n.rank(r) > n.rank(worst) {
			worst = r
		}
	}
	*worst = heard
}

// hearRouteRequest is section 3.8.1.1.
func (n *node) hearRouteRequest(nb *neighbor, p netip.Prefix) {
	switch d := n.byPrefix[p]; {
	case !p.IsValid():
		nb.link.dumpWanted = true
		n.wake(nb.link)
	case d != nil:
		n.enqueue(nb.link, d, delivery{})
	default:
		w := n.writer(nb.link, nb.Addr)
		w.update(p, distance{Metric: infinite}, delivery{})
		n.tell(nb, w.body)
	}
}

// stranger is a sender that was refused. It is kept only to be shown.
type stranger struct {
	at          proto.Gateway
	problem     string
	since, last proto.Time
}

const (
	maxStrangers = 64
	strangerLife = 30 * time.Second
)

// refuse says once for each new reason why a sender is not a neighbour.
func (n *node) refuse(at proto.Gateway, problem string) {
	n.strangers = slices.DeleteFunc(n.strangers, func(s stranger) bool {
		return n.now > s.last+strangerLife || s.at == at && s.problem != problem
	})
	if i := slices.IndexFunc(n.strangers, func(s stranger) bool { return s.at == at }); i >= 0 {
		n.strangers[i].last = n.now
	} else if len(n.strangers) < maxStrangers {
		n.strangers = append(n.strangers, stranger{at, problem, n.now, n.now})
		n.complain("refusing %s on %s: %s", at.Addr, n.links[at.Interface].Interface.Name, problem)
	}
}
