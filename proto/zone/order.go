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

// order keeps the routes inside a zone free of loops while its map changes. A node
// takes a new next hop, or a new backup, only when that has the same map and is
// ready: it uses its own new route, as do all the nodes beyond it. So a turned
// node leads only to turned ones, and the rest to where they led before.
//
// Until then a node keeps its old route. After a failure that may lead nowhere, so
// it has none, and its traffic goes by a label that counts down (switch.go).
type order struct {
	// Held holds what is in force for the goals that have yet to turn. With no next
	// hops, that is the label.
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

// inForce returns the next hops to use toward a goal, given the tables.
func (o *order) inForce(m *tables, g goal) (use hops, known bool) {
	use, known = m.hopsTo(g)
	if held, ok := o.Held[g]; ok {
		return held, known
	}
	if member, ok := m.followed(g); ok {
		return o.inForce(m, member)
	}
	return use, known
}

// follow acts on a new map of the zone.
func (o *order) follow(t turn, before *tables) {
	now, old := o.tables.inside, before.inside
	if o.stirred = true; old != nil && now.digest != old.digest {
		o.Round, o.Ready = o.Round+1, nil
	}
	if old == nil || o.agenda.stage < stageRunning || !now.extended || !now.keepsListsOf(old) {
		o.Held = nil
		return
	}
	held, planned := map[goal]hops{}, now.keepsLinksOf(old)
	consider := func(g goal) {
		want, wanted := o.tables.hopsTo(g)
		was, known := o.inForce(before, g)
		if !wanted || !known || want.Via == nil {
			return
		}
		safe := slices.Concat(was.Via, was.Backup)
		_, follows := o.tables.followed(g)
		switch {
		case within(want.Via, safe) && within(want.Backup, safe):
			if follows { // The member's route may yet have to turn.
				held[g] = want
			}
		case within(want.Via, safe):
			held[g] = hops{Via: want.Via}
		case planned && o.peers.has(safe):
			held[g] = was
		case planned && o.peers.has(was.Via):
			held[g] = hops{Via: was.Via}
		default:
			held[g] = hops{}
		}
	}
	for _, who := range now.members {
		consider(goal{Node: who.ID})
	}
	// A prefix that has ceased to have ways of its own must still turn from them.
	for _, p := range slices.Concat(o.tables.prefixes.apart, before.prefixes.apart) {
		consider(goal{Prefix: p})
	}
	for g := range o.Held {
		if g.Node == 0 {
			consider(g)
		}
	}
	if o.Held = held; len(held) > 0 {
		o.agenda.soon(t, taskOrder, orderTime+4*now.span)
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

// clear reports whether all the next hops and backups toward a goal are ready, and
// notes in asks those that have not been asked yet.
func (o *order) clear(g goal, asks map[proto.Port][]goal) bool {
	want, ok := o.tables.hopsTo(g)
	if member, follows := o.tables.followed(g); follows {
		ok = o.clear(member, asks)
	}
	for _, port := range slices.Concat(want.Via, want.Backup) {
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
