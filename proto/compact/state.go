package compact

import (
	"keiro/internal/splitmix"
	"keiro/proto"
)

// state holds the parts that a warm restart carries over. Each owns its exported
// fields, and connect shows all that it is given of the others.
type state struct {
	Dice       dice
	Clock      clock
	Links      links
	Tree       tree
	Labelling  labelling
	Recovery   recovery
	Directory  directory
	Waves      waves
	Herald     herald
	Registrar  registrar
	Introducer introducer
	Enclaves   enclaves
	Resolver   resolver
	Transit    resolver
}

// node is one instance of the protocol. It passes events to its parts, and what
// one part reports to the others.
type node struct {
	state
	config   proto.Config
	post     post
	steering steering
	guide    guide
	// upgraded is set from resuming format 1 until the Reconfigure that follows.
	upgraded bool
}

func newNode() *node {
	n := &node{}
	n.connect()
	return n
}

// connect gives each part what it uses.
func (n *node) connect() {
	config, clock, post, links := &n.config, &n.Clock, &n.post, &n.Links
	up, id, levels, places := &n.Tree.Up, &n.Tree.ID, &n.Tree.Levels, &n.Labelling.Places

	t := &n.Tree
	t.config, t.clock, t.post, t.links, t.places, t.events = config, clock, post, links, places, n
	l := &n.Labelling
	l.clock, l.post, l.links, l.up, l.tree, l.dice, l.events = clock, post, links, up, id, &n.Dice, n
	v := &n.Recovery
	v.config, v.clock, v.post, v.links, v.up, v.places = config, clock, post, links, up, places
	n.steering = steering{config: config, edition: &n.Registrar.Edition, links: links, up: up, places: places, detours: &v.Detours}

	w := &n.Waves
	w.clock, w.post, w.links, w.up = clock, post, links, up
	h := &n.Herald
	h.clock, h.post, h.links, h.up, h.places, h.waves, h.heard = clock, post, links, up, places, w, n.heard
	d := &n.Directory
	d.post, d.up, d.levels, d.waves, d.answer = post, up, levels, w, n.onAnswer
	d.Space.post, d.Space.links, d.Space.up, d.Space.places = post, links, up, places
	d.Shelf.config, d.Shelf.clock, d.Shelf.post, d.Shelf.stored = config, clock, post, n.stored
	d.Broker.config, d.Broker.clock, d.Broker.shelf, d.Broker.tell = config, clock, &d.Shelf, n.onInside
	i := &n.Introducer
	i.config, i.places, i.levels, i.silent, i.file = config, places, levels, d.Shelf.silent, d.onRegistration
	g := &n.Registrar
	g.config, g.clock, g.places, g.tree, g.levels = config, clock, places, id, levels
	g.file, g.notify, g.filed = d.onRegistration, h.notify, i.renew

	e := &n.Enclaves
	e.config, e.clock, e.post, e.steered = config, clock, post, n.Resolver.steers
	for _, r := range []*resolver{&n.Resolver, &n.Transit} {
		r.config, r.clock, r.post, r.links, r.places, r.levels = config, clock, post, links, places, levels
		r.self, r.steering, r.query, r.misleading = g, &n.steering, d.onQuery, l.misleading
	}
	n.guide = guide{config: config, post: post, links: links, self: g, steering: &n.steering, report: n.Resolver.onReport}
	n.Resolver.enclaves, n.Resolver.guide = e, &n.guide
}

// dice is the state of a node's random numbers.
type dice uint64

func (d *dice) roll() uint64 {
	*d += 0x9e3779b97f4a7c15
	return splitmix.Mix(uint64(*d))
}
