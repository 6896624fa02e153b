package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"keiro/internal/mistake"
	"keiro/labs/internal/plan"
)

// ErrNoTopology is for a scenario that leaves its topology to the caller.
var ErrNoTopology = errors.New("names no topology")

// Plan loads the scenario's network, and reports the steps that could not run on
// it. It respells the steps' names as the topology has them.
func (s *Scenario) Plan() (*plan.Plan, error) {
	if s.Topology == "" {
		return nil, fmt.Errorf("%s %w", s.File, ErrNoTopology)
	}
	t, err := s.Load(s.Topology, s.Seed)
	if err != nil {
		return nil, s.at(s.topologyLine, err)
	}
	p, err := plan.New(t, s.Protocols...)
	if err != nil {
		return nil, err
	}
	c := checker{plan: p, down: map[string]int{}, circuits: map[uint32]Step{}, streams: map[[2]string]int{}}
	var mistakes []error
	for _, step := range s.Steps {
		if err := s.at(step.Line, c.check(step)); err != nil && len(mistakes) < maxMistakes {
			mistakes = append(mistakes, err)
		}
	}
	return p, errors.Join(mistakes...)
}

// checker follows what the steps so far have left, each thing with its line.
type checker struct {
	plan     *plan.Plan
	down     map[string]int
	circuits map[uint32]Step
	streams  map[[2]string]int
}

func (c *checker) check(s Step) error {
	onLink := s.Verb.onLink()
	for _, names := range append([][]string{s.Nodes}, s.Others...) {
		for k := range names {
			i, err := c.find(names[k])
			if err != nil {
				return err
			}
			if names[k] = c.plan.Nodes[i].Name; c.plan.Nodes[i].LAN && !onLink {
				return fmt.Errorf("%s is a LAN; name only the routers on it", names[k])
			} else if slices.Contains(names[:k], names[k]) {
				return fmt.Errorf("%s is named twice", names[k])
			}
		}
	}
	if onLink {
		_, err := linksOf(c.plan, s)
		return cmp.Or(err, c.roles(s))
	}
	if err := c.roles(s); err != nil {
		return err
	}
	switch s.Verb {
	case Kill, Stop:
		c.down[s.Nodes[0]] = s.Line
	case Start, Restart:
		delete(c.down, s.Nodes[0])
	case Move:
		return plan.Move(s.Nodes[0], maps.Clone(c.plan.Nodes[index(c.plan, s.Nodes[0])].Protocols), s.X, s.Y)
	case DefineCircuit, DeleteCircuit:
		return c.circuit(s)
	case Stream, ExpectLoss:
		return c.stream(s)
	case ExpectPath:
		return c.paths(s)
	case ExpectRouted:
		if pinnedOnly(c.plan.Protocols) {
			return errors.New(`circuit alone routes only between the ends of its circuits; write "expect reachable A B"`)
		}
	}
	return nil
}

// roles refuses a step that needs a daemon where there is none, or not keiro.
func (c *checker) roles(s Step) error {
	for _, name := range s.Nodes {
		n := &c.plan.Nodes[index(c.plan, name)]
		switch needsKeiro := s.Verb == Cost || s.Verb == Move; {
		case n.Host && (needsKeiro || slices.Contains([]Verb{Kill, Stop, Start, Restart}, s.Verb)):
			return fmt.Errorf("%s is a host, which runs no daemon for %s to act on", name, s.Verb)
		case n.IsPeer() && needsKeiro:
			return fmt.Errorf("%s runs %s, and %s acts only on keiro", name, n.Peer, s.Verb)
		}
	}
	return nil
}

func pinnedOnly(protocols []string) bool { return slices.Equal(protocols, []string{"circuit"}) }

