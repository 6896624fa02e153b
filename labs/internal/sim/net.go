// Package sim runs a plan's routers under virtual time. The protocols, route
// selection, label decisions and, if asked, the link layer are the daemon's own
// code. One seed always gives one run.
//
// Nodes and links are named by their indexes in the plan. A fault takes effect
// at once, and its consequences follow as the network is stepped or settled.
package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"keiro/internal/router"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// Options shapes a simulation.
type Options struct {
	Seed uint64
	// LinkLayer runs the real link layer over datagrams, in place of ideal
	// ordered links.
	LinkLayer bool
	// Bypass protects the links as the daemon does. It needs the link layer, and
	// turns it on.
	Bypass bool
	// Loss is the share of the link layer's datagrams that are lost. The same
	// share is duplicated, and the same share delayed out of order.
	Loss float64
	// Jitter is the most by which a link's delay is exceeded, drawn anew for each
	// message. The default is 0.3 ms; a large one explores more orders.
	Jitter time.Duration
	// Quiet is how long no message must be sent for Settle to return. The
	// default is 3 s. The time of a handshake over long links is added to it.
	Quiet time.Duration
	// Definitions adds protocols beyond the catalog, or replaces them by name.
	Definitions []*proto.Definition
	// Settings and Interface, if set, may change what the plan gives a node, and
	// what it gives the node's standard protocols.
	Settings  func(node int, s *router.Settings)
	Interface func(node int, i *proto.Interface)
	// AfterEvent, if set, is called each time a node has finished a batch.
	AfterEvent func(node int)
	// OnMessage, if set, sees every protocol message as it is sent.
	OnMessage func(from, to int, def *proto.Definition, data []byte)
	// OnNote, if set, sees what protocols would log.
	OnNote func(node int, def *proto.Definition, note proto.Note)
}

const (
	// epoch is where the clock starts, as a zero time means "unset" to much code.
	epoch = time.Second
	tick  = 100 * time.Microsecond
	// Liveness is the link layer's interval, and Misses of them detect a silent
	// failure.
	Liveness = 100 * time.Millisecond
	Misses   = 3
	// settleLimit is the virtual time after which a network that still sends
	// messages is taken never to stop.
	settleLimit = 5 * time.Minute
)

// Net is a simulated network.
type Net struct {
	// Plan is the network's own from New on: changes are written to it.
	Plan *plan.Plan

	options Options
	random  *rand.Rand
	now     proto.Time
	queue   queue
	scratch proto.Effects

	nodes []*node
	links []*wire
	// lastActive is when a message, a probe or a link last changed anything.
	lastActive proto.Time
	// trip is the plan's LongestTrip.
	trip time.Duration
	// detection is the longest that a standard protocol takes to notice a silence.
	detection time.Duration

	traffic        map[uint8]*[256]Traffic
	probes         map[uint64]*Probe
	bypassMessages int
	serial         uint64
	commands       map[uint64]*proto.Reply
}

// New builds the network and starts its nodes. Nothing has been sent yet.
func New(p *plan.Plan, options Options) (*Net, error) {
	if options.Jitter == 0 {
		options.Jitter = 3 * tick
	}
	if options.Quiet == 0 {
		options.Quiet = 3 * time.Second
	}
	options.LinkLayer = options.LinkLayer || options.Loss > 0 || options.Bypass
	n := &Net{
		Plan: p, options: options, random: rand.New(rand.NewPCG(options.Seed, 0x6b6569726f)),
		now: epoch, trip: p.LongestTrip(),
		traffic: map[uint8]*[256]Traffic{}, probes: map[uint64]*Probe{}, commands: map[uint64]*proto.Reply{},
	}
	for i := range p.Nodes {
		n.nodes = append(n.nodes, &node{net: n, index: i})
	}
	for i := range p.Links {
		n.connect(i)
	}
	for _, i := range p.Routers() {
		if err := n.Start(i); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// Now is the virtual time.
func (n *Net) Now() proto.Time { return n.now }

// LastActive is when the last message or probe moved.
func (n *Net) LastActive() proto.Time { return n.lastActive }

// After calls f once d has passed.
func (n *Net) After(d time.Duration, f func()) { n.queue.push(n.now+d, event{kind: evCall, with: f}) }

// Step runs one event, and reports whether the network is still unsettled.
func (n *Net) Step() bool {
	if n.queue.next() > n.quietAt() {
		if !n.options.Bypass || !n.repairing() {
			return false
		}
		n.lastActive = n.now
	}
	n.run()
	return true
}

func (n *Net) quietAt() proto.Time {
	return n.lastActive + n.options.Quiet + n.detection + 4*min(n.trip, topo.MaxDelay)
}

// Settle runs until no message has been sent for Options.Quiet.
func (n *Net) Settle() error {
	for limit := n.now + settleLimit + 20*n.trip; n.Step(); {
		if n.now > limit {
			return fmt.Errorf("the network is still sending messages after %v of virtual time", settleLimit)
		}
	}
	n.now = max(n.now, n.quietAt())
	return nil
}

// RunFor lets d pass.
func (n *Net) RunFor(d time.Duration) {
	end := n.now + d
	for n.queue.next() <= end {
		n.run()
	}
	n.now = end
}

func (n *Net) run() {
	n.now = n.queue.next()
	switch ev := n.queue.pop(); ev.kind {
	case evMessage:
		ev.side.receive(ev)
	case evDatagram:
		ev.side.receiveDatagram(ev.data, ev.epoch)
	case evStandard:
		ev.side.receiveStandard(ev.with.(*router.Outgoing), ev.epoch)
	case evUp:
		ev.side.comeUp(ev.epoch)
	case evDown:
		ev.side.goDown(ev.epoch)
	case evFlush:
		ev.node.flush()
	case evTimer:
		if ev.node.timer == n.now {
			ev.node.timer = 0
			ev.node.wake()
		}
	case evProbe:
		n.arrive(ev.with.(*Probe), ev.side, ev.epoch)
	case evCall:
		ev.with.(func())()
	}
}

// jitter draws a whole number of ticks up to limit.
func (n *Net) jitter(limit time.Duration) time.Duration {
	return time.Duration(n.random.Int64N(int64(limit/tick)+1)) * tick
}

// Traffic counts protocol messages, once for each link that they cross.
type Traffic struct {
	Messages, Bytes int
}

// Traffic returns the totals so far, by "protocol.TYPE" and in all.
func (n *Net) Traffic() (byType map[string]Traffic, total Traffic) {
	byType = map[string]Traffic{}
	for number, counts := range n.traffic {
		def := n.byNumber(number)
		for kind, t := range counts {
			if t.Messages == 0 {
				continue
			}
			name := def.Messages[byte(kind)]
			if name == "" {
				name = fmt.Sprint(kind)
			}
			byType[def.Name+"."+name] = t
			total = Traffic{total.Messages + t.Messages, total.Bytes + t.Bytes}
		}
	}
	return byType, total
}

func (n *Net) count(protocol uint8, message []byte) {
	counts := n.traffic[protocol]
	if counts == nil {
		counts = new([256]Traffic)
		n.traffic[protocol] = counts
	}
	counts[message[0]].Messages++
	counts[message[0]].Bytes += len(message)
}

// ResetTraffic sets the totals to zero.
func (n *Net) ResetTraffic() {
	clear(n.traffic)
	n.bypassMessages = 0
}
