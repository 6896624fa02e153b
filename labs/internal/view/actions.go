package view

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/pin"
)

func (v *server) actOnLink(g *graph, r *http.Request) (any, error) {
	i, err := index(r, "link", len(g.Links))
	if err != nil {
		return nil, err
	}
	verb, value := r.URL.Query().Get("action"), r.URL.Query().Get("value")
	act, err := lab.ParseLinkAction(verb, strings.Fields(value)...)
	if err != nil {
		return nil, mistake{err}
	}
	k, done := g.Links[i], map[string]string{"down": "Cut", "silence": "Silenced", "up": "Restored"}[verb]
	cause := fmt.Sprintf("%s %s – %s", done, k.A, k.B)
	if done == "" {
		cause = fmt.Sprintf("Set %s %s on %s – %s", verb, value, k.A, k.B)
	}
	return nil, v.flow.across(cause, func() error { return act(v.ctx, v.lab.LinkOf(k)) })
}

func (v *server) actOnNode(g *graph, r *http.Request) (any, error) {
	i, err := index(r, "node", len(g.Nodes))
	if err != nil {
		return nil, err
	}
	verb := r.URL.Query().Get("action")
	act, err := lab.ParseNodeAction(verb)
	if err != nil {
		return nil, mistake{err}
	}
	name, done := g.Nodes[i].Name, map[string]string{"stop": "Stopped", "kill": "Killed", "start": "Started", "restart": "Restarted"}[verb]
	return nil, v.flow.across(done+" "+name, func() error { return act(v.lab, v.ctx, name) })
}

// ends reads the two nodes of a flow or a circuit.
func ends(g *graph, r *http.Request) (from, to int, err error) {
	from, fromErr := index(r, "from", len(g.Nodes))
	to, toErr := index(r, "to", len(g.Nodes))
	switch {
	case fromErr != nil || toErr != nil:
		err = cmp.Or(fromErr, toErr)
	case from == to:
		err = mistakef("pick two different nodes")
	case g.Nodes[from].Kind == lab.LAN || g.Nodes[to].Kind == lab.LAN:
		err = mistakef("a LAN has no address; pick a router or a host")
	}
	return from, to, err
}

func (v *server) follow(g *graph, r *http.Request) (any, error) {
	from, to, err := ends(g, r)
	if err != nil {
		return nil, err
	}
	v.flow.start(v.ctx, from, to, func(ctx context.Context) { v.runFlow(ctx, g.Nodes[from].Name, g.Nodes[to].Name) })
	return nil, nil
}

func (v *server) unfollow(*graph, *http.Request) (any, error) {
	v.flow.stop()
	return nil, nil
}

// pin defines a circuit on the shortest way that keeps off the pair's other
// circuits, as a standby to them.
func (v *server) pin(g *graph, r *http.Request) (any, error) {
	from, to, err := ends(g, r)
	if err != nil {
		return nil, err
	}
	if from, to = g.routerOf(from), g.routerOf(to); from == to || from == none || to == none {
		return nil, mistakef("a circuit joins two routers; pick nodes at different ones")
	}
	s := &sketch{graph: g, ctx: v.ctx, server: v, protocol: "circuit"}
	id, preference, taken := uint32(1), uint32(1), map[int]bool{}
	for _, c := range s.circuits() {
		if c.ID == id {
			id++
		}
		if slices.Contains(c.Ends, from) && slices.Contains(c.Ends, to) {
			preference = max(preference, c.preference+1)
			for _, link := range c.Links {
				taken[link] = true
			}
		}
	}
	var names []string
	for _, step := range g.shortest(from, to, wishes{pass: func(node int) bool { return g.runs(node, "circuit") }, shunned: taken}) {
		if n := g.Nodes[step.From]; n.Kind == lab.Router {
			names = append(names, n.Name)
		}
	}
	if names == nil {
		return nil, fmt.Errorf("no way from %s to %s passes only routers that run circuit", s.name(from), s.name(to))
	}
	return nil, v.flow.across(fmt.Sprintf("Pinned circuit %d", id), func() error {
		_, err := pin.Along(v.ctx, v.lab, id, preference, append(names, s.name(to))...)
		return err
	})
}

func (v *server) unpin(_ *graph, r *http.Request) (any, error) {
	text := r.URL.Query().Get("id")
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return nil, mistakef("a circuit's id is a number up to %d, not %q", uint32(math.MaxUint32), text)
	}
	return nil, v.flow.across(fmt.Sprintf("Deleted circuit %d", id), func() error {
		_, err := pin.Delete(v.ctx, v.lab, uint32(id))
		return err
	})
}