// find takes accents and spaces in any of Unicode's spellings, as editors differ.
func (c *checker) find(name string) (int, error) {
	i, err := c.plan.Find(name)
	if err == nil {
		return i, nil
	}
	for i, n := range c.plan.Nodes {
		if norm.NFKC.String(n.Name) == norm.NFKC.String(name) {
			return i, nil
		}
	}
	for _, n := range c.plan.Nodes {
		if strings.HasPrefix(n.Name, name+" ") {
			return 0, fmt.Errorf("no node is named %q; a name with spaces needs quotes, as in %s", name, quote(n.Name))
		}
	}
	return 0, err
}

// index is for names that [Scenario.Plan] has checked.
func index(p *plan.Plan, name string) int {
	return slices.IndexFunc(p.Nodes, func(n plan.Node) bool { return n.Name == name })
}

// linksOf returns the links that a step acts on.
func linksOf(p *plan.Plan, s Step) (links []int, err error) {
	a, b := index(p, s.Nodes[0]), index(p, s.Nodes[1])
	var peers, interfaces []string
	for _, link := range p.Nodes[a].Links {
		iface, peer := p.End(link, a)
		if peers = append(peers, p.Nodes[peer].Name); peer != b {
			continue
		}
		if interfaces = append(interfaces, iface); s.Interface == "" || s.Interface == iface {
			links = append(links, link)
		}
	}
	switch {
	case len(links) > 0:
		return links, nil
	case len(interfaces) > 0:
		return nil, fmt.Errorf("%s has no link to %s on %s%s", s.Nodes[0], s.Nodes[1], s.Interface, mistake.Suggest(s.Interface, interfaces))
	case len(peers) == 0:
		return nil, fmt.Errorf("%s has no links", s.Nodes[0])
	}
	return nil, fmt.Errorf("%s has no link to %s; it has links to %s", s.Nodes[0], s.Nodes[1], strings.Join(peers[:min(len(peers), 20)], ", "))
}

func (c *checker) running(names []string) error {
	for _, name := range names {
		if line, down := c.down[name]; down {
			return fmt.Errorf("%s is not running since line %d; start it first", name, line)
		}
	}
	return nil
}

func (c *checker) circuit(s Step) error {
	defined, exists := c.circuits[s.Number]
	switch {
	case !slices.Contains(c.plan.Protocols, "circuit"):
		return errors.New(`the network does not run circuit; add it to the "protocol" line`)
	case s.Verb == DeleteCircuit && !exists:
		return fmt.Errorf("circuit %d is not defined; define it first", s.Number)
	case s.Verb == DeleteCircuit:
		delete(c.circuits, s.Number)
		return c.running(defined.Nodes)
	case exists:
		return fmt.Errorf("circuit %d is defined already, on line %d; delete it first, or choose another id", s.Number, defined.Line)
	}
	c.circuits[s.Number] = s
	if _, err := c.plan.Along(s.Number, s.Nodes...); err != nil {
		return err
	}
	return c.running(s.Nodes)
}

func (c *checker) stream(s Step) error {
	ends := [2]string(s.Nodes)
	switch line, flows := c.streams[ends]; {
	case s.Verb == Stream && flows:
		return fmt.Errorf(`this stream runs since line %d; "expect loss" ends it`, line)
	case s.Verb == Stream:
		c.streams[ends] = s.Line
		return c.running(s.Nodes)
	case !flows:
		return fmt.Errorf(`no stream runs from %s to %s; write "stream %s" before the fault`, ends[0], ends[1], quoteAll(s.Nodes))
	}
	delete(c.streams, ends)
	return nil
}

func (c *checker) paths(s Step) error {
	for _, path := range append([][]string{s.Nodes}, s.Others...) {
		if path[0] != s.Nodes[0] || path[len(path)-1] != s.Nodes[len(s.Nodes)-1] {
			return errors.New(`the paths on either side of "or" must have the same two ends`)
		}
		for k, name := range path[1:] {
			from, named := index(c.plan, path[k]), func(n *plan.Node) bool { return n.Name == name }
			if !slices.ContainsFunc(c.plan.Nodes[from].Links, func(link int) bool { return c.plan.Meets(link, from, named) }) {
				return fmt.Errorf("no link joins %s to %s; a path names every router on the way", path[k], name)
			}
		}
	}
	return nil
}
