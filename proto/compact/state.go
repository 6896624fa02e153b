package compact

import (
	"keiro/internal/splitmix"
	"keiro/proto"
)

// state holds the parts that a warm restart carries over. Each owns its exported
// fields, and connect shows all that it is given of the others.
type state struct {
	Dice      dice
	Clock     clock
	Links     links
	Tree      tree
	Labelling labelling
	Recovery  recovery
	Directory directory
	Waves     waves
	Herald    herald
	Registrar registrar
	Resolver  resolver
}

// node is one instance of the protocol. It passes events to its parts, and what
// one part reports to the others.
type node struct {
	state
	config   proto.Config
	post     post
	steering steering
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
	d.Shelf.config, d.Shelf.clock, d.Shelf.post = config, clock, post
	g := &n.Registrar
	g.config, g.places, g.tree, g.levels, g.file, g.notify = config, places, id, levels, d.onRegistration, h.notify

	r := &n.Resolver
	r.config, r.clock, r.post, r.links, r.places, r.levels = config, clock, post, links, places, levels
	r.self, r.steering, r.query = g, &n.steering, d.onQuery
}

func (n *node) founded() {
	n.Directory.setKeys(allKeys)
	n.Labelling.found(n.config.Name)
}

func (n *node) uprooted() {
	n.Labelling.setPlace("")
	n.Recovery.keepCopy(record{})
	n.Waves.reset()
	n.Directory.setKeys(interval{})
}

func (n *node) resized() { n.Labelling.reconsider() }

func (n *node) childLeft(port proto.Port, c *child) {
	n.Recovery.childLeft(port)
	n.Directory.childLeft(port, c)
	if c.Granted != "" || !c.Keys.empty() {
		n.Herald.notify(notice{Branch: c.Granted, Keys: c.Keys})
	}
}

func (n *node) relabelled() {
	n.steering.dropIndex()
	n.Recovery.relabelled()
	n.Resolver.pathsChanged()
	if !n.Labelling.Places.labelled() {
		n.Herald.reset()
		return
	}
	n.Clock.Timers.Stop(patienceTimer)
	n.Registrar.renew()
	// Notices may have passed by while this node was on the move.
	n.Resolver.doubtCache([]notice{{All: true}})
}

func (n *node) granted(nb *neighbor, g grant) {
	n.Recovery.review()
	if nb.Child.Keys.empty() {
		// Keys from an earlier stay may have been on their way when it rejoined.
		n.post.send(nb.Port, interval{}.encode())
	}
	n.Waves.start(nb, g.encode())
}

func (n *node) retired(branch place, c *child) {
	n.Herald.notify(notice{Branch: branch})
	if c != nil {
		n.Recovery.forgetExit(c)
	}
}

func (n *node) heard(notices []notice) {
	n.Directory.Shelf.doubt(notices)
	n.Resolver.doubtCache(notices)
	n.Registrar.heed(notices)
}

// dice is the state of a node's random numbers.
type dice uint64

func (d *dice) roll() uint64 {
	*d += 0x9e3779b97f4a7c15
	return splitmix.Mix(uint64(*d))
}
