package circuit

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"testing"

	"keiro/proto"
)

// The exhaustive search runs on a chain of real nodes. A node is deterministic,
// so its answer to one input in one state is computed once, by Resume, Handle
// and Snapshot, and the search itself moves small numbers.

// Side 0 of a node faces the chain's start, and has port 1; side 1 has port 2.
var (
	sideLinks = [2]string{"left", "right"}
	farPrefix = netip.MustParsePrefix("10.0.0.0/24")
)

// input is an event, as an index into machine.inputs.
type input uint8

// transition is what a node does on an input.
type transition struct {
	next uint8
	// sent holds the types of the messages out of each side.
	sent [2][]byte
}

// position is one node of the chain, with the states that it was seen in.
type position struct {
	name   string
	route  Route
	states []nodeState
	index  map[string]uint8
	// arrivals holds the one message of each type that each side ever gets.
	arrivals [2][msgAdded + 1]input
}

type nodeState struct {
	snapshot []byte
	// steers follows the published routes, not the node's own account of them.
	steers bool
	moves  [64]*transition
}

type machine struct {
	t      testing.TB
	nodes  []*position
	inputs []proto.Event
	known  map[string]input
	// The inputs that are not messages.
	add, miswire, del             []input
	up, down, drain, undrain      [2]input
	strangerComes, strangerLeaves [2]input
}

func newMachine(t testing.TB, size int) *machine {
	m := &machine{t: t, known: map[string]input{}}
	command := func(verb string, r Route) input {
		args, _ := json.Marshal(request{Route: r, Replace: true})
		return m.intern(proto.Command{Verb: verb, Args: args})
	}
	for i := range size {
		p := &position{name: fmt.Sprint("n", i), route: Route{ID: 7, Links: sideLinks[:]}, index: map[string]uint8{}}
		if i == 0 || i == size-1 {
			p.route.Links, p.route.Carry = []string{sideLinks[1-min(i, 1)]}, []netip.Prefix{farPrefix}
		}
		wrong := p.route
		wrong.Links = append([]string{"elsewhere"}, p.route.Links[1:]...)
		m.nodes = append(m.nodes, p)
		m.add, m.miswire, m.del = append(m.add, command("add", p.route)), append(m.miswire, command("add", wrong)), append(m.del, command("del", p.route))
		n := Definition.New().(*node)
		n.Handle(0, proto.Start{Config: proto.Config{Name: p.name}}, &proto.Effects{})
		m.state(p, n, false)
	}
	for s, link := range sideLinks {
		port := proto.Port(s + 1)
		m.up[s], m.down[s] = m.intern(proto.LinkUp{Neighbor: proto.Neighbor{Port: port, Interface: link, Cost: 1}}), m.intern(proto.LinkDown{Port: port})
		m.drain[s], m.undrain[s] = m.intern(proto.LinkCost{Port: port, Cost: proto.MaxCost}), m.intern(proto.LinkCost{Port: port, Cost: 1})
		m.strangerComes[s] = m.intern(proto.LinkUp{Neighbor: proto.Neighbor{Port: port + 2, Interface: link, Cost: 1}})
		m.strangerLeaves[s] = m.intern(proto.LinkDown{Port: port + 2})
	}
	return m
}

func (m *machine) intern(ev proto.Event) input {
	key := fmt.Sprintf("%#v", ev)
	if _, ok := m.known[key]; !ok {
		m.known[key], m.inputs = input(len(m.inputs)), append(m.inputs, ev)
	}
	return m.known[key]
}

func (m *machine) state(p *position, n *node, steers bool) uint8 {
	data, err := n.Snapshot()
	if err != nil {
		m.t.Fatal(err)
	}
	key := fmt.Sprint(steers) + string(data)
	if _, ok := p.index[key]; !ok {
		if len(p.states) > 255 {
			m.t.Fatalf("%s has more than 256 states", p.name)
		}
		p.index[key], p.states = uint8(len(p.states)), append(p.states, nodeState{snapshot: data, steers: steers})
	}
	return p.index[key]
}

func (m *machine) step(at int, from uint8, in input) *transition {
	p := m.nodes[at]
	if known := p.states[from].moves[in]; known != nil {
		return known
	}
	n, out := Definition.New().(*node), &proto.Effects{}
	if err := n.Resume(0, proto.Config{Name: p.name}, p.states[from].snapshot); err != nil {
		m.t.Fatal(err)
	}
	n.Handle(0, m.inputs[in], out)
	n.Handle(0, proto.Flush{}, out)
	if n.Deadline() != proto.Never {
		m.t.Fatal("signalling has started a timer")
	}
	steers, tr := p.states[from].steers, &transition{}
	for _, r := range out.Routes {
		steers = r.Label != nil
	}
	if c := n.circuits[7]; steers != (c != nil && c.Route.isEnd() && c.active()) {
		m.t.Fatalf("%s steers: %v, in the state %+v", p.name, steers, c)
	}
	for _, message := range out.Messages {
		side, kind := int(message.Port)-1, message.Data[0]
		if side >= 2 {
			continue // A stranger defines nothing.
		}
		arrival, known := m.intern(proto.Message{Port: 3 - message.Port, Data: message.Data}), &m.nodes[at+2*side-1].arrivals[1-side][kind]
		if *known != 0 && *known != arrival {
			m.t.Fatalf("%s has sent two different messages of type %d one way", p.name, kind)
		}
		*known, tr.sent[side] = arrival, append(tr.sent[side], kind)
	}
	tr.next = m.state(p, n, steers)
	p.states[from].moves[in] = tr
	return tr
}
