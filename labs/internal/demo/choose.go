package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

// FarPair returns two routers that should reach each other, as far apart as can
// be. It prefers a pair whose path has a way round one of its links.
func (d *Demo) FarPair() (from, to string, err error) {
	nodes, err := d.Lab.Nodes()
	if err != nil {
		return "", "", err
	}
	reach, err := d.Lab.Reach()
	if err != nil {
		return "", "", err
	}
	p := d.Lab.Plan
	graph, farthest := p.Graph(), uint64(0)
	for _, routers := range [][]int{core(p), p.Routers()} {
		for i, a := range routers {
			distance := graph.Distances(a)
			for _, b := range routers[i+1:] {
				sameFamily := slices.ContainsFunc(lab.Families, func(f lab.Family) bool {
					return nodes[a].Addr(f).IsValid() && nodes[b].Addr(f).IsValid() && nodes[a].Addr(f) != nodes[b].Addr(f)
				})
				if distance[b] > farthest && sameFamily && reach.Connected(nodes[a].Name, nodes[b].Name) {
					from, to, farthest = nodes[a].Name, nodes[b].Name, distance[b]
				}
			}
		}
		if farthest > 0 {
			return from, to, nil
		}
	}
	return "", "", errors.New("no two routers are connected")
}

// core returns the routers that lie on cycles or between them: what is left when
// nodes with a single link are peeled off, again and again.
func core(p *plan.Plan) []int {
	degree := make([]int, len(p.Nodes))
	var leaves []int
	for i, n := range p.Nodes {
		if degree[i] = len(n.Links); degree[i] == 1 {
			leaves = append(leaves, i)
		}
	}
	for ; len(leaves) > 0; leaves = leaves[1:] {
		for _, link := range p.Nodes[leaves[0]].Links {
			_, peer := p.End(link, leaves[0])
			if degree[peer]--; degree[peer] == 1 {
				leaves = append(leaves, peer)
			}
		}
	}
	return slices.DeleteFunc(p.Routers(), func(i int) bool { return degree[i] < 2 })
}

// victim picks a link that carries a stream: the nearest to the middle of its
// path that the ends can do without, or else the middle one.
func (d *Demo) victim(ctx context.Context, stream *lab.Stream, path lab.Path) (link lab.LinkState, spare bool, err error) {
	links, err := d.Lab.Links()
	if err != nil {
		return link, false, err
	}
	hops := make([]int, len(path)-1)
	for i := range hops {
		hops[i] = i
	}
	offCentre := func(hop int) int { return max(2*hop+1-len(hops), len(hops)-2*hop-1) }
	slices.SortStableFunc(hops, func(a, b int) int { return offCentre(a) - offCentre(b) })
	for i, hop := range hops {
		index, err := d.carrier(ctx, stream, path[hop].Node, path[hop+1].Node)
		if err != nil {
			return link, false, err
		}
		if i == 0 {
			link = links[index]
		}
		reach, err := d.Lab.Reach(links[index])
		if err != nil {
			return link, false, err
		}
		if reach.Connected(path[0].Node, path[len(path)-1].Node) {
			return links[index], true, nil
		}
	}
	return link, false, nil
}

// carrier returns the link by which a stream goes from a router to the next. Among
// parallel links and LANs, it is the one that sends the most while the stream flows.
func (d *Demo) carrier(ctx context.Context, stream *lab.Stream, from, to string) (int, error) {
	p := d.Lab.Plan
	a, err := p.Find(from)
	if err != nil {
		return 0, err
	}
	var links []int
	for _, arc := range p.Graph()[a] {
		if p.Nodes[arc.To].Name == to && !slices.Contains(links, arc.Link) {
			links = append(links, arc.Link)
		}
	}
	switch len(links) {
	case 0:
		return 0, fmt.Errorf("the trace goes from %s straight to %s, but no link does", from, to)
	case 1:
		return links[0], nil
	}
	sent := make([]int64, len(links))
	count := func(sign int64) error {
		return d.Lab.Do(from, func() error {
			for i, link := range links {
				name, _ := p.End(link, a)
				iface, err := netlink.LinkByName(name)
				if err != nil {
					return err
				}
				sent[i] += sign * int64(iface.Attrs().Statistics.TxPackets)
			}
			return nil
		})
	}
	err = errors.Join(count(-1), stream.WaitFlowing(ctx), count(+1))
	return links[slices.Index(sent, slices.Max(sent))], err
}
