package zone

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// orderTime is how long a node waits for its turn on links without delay. After
// that the members evidently do not agree on a map, and it goes ahead.
const orderTime = time.Second

// goal is what routes inside a zone lead to: a member, or a prefix that has ways
// of its own. The other field is zero.
type goal struct {
	Node   proto.NodeID
	Prefix netip.Prefix
}

func compareGoals(a, b goal) int {
	return cmp.Or(cmp.Compare(a.Node, b.Node), a.Prefix.Compare(b.Prefix))
}

// order keeps the routes inside a zone free of loops while costs change and links
// come. A node keeps an old route until its new next hops have the same map and
// are ready: they use their own new routes, as do all the nodes beyond them. So
// a turned node leads only to turned ones, and the rest to where they led before.
// After a failure the old routes are of no use, and every node turns at once.
type order struct {
	// Held holds the old routes that are still in force.
	Held map[goal]hops
	// Round numbers the maps that this node has had, so that late answers are known.
	Round uint64
	// Ready holds what was asked of each port in this round, and whether it has answered.
	Ready map[proto.Port]map[goal]bool
	// Owed holds what each port has asked, and waits for.
	Owed map[proto.Port]*question
	// stirred says that something may have become possible.
	stirred bool

	peers  *peers
	tables *tables
	agenda *agenda
}

// inForce returns the next hops to use toward a goal, given those of the map.
func (o *order) inForce(g goal, mapped hops) hops {
	if held, ok := o.Held[g]; ok {
		return held
	}
	return mapped
}

// follow acts on a new map of the zone.
func (o *order) follow(t turn, before *tables) {
	now, old, held := o.tables.inside, before.inside, o.Held
	o.Held, o.stirred = nil, true
	if old == nil {
		return
	}
	if now.digest != old.digest {
		o.Round, o.Ready = o.Round+1, nil
	}
	if o.agenda.stage < stageRunning || !now.extended || !now.keepsLinksOf(old) {
		return
	}
	for g, want := range o.tables.goals() {
		was, known := held[g]
		if !known {
			was, _ = before.hopsTo(g)
		}
		if was.Via == nil || within(want.Via, was.Via) || !o.peers.has(was.Via) || !o.peers.has(was.Backup) {
			continue
		}
		if o.Held == nil {
			o.Held = map[goal]hops{}
			o.agenda.soon(t, taskOrder, orderTime+4*now.span)
		}
		o.Held[g] = was
	}
}

func within(ports, all []proto.Port) bool {
	return !slices.ContainsFunc(ports, func(p proto.Port) bool { return !slices.Contains(all, p) })
}

// forget drops what concerns a closed port.
func (o *order) forget(port proto.Port) {
	delete(o.Ready, port)
	delete(o.Owed, port)
}

func (o *order) onAsk(from *peer, data []byte) error {
	q, err := decodeQuestion(data)
	if err != nil {
		return err
	}
	if o.Owed == nil {
		o.Owed = map[proto.Port]*question{}
	}
	if old := o.Owed[from.Port]; old != nil && old.Round == q.Round && len(old.Goals)+len(q.Goals) <= maxGoals {
		q.Goals = append(old.Goals, q.Goals...)
	}
	o.Owed[from.Port], o.stirred = &q, true
	return nil
}

func (o *order) onReady(from *peer, data []byte) error {
	q, err := decodeQuestion(data)
	if err != nil || q.Round != o.Round {
		return err
	}
	for _, g := range q.Goals {
		if _, asked := o.Ready[from.Port][g]; asked {
			o.Ready[from.Port][g], o.stirred = true, true
		}
	}
	return nil
}

// advance turns the routes whose time has come, answers what it can, and asks for
// the rest. It reports whether a route has turned.
func (o *order) advance(t turn) (turned bool) {
	if !o.stirred {
		return false
	}
	o.stirred = false
	asks := map[proto.Port][]goal{}
	for g := range o.Held {
		if o.clear(g, asks) {
			delete(o.Held, g)
			turned = true
		}
	}
	if len(o.Held) == 0 {
		o.agenda.tasks.Stop(taskOrder)
	}
	digest := o.tables.inside.digest
	for _, port := range slices.Sorted(maps.Keys(o.Owed)) {
		if q := o.Owed[port]; q.Digest == digest {
			o.answer(t, port, q, asks)
		}
	}
	for _, port := range slices.Sorted(maps.Keys(asks)) {
		slices.SortFunc(asks[port], compareGoals)
		o.peers.send(t, port, question{Round: o.Round, Digest: digest, Goals: asks[port]}.encode(msgAsk))
	}
	return turned
}

func (o *order) answer(t turn, port proto.Port, q *question, asks map[proto.Port][]goal) {
	reply := question{Round: q.Round, Digest: q.Digest}
	q.Goals = slices.DeleteFunc(q.Goals, func(g goal) bool {
		ready := o.clear(g, asks)
		if ready {
			reply.Goals = append(reply.Goals, g)
		}
		return ready
	})
	if len(reply.Goals) > 0 {
		o.peers.send(t, port, reply.encode(msgReady))
	}
	if len(q.Goals) == 0 {
		delete(o.Owed, port)
	}
}

// clear reports whether all the next hops toward a goal are ready, and notes in
// asks those that have not been asked yet.
func (o *order) clear(g goal, asks map[proto.Port][]goal) bool {
	want, ok := o.tables.hopsTo(g)
	for _, port := range want.Via {
		ready, asked := o.Ready[port][g]
		if p := o.peers.table.Get(port); ready || p != nil && p.ID == g.Node {
			continue
		}
		if ok = false; asked {
			continue
		}
		if o.Ready == nil {
			o.Ready = map[proto.Port]map[goal]bool{}
		}
		if o.Ready[port] == nil {
			o.Ready[port] = map[goal]bool{}
		}
		o.Ready[port][g], asks[port] = false, append(asks[port], g)
	}
	return ok
}
