package bypass

import (
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	// A probe is repeated after firstProbePause and a round trip, and then twice
	// as late each time. After maxProbes its way counts as blocked.
	firstProbePause = 200 * time.Millisecond
	maxProbes       = 5
	// probeEvery is how often a bypass is tested again. It finds only what TEAR
	// cannot tell of, such as a new firewall rule.
	probeEvery = 30 * time.Second
	// answerGap bounds the answers to one way's probes.
	answerGap = firstProbePause / 4
)

// prober tests that labelled packets get through, in one direction. The answers
// come back as messages on the link.
type prober struct {
	Crossed bool
	// Tries counts the probes since the last answer, and Took is how long that
	// was in coming.
	Tries int
	Took  time.Duration
	// Answered is when a probe from the other end was last answered.
	Answered proto.Time
}

func (n *Node) sendProbe(a *adjacency, p *prober, id pathID, way Way) {
	if len(way.Hops) > 0 {
		n.host.Probe(way, probe{Link: a.Neighbor.Link, Path: id, Sent: n.now}.encode(probeMark))
	}
	pause := (firstProbePause + max(a.Neighbor.RTT, p.Took)) << min(p.Tries, maxProbes)
	p.Tries++
	n.Timers.Set(task{Kind: taskProbe, Port: a.port(), Path: id}, n.now+pause)
}

func (n *Node) probeLink(a *adjacency) {
	if a.Probe.Tries == maxProbes {
		n.out.Warnf("labelled packets do not reach %s on %s, so no bypass protects or crosses that link; let in UDP port 6471 there",
			a.Neighbor.Name, a.Neighbor.Interface)
		a.Probe.Crossed = false
		n.reassess(a)
	}
	n.sendProbe(a, &a.Probe, 0, Way{First: a.port(), Hops: []uint16{a.Theirs.Hop}})
}

// recheck tests a link that a blocked bypass crossed, to find the one to blame.
func (n *Node) recheck(a *adjacency) {
	if a != nil && a.Usable && a.Probe.Tries == 0 {
		n.probeLink(a)
	}
}

func (n *Node) probePath(a *adjacency, p *path) {
	if p.Probe.Tries == maxProbes {
		n.recheck(n.at(p.Way.First))
		n.drop(a, p, tearBlocked, proto.Local)
		return
	}
	n.sendProbe(a, &p.Probe, p.ID, p.Way)
}

// probed takes a probe that arrived for a's link.
func (n *Node) probed(a *adjacency, data []byte) {
	r := wire.NewReader(data)
	mark, m := r.Byte(), readProbe(&r)
	p, state := a.path(m.Path), &a.Probe
	if p != nil {
		state = &p.Probe
	}
	if r.Err() != nil || mark != probeMark || m.Link != a.Neighbor.Link || p == nil && m.Path != 0 || n.now < state.Answered+answerGap && state.Answered != 0 {
		return
	}
	state.Answered = n.now
	n.out.Send(a.port(), m.encode(msgCrossed))
	if p != nil && !p.Heard {
		p.Heard = true
		n.choose(a)
	}
}

func (n *Node) onCrossed(a *adjacency, m probe) {
	t := task{Kind: taskProbe, Port: a.port(), Path: m.Path}
	if m.Path == 0 {
		a.Probe.Crossed, a.Probe.Tries = true, 0
		n.Timers.Stop(t)
		n.reassess(a)
		return
	}
	p := a.path(m.Path)
	if p == nil || len(p.Way.Hops) == 0 || m.Sent > n.now {
		return
	}
	// While the link is bypassed the answer takes the long way too.
	if a.Bypassed == 0 {
		p.Probe.Took = n.now - m.Sent
	}
	p.Probe.Crossed, p.Probe.Tries = true, 0
	// All links are probed at one moment, which costs an idle node one wake-up.
	n.Timers.Set(t, n.now-n.now%probeEvery+probeEvery)
	n.choose(a)
}

// roundTrip is that of a path, whose probe went out by it and came back by the link.
func (a *adjacency) roundTrip(p *path) time.Duration {
	return max(2*p.Probe.Took-a.Neighbor.RTT, p.Probe.Took, time.Microsecond)
}
