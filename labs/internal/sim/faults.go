package sim

import (
	"fmt"

	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/versioned"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// Cut takes a link's carrier away, which its ends notice at once.
func (n *Net) Cut(i int) {
	n.links[i].down = true
	n.links[i].cuts++
	n.rewire(i)
	if n.options.LinkLayer {
		return
	}
	// The link may have been silent already, with its ends still waiting.
	for _, s := range n.links[i].crossings {
		n.queue.push(n.now+n.options.Jitter, event{kind: evDown, side: s, epoch: s.era})
	}
}

// Silence makes a link lose every frame and keep its carrier.
func (n *Net) Silence(i int) {
	n.links[i].silent = true
	n.rewire(i)
}

// Restore undoes Cut, Silence and SetLoss.
func (n *Net) Restore(i int) {
	n.links[i].down, n.links[i].silent, n.links[i].loss = false, false, 0
	n.rewire(i)
}

// SetLoss makes a link lose a share of the probes and datagrams.
func (n *Net) SetLoss(i int, share float64) { n.links[i].loss = share }

// LinkWorks reports whether a link is neither cut nor silent.
func (n *Net) LinkWorks(i int) bool { return !n.links[i].down && !n.links[i].silent }

// SetCost changes a link's cost at both ends.
func (n *Net) SetCost(i int, cost uint32) {
	n.Plan.Links[i].Cost = cost
	for _, s := range n.links[i].crossings {
		if s.node.layer == nil && s.port != proto.Local {
			s.node.router.LinkCost(n.now, s.port, cost)
			s.node.touch()
		}
	}
	n.rewire(i)
}

// AddLink joins two routers by a new link, and returns its index.
func (n *Net) AddLink(a, b int, cost uint32) int {
	p, i := n.Plan, len(n.Plan.Links)
	name := fmt.Sprintf("new%d", i)
	p.Links = append(p.Links, topo.Link{A: a, B: b, Cost: cost, IfaceA: name, IfaceB: name})
	p.Nodes[a].Links, p.Nodes[b].Links = append(p.Nodes[a].Links, i), append(p.Nodes[b].Links, i)
	n.connect(i)
	n.rewire(i)
	return i
}

func (n *Net) rewire(i int) {
	for _, s := range n.links[i].crossings {
		s.update()
	}
	n.nodes[n.Plan.Links[i].A].setInterfaces()
	n.nodes[n.Plan.Links[i].B].setInterfaces()
}

// Kill ends a node without warning. It forwards nothing more, and its
// neighbours notice the silence.
func (n *Net) Kill(i int) {
	d := n.nodes[i]
	d.router, d.layer, d.flows, d.timer = nil, nil, nil, 0
	for _, s := range d.sides {
		s.port = proto.Local
		s.update()
	}
}

// Stop ends a node that says goodbye to its neighbours.
func (n *Net) Stop(i int) {
	d := n.nodes[i]
	if n.Signal(i, proto.Leave{}); d.layer != nil {
		d.layer.Close(n.now)
	}
	n.Kill(i)
	if n.options.LinkLayer {
		return
	}
	for _, s := range d.sides {
		delay, _ := s.stated()
		n.queue.push(n.now+delay+n.jitter(n.options.Jitter), event{kind: evDown, side: s.far, epoch: s.far.era})
	}
}

// Start starts a dead node cold, with only what its protocols saved.
func (n *Net) Start(i int) error {
	if n.Alive(i) {
		return nil
	}
	settings, err := n.settings(i)
	if err != nil {
		return err
	}
	d := n.nodes[i]
	d.router = router.New(d, n.random.Uint64(), &n.scratch)
	d.router.Configure(n.now, settings)
	d.followProtocols()
	if n.options.LinkLayer {
		d.layer, d.ports = d.newLayer(), map[proto.Port]*side{}
		d.setInterfaces()
	}
	for _, s := range d.sides {
		s.update()
	}
	d.touch()
	return nil
}

// Pause begins a live node's warm restart. Its routes are then those that the kernel
// would hold while no process runs.
func (n *Net) Pause(i int) {
	d := n.nodes[i]
	d.router.Pause(n.now, link.PauseLimit)
	d.touch()
	d.flush()
}

// Restart is a warm restart that takes no time: the node goes through the bytes
// of a snapshot. A protocol that resumes correctly changes nothing.
func (n *Net) Restart(i int) error {
	d := n.nodes[i]
	settings, err := n.settings(i)
	if err != nil || !n.Alive(i) {
		return err
	}
	n.Pause(i)
	var before, after struct {
		Router *router.Snapshot
		Link   *link.Snapshot
	}
	if before.Router, err = d.router.Snapshot(); err != nil {
		return err
	}
	if d.layer != nil {
		before.Link = d.layer.Snapshot()
	}
	data, err := versioned.Freeze(0, &before)
	if err != nil {
		return err
	}
	if err := versioned.Thaw(0, data, &after); err != nil {
		return err
	}
	if d.layer != nil {
		d.layer = d.newLayer()
		d.layer.Resume(n.now, after.Link)
	}
	d.router = router.New(d, n.random.Uint64(), &n.scratch)
	d.router.Resume(n.now, settings, after.Router)
	d.followProtocols()
	d.touch()
	return nil
}

// Graph returns the adjacencies that work now.
func (n *Net) Graph() plan.Graph {
	g := make(plan.Graph, len(n.nodes))
	for i, d := range n.nodes {
		for _, s := range d.sides {
			if s.works {
				g[i] = append(g[i], plan.Arc{
					To: s.far.node.index, Link: s.wire.index, ToLink: s.far.wire.index, Cost: n.Plan.Links[s.wire.index].Cost,
				})
			}
		}
	}
	return g
}
