package babel

import (
	"time"

	"keiro/proto"
)

const (
	// requestHops is the hop count of a new seqno request.
	requestHops = 127
	// detourHops is that of one which seeks a way round a silent relay. So few hops
	// never cause another such request.
	detourHops = 32

	maxTries   = len(retryPauses)
	firstRetry = 100 * time.Millisecond
	// Requests leave at one in requestGap after a burst, so that the loss of a large
	// table does not overrun the neighbours.
	requestGap   = 50 * time.Microsecond
	requestBurst = 512
	// extrasPerSecond bounds the requests that no traffic waits for.
	extrasPerSecond = 1000
	// relayLife is how long the answer to a forwarded request is waited for.
	relayLife = 10 * time.Second
)

// retryPauses holds how long each try of a request is given.
var retryPauses = [...]time.Duration{firstRetry, 300 * time.Millisecond, time.Second, 2 * time.Second}

// request is an entry of the table of pending seqno requests (section 3.2.7).
type request struct {
	Origin routerID
	Seqno  seqno
	// Port is the neighbour that it goes to first, and Has the seqno of its route.
	// An origin that has lost its seqno adds one for each request, so any progress is
	// met with another.
	Port  proto.Port
	Has   seqno
	Tries int
	// At is when it is next sent. For a forwarded one it is when that was.
	At proto.Time
	// Booked means that At is its place in the line of requests.
	Booked bool
	// DetourAt, unless zero, is when a forwarded one has gone unanswered for too long.
	DetourAt proto.Time
}

func (q *request) metBy(d distance) bool {
	return d.Metric != infinite && (d.Origin != q.Origin || !q.Seqno.after(d.Seqno))
}

// ask sends the requests that a destination needs (section 3.8.2).
func (n *node) ask(d *destination, selected, backup *route) {
	if selected != nil && !selected.Asked {
		if at, _ := selected.deadlines(); n.now >= at {
			if selected.Asked = true; n.extras.Allow(n.now, extrasPerSecond, extrasPerSecond) {
				n.tell(n.Neighbors.Get(selected.Port), routeRequestTLV(d.Prefix))
			}
		}
	}
	n.detour(d)
	wanted, needed := n.wanted(d, selected, backup)
	if wanted == nil {
		d.Asking = nil
		return
	}
	// The seqno that this node has is enough for a route that only lags behind.
	known := d.source(wanted.Distance.Origin).Distance
	q := request{Origin: known.Origin, Seqno: known.Seqno, Port: wanted.Port, Has: wanted.Distance.Seqno}
	if max(wanted.Distance.Metric, wanted.Worse) >= known.Metric {
		q.Seqno++
	}
	old := d.Asking
	if old == nil || old.Origin != q.Origin || old.Seqno != q.Seqno || old.Port != q.Port || q.Has.after(old.Has) || old.Tries > maxTries && wanted.Heard > old.At {
		if !needed && !n.extras.Allow(n.now, extrasPerSecond, extrasPerSecond) {
			d.Asking = nil
			return
		}
		d.Asking = &q
	}
	n.pursue(d, selected)
}

// wanted returns the best route that a newer seqno would put to use, and whether
// traffic would take it. Otherwise it would be the missing backup.
func (n *node) wanted(d *destination, selected, backup *route) (wanted *route, needed bool) {
	if d.Own {
		return nil, false
	}
	limit, least := uint16(infinite), uint16(infinite)
	if selected != nil {
		limit = n.rank(selected)
	}
	for i := range d.Routes {
		r := &d.Routes[i]
		metric := n.rank(r)
		if metric >= least || d.feasible(r.Distance) {
			continue
		}
		lags := r.Distance.Metric < d.source(r.Distance.Origin).Distance.Metric
		if metric < limit || backup == nil && lags && n.interfaceOf(r) != d.Interface {
			wanted, least = r, metric
		}
	}
	if least >= limit && selected != nil && selected.Worse != 0 {
		return selected, true
	}
	return wanted, least < limit
}

