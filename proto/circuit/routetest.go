package circuit

import (
	"fmt"
	"slices"
	"time"

	"keiro/proto"
)

const (
	// A probe is lost if it meets a change, or a dead link that has not been
	// noticed yet. The next one then finds the cause.
	testRetry   = 500 * time.Millisecond
	testTimeout = 5 * time.Second
	maxTests    = 1024
	// slowTrip is the round trip from which a test's sender is told to wait, and
	// maxTrip keeps that wait within the minute that the command line allows.
	slowTrip = time.Second
	maxTrip  = 40 * time.Second
)

// test is the route test of the paper's section 4, at the node that started it.
// A transit node tests both ways, so a test has a leg for each link.
type test struct {
	command uint64
	id      uint32
	started proto.Time
	legs    []leg
}

type leg struct {
	probe
	link string
	done bool
}

// timeout is how long a probe's answer is awaited.
func (p *probe) timeout() time.Duration { return testTimeout + p.trip + p.trip/4 }

func (n *node) startTest(now proto.Time, command uint64, id uint32, out *proto.Effects) {
	if len(n.tests) >= maxTests {
		out.Reply(command, nil, fmt.Errorf("%d route tests are running already; try again in %v", maxTests, testTimeout))
		return
	}
	t := &test{command: command, id: id, started: now}
	n.tests = append(n.tests, t)
	n.retries.Set(t, now+testRetry)
	if c := n.circuits[id]; c == nil {
		t.legs = []leg{{probe: probe{hops: []hop{{Node: n.config.Name}}, cause: causeNotDefined}, done: true}}
	} else {
		for _, link := range c.Route.Links {
			n.Serial++
			p := probe{id: id, serial: n.Serial, hops: []hop{{Node: n.config.Name}}}
			sent := n.sendTest(&p, link, out)
			t.legs = append(t.legs, leg{p, link, !sent})
		}
	}
	n.conclude(t, out)
}

// sendTest sends a probe over a link, or writes into it why it cannot.
func (n *node) sendTest(p *probe, link string, out *proto.Effects) bool {
	p.hops[len(p.hops)-1].Out, _ = splitLink(link)
	c := n.circuits[p.id]
	nb, fault := n.resolve(link, c != nil && c.Route.Protect)
	if len(p.hops) > maxHops {
		fault = causeTooLong
	}
	if fault != causeNone {
		p.cause, p.links = fault, []string{link}
		return false
	}
	p.trip = min(p.trip+nb.RTT, maxTrip)
	out.Send(nb.Port, p.encode(msgTest))
	return true
}

// passTest adds this node to a probe, and sends it onward or answers it. It goes
// by the definition alone, so it finds the first fault whatever the states are.
// Only the nodes on the way know how long their links are, so on a slow path each
// tells the sender to wait.
func (n *node) passTest(p probe, from *neighbor, out *proto.Effects) {
	kind := byte(msgResult)
	p.cause, p.links = causeNone, nil
	p.hops = append(p.hops, hop{Node: n.config.Name, In: from.Interface})
	if c := n.circuits[p.id]; c == nil {
		p.cause = causeNotDefined
	} else if i := slices.IndexFunc(c.Route.Links, from.isOn); i < 0 {
		p.cause, p.links = causeWrongLink, c.Route.Links
	} else if _, fault := n.resolve(c.Route.Links[i], c.Route.Protect); fault != causeNone {
		p.cause, p.links = fault, c.Route.Links[i:i+1]
	} else if t, _ := n.waitingFor(p); t != nil {
		p.cause = causeLoop
	} else if !c.Route.isEnd() && n.sendTest(&p, c.Route.Links[1-i], out) {
		if kind = msgWait; p.trip < slowTrip {
			return
		}
	}
	p.left = uint8(len(p.hops) - 1)
	out.Send(from.Port, p.encode(kind))
}

// passBack takes a RESULT or a WAIT one link back along the circuit.
func (n *node) passBack(kind byte, p probe, from *neighbor, out *proto.Effects) {
	if p.left <= 1 {
		if t, l := n.waitingFor(p); t != nil && kind == msgWait {
			l.trip = max(l.trip, p.trip)
		} else if t != nil {
			l.probe, l.done = p, true
			n.conclude(t, out)
		}
		return
	}
	if c := n.circuits[p.id]; c != nil {
		if i, ok := c.sideAt(from.Port); ok && c.Sides[1-i].Port != none {
			p.left--
			out.Send(c.Sides[1-i].Port, p.encode(kind))
		}
	}
}

func (n *node) waitingFor(p probe) (*test, *leg) {
	for _, t := range n.tests {
		for i := range t.legs {
			if l := &t.legs[i]; l.serial == p.serial && l.id == p.id && !l.done {
				return t, l
			}
		}
	}
	return nil, nil
}

// conclude answers the command once every leg is done.
func (n *node) conclude(t *test, out *proto.Effects) {
	if slices.ContainsFunc(t.legs, func(l leg) bool { return !l.done }) {
		return
	}
	n.tests = slices.DeleteFunc(n.tests, func(other *test) bool { return other == t })
	n.retries.Stop(t)
	result := t.result()
	out.Reply(t.command, result, result.err())
}

func (n *node) retryTests(now proto.Time, out *proto.Effects) {
	for t := range n.retries.Due(now) {
		pause := testRetry
		for i := range t.legs {
			switch l := &t.legs[i]; {
			case l.done:
			case now >= t.started+l.timeout():
				l.cause, l.done = causeNoAnswer, true
			default:
				known := l.trip
				l.trip = 0
				l.done = !n.sendTest(&l.probe, l.link, out)
				l.trip = max(l.trip, known)
				pause = max(pause, l.trip/4)
			}
		}
		n.retries.Set(t, now+pause)
		n.conclude(t, out)
	}
}
