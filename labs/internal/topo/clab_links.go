package topo

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"keiro/internal/mistake"
	"keiro/internal/yamltree"
)

// The types of link that join two nodes, and those that have one end in the lab.
var (
	innerLinkTypes = []string{"veth", "veth-stitch", "brief"}
	outerLinkTypes = []string{"host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy"}
)

const warnOuterLinks = "links that do not join two of the lab's nodes were left out"

type endpoint struct{ node, iface string }

// readEndpoint reads "node:interface", or a mapping with those two keys.
func (c *containerlab) readEndpoint(t *yamltree.Node) endpoint {
	if t.Is(yamltree.Mapping) {
		c.ignoreOthers(t, "link ", "node", "interface")
		return endpoint{tidy(t.Get("node").Text()), strings.TrimSpace(t.Get("interface").Text())}
	}
	node, iface, _ := strings.Cut(t.Text(), ":")
	return endpoint{tidy(node), strings.TrimSpace(iface)}
}

func (c *containerlab) edge(link *yamltree.Node) error {
	if err := link.Expect(yamltree.Mapping, "a link"); err != nil {
		return err
	}
	kind := cmp.Or(strings.ToLower(brief(link.Get("type").Text())), "brief")
	if slices.Contains(outerLinkTypes, kind) {
		end := c.readEndpoint(link.Get("endpoint"))
		c.warnings.add(warnOuterLinks, fmt.Sprintf("%s:%s (%s)", end.node, end.iface, kind))
		return nil
	}
	if !slices.Contains(innerLinkTypes, kind) {
		return fmt.Errorf("unknown link type %q%s", kind, mistake.Suggest(kind, slices.Concat(innerLinkTypes, outerLinkTypes)))
	}
	ends := link.Get("endpoints").List()
	if len(ends) != 2 {
		return fmt.Errorf(`a link needs two endpoints, as in endpoints: ["r1:eth1", "r2:eth1"], and this has %d`, len(ends))
	}
	a, b := c.readEndpoint(ends[0]), c.readEndpoint(ends[1])
	for _, end := range []endpoint{a, b} {
		if _, declared := c.byID[end.node]; declared {
			continue
		}
		if !slices.Contains(outerLinkTypes, end.node) {
			name := brief(end.node)
			return fmt.Errorf(`the link names %q, which is not under "nodes"%s`, name, mistake.Suggest(name, c.topology.Get("nodes").Keys()))
		}
		c.warnings.add(warnOuterLinks, fmt.Sprintf("%s:%s - %s:%s", a.node, a.iface, b.node, b.iface))
		return nil
	}
	c.ignoreOthers(link, "link ", "type", "endpoints", "vars", "labels")
	labels := link.Get("labels")
	stated := cmp.Or(link.Get("vars").Get("cost"), labels.Get("keiro-cost"), labels.Get("cost"))
	cost, err := c.parseCost(stated.Text())
	if err := cmp.Or(stated.Expect(yamltree.Scalar, "a cost"), err); err != nil {
		return err
	}
	stating := record{}
	for _, what := range []string{"delay", "jitter", "rate"} {
		stating.set(what, cmp.Or(link.Get("vars").Get(what), labels.Get("keiro-"+what)).Text())
	}
	return c.link(a.node, b.node, draftLink{ifaceA: a.iface, ifaceB: b.iface, cost: cost, shape: c.parseShape(stating)})
}
