package circuit

import (
	"slices"

	"keiro/proto"
)

// configure applies the difference between the running definitions and those of
// the config and the commands together. The config wins an id that both define.
func (n *node) configure(config proto.Config, out *proto.Effects) {
	n.config = config
	var routes []Route
	if options, ok := config.Options.(*Config); ok {
		routes = options.Routes
	}
	configured := make(map[uint32]bool, len(routes))
	for _, r := range routes {
		configured[r.ID] = true
	}
	for _, c := range n.where(func(c *circuit) bool { return !configured[c.Route.ID] && n.added(c.Route.ID) == nil }) {
		n.undefine(c)
	}
	n.setNetworks(config.Networks)
	for _, r := range routes {
		n.define(r, true)
		if p, found := n.firstOutside(r.Carry); found {
			out.Warnf("circuit %d does not carry %s, which lies outside \"networks\"", r.ID, p)
		}
	}
	for _, r := range n.Added {
		if !configured[r.ID] {
			n.define(r, false)
		} else if !r.equal(&n.circuits[r.ID].Route) {
			out.Warnf("circuit %d: the config overrides the definition that was added by command; \"keiro circuit del %[1]d\" removes that one", r.ID)
		}
	}
}

// define adds or replaces a definition. A side that still leads to the same
// neighbour is not disturbed.
func (n *node) define(r Route, configured bool) {
	c := n.circuits[r.ID]
	if c != nil && c.Route.equal(&r) {
		c.Configured = configured
		return
	}
	if c != nil && c.Route.isEnd() != r.isEnd() {
		n.undefine(c)
		c = nil
	}
	if c == nil {
		c = &circuit{}
		c.Sides[1].Reachable = r.isEnd()
		n.circuits[r.ID], n.ordered = c, nil
	}
	n.dismiss(c)
	c.Route, c.Configured = r, configured
	n.enrol(c)

	var next [2]*neighbor
	for i, link := range r.Links {
		next[i], _ = n.resolve(link, r.Protect)
	}
	stays := func(from, to int) bool { return next[to] != nil && next[to].Port == c.Sides[from].Port }
	if stays(0, 1) || stays(1, 0) {
		c.Sides[0], c.Sides[1] = c.Sides[1], c.Sides[0]
	}
	// Both old links go first, lest a new one hear of an end that is being left.
	for i := range r.Links {
		if !stays(i, i) {
			n.attach(c, i, nil, false)
		}
	}
	for i := range r.Links {
		n.attach(c, i, next[i], false)
	}
}

// undefine is the paper's event CD.
func (n *node) undefine(c *circuit) {
	for i := range c.Route.Links {
		n.attach(c, i, nil, false)
	}
	n.dismiss(c)
	delete(n.circuits, c.Route.ID)
	n.ordered = nil
}

// added returns the definition that a command made for id, or nil.
func (n *node) added(id uint32) *Route {
	if i, found := n.findAdded(id); found {
		return &n.Added[i]
	}
	return nil
}

func (n *node) findAdded(id uint32) (i int, found bool) {
	return slices.BinarySearchFunc(n.Added, Route{ID: id}, byID)
}