// pursue sends the pending request if it is due. A node that has no route sends it
// along every unfeasible one.
func (n *node) pursue(d *destination, selected *route) {
	q := d.Asking
	if q.Tries > maxTries || n.now < q.At {
		return
	}
	if q.Tries == maxTries {
		// The neighbour's next update starts it again.
		if q.Tries++; selected != nil && selected.Worse != 0 {
			selected.Distance.Metric, selected.Worse = selected.Worse, 0
			q.Tries, q.At = 0, n.now+1
		}
		return
	}
	if !q.Booked {
		n.requestSlot = max(n.requestSlot, n.now-requestBurst*requestGap) + requestGap
		if n.requestSlot > n.now {
			q.At, q.Booked = n.requestSlot, true
			return
		}
	}
	for i := range d.Routes {
		if r := &d.Routes[i]; r.Port == q.Port || selected == nil && r.Distance.Origin == q.Origin && n.rank(r) != infinite {
			n.tell(n.Neighbors.Get(r.Port), seqnoRequestTLV(d.Prefix, q.Origin, q.Seqno, requestHops))
		}
	}
	q.At, q.Booked = n.now+retryPauses[q.Tries], false
	q.Tries++
}

// hearSeqnoRequest is section 3.8.1.2.
func (n *node) hearSeqnoRequest(nb *neighbor, m *message) {
	d := n.byPrefix[m.prefix]
	if d == nil {
		return
	}
	q := request{Origin: m.origin, Seqno: m.seqno, At: n.now}
	switch {
	case d.Own:
		if q.Origin == n.id() && q.Seqno.after(n.Self.Seqno) && !n.raiseSeqno() {
			return
		}
		if d.Advertised.Seqno != n.Self.Seqno {
			// All neighbours hear of the new seqno, as the best path may lie through any.
			d.Relayed = &request{Origin: n.id(), Seqno: n.Self.Seqno, At: n.now}
			n.touch(d)
		}
		n.trigger(nb.link, d, false)
	case q.metBy(d.Advertised):
		n.trigger(nb.link, d, false)
	case d.reachable() && m.hops >= 2 && q.Origin != n.id():
		n.relay(d, nb, q, m.hops-1)
	}
}

// relay forwards a request to one neighbour, unless it has just gone that way.
func (n *node) relay(d *destination, from *neighbor, q request, hops uint8) {
	var next *route
	least := 0
	for i := range d.Routes {
		r := &d.Routes[i]
		order := int(n.rank(r))
		if r.Port == from.Port || order == infinite {
			continue
		}
		if r.Port == d.Selected {
			order = 0
		} else if !d.feasible(r.Distance) {
			order += infinite
		}
		if next == nil || order < least {
			next, least = r, order
		}
	}
	if next == nil {
		return
	}
	q.Port = next.Port
	to, last := n.Neighbors.Get(next.Port), d.Relayed
	switch repeat := last != nil && last.Origin == q.Origin && last.Port == q.Port && !q.Seqno.after(last.Seqno); {
	case repeat && n.now < last.At+firstRetry/2:
		return
	case repeat:
		q.DetourAt = last.DetourAt
	case hops > detourHops:
		// By then the neighbour has given up a dead router of its own pace.
		q.DetourAt = n.now + time.Second + 4*(to.Hellos[missMulticast].Pace+to.link.Acks.Trip)
		n.reviews.By(d.Prefix, q.DetourAt)
	}
	d.Relayed = &q
	n.tell(to, seqnoRequestTLV(d.Prefix, q.Origin, q.Seqno, hops))
}

// detour asks the other neighbours, once, for a seqno whose forwarded request has had
// no answer. FRR and babeld may have passed that to a dead router, and for 65 s drop
// its repeats, unless they come by another interface. A request is never forwarded to
// several neighbours, so this is one of the node's own (section 3.8.2).
func (n *node) detour(d *destination) {
	q := d.Relayed
	if q == nil || q.DetourAt == 0 || n.now < q.DetourAt {
		return
	}
	q.At, q.DetourAt = n.now, 0
	for _, nb := range n.Neighbors {
		if d.reachable() && nb.up() && nb.Port != q.Port && n.extras.Allow(n.now, extrasPerSecond, extrasPerSecond) {
			n.tell(nb, seqnoRequestTLV(d.Prefix, q.Origin, q.Seqno, detourHops))
		}
	}
}
