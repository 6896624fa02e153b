package compact

import "keiro/proto"

// What one part reports, and what the others do about it.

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
	n.Registrar.relabelled()
	n.pathsChanged()
	if !n.Labelling.Places.labelled() {
		n.Herald.reset()
		return
	}
	n.Clock.Timers.Stop(patienceTimer)
	// Notices and introductions may have passed by while this node was on the move.
	n.Resolver.doubtCache([]notice{{All: true}})
	n.Transit.doubtCache([]notice{{All: true}})
	n.waysChanged()
	for _, p := range n.Enclaves.covers() {
		n.Herald.notify(notice{Prefix: p})
	}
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
	n.Transit.doubtCache(notices)
	n.Registrar.heed(notices)
	n.Introducer.heed(notices)
	for _, x := range notices {
		// The prefix has come or gone, and the directory knows which.
		if n.Enclaves.add(x.Prefix, false) {
			n.Resolver.lookUp(x.Prefix.Addr())
		}
	}
}

func (n *node) pathsChanged() {
	n.Resolver.pathsChanged()
	n.Transit.pathsChanged()
}

func (n *node) stored(key uint32, e entry, news bool) {
	if news && !e.Prefix.IsSingleIP() {
		n.Directory.Broker.refile(key)
	}
	if !e.Introduced && e.Until == 0 {
		n.Introducer.adopt(e.Prefix)
	}
}
