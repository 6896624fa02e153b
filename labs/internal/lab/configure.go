package lab

import (
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/plan"
)

// planConfigs returns the config of every node that runs keiro, and nil for others.
func (l *Lab) planConfigs(o Options) ([]Config, error) {
	p := l.Plan
	for name := range o.NodeConfig {
		if _, err := p.Find(name); err != nil {
			return nil, err
		}
	}
	own := make([]Config, len(p.Nodes))
	networks := slices.Clone(p.Networks)
	for _, i := range p.Routers() {
		c, err := ParseConfig([]byte(p.Topology.Nodes[i].Config))
		if err == nil {
			maps.Copy(c, o.Config)
			maps.Copy(c, o.NodeConfig[p.Nodes[i].Name])
			c, err = c.plain()
		}
		if err != nil {
			return nil, fmt.Errorf("the config of %s: %w", p.Nodes[i].Name, err)
		}
		own[i], networks = c, cover(networks, c.prefixes("announce"))
	}
	interval := livenessInterval(p, runtime.NumCPU())
	if _, chosen := o.Config["liveness"]; interval > 0 && !chosen && !o.Bare {
		l.Notes = append(l.Notes, fmt.Sprintf("liveness is slowed to one hello every %v, so that %d CPUs can keep up with this many links", interval, runtime.NumCPU()))
	}
	configs := make([]Config, len(p.Nodes))
	for _, i := range p.Routers() {
		c, err := planned(p, i, networks, interval).plain()
		if err != nil {
			return nil, fmt.Errorf("the config of %s: %w", p.Nodes[i].Name, err)
		}
		if c.override(own[i]); c["announce"] != nil {
			c.announce(hostSubnets(p, i)...)
		}
		configs[i] = c
	}
	return configs, nil
}

// cover extends networks until they hold all the prefixes, which routers would
// otherwise refuse.
func cover(networks, prefixes []netip.Prefix) []netip.Prefix {
	for _, prefix := range prefixes {
		if !cidr.WithinAny(prefix, networks) {
			networks = append(networks, prefix.Masked())
		}
	}
	return networks
}

func planned(p *plan.Plan, node int, networks []netip.Prefix, interval time.Duration) Config {
	n := p.Nodes[node]
	interfaces := []any{}
	for _, link := range n.Links {
		// keiro has nothing to say to hosts, nor to the peers that it borders on.
		silent := func(far *plan.Node) bool { return far.Host || far.IsPeer() && n.Border != "" }
		if iface, _ := p.End(link, node); !p.Meets(link, node, silent) || p.Meets(link, node, func(far *plan.Node) bool { return !silent(far) }) {
			interfaces = append(interfaces, map[string]any{"name": iface, "cost": p.Links[link].Cost})
		}
	}
	if len(interfaces) == 0 {
		interfaces = append(interfaces, fmt.Sprintf("eth%d", len(n.Links)+1)) // a daemon needs one to wait for
	}
	protocols := map[string]any{}
	for name, settings := range n.Protocols {
		if protocols[name] = settings; settings == nil {
			protocols[name] = struct{}{}
		}
	}
	c := Config{"name": n.Name, "id": n.ID, "interfaces": interfaces, "announce": n.Announce, "networks": networks, "protocols": protocols}
	if n.Border != "" {
		beside := peer.Find(n.Border)
		c["redistribute"] = []any{map[string]any{"from": beside.Origin, "deny": keiroSide(p, node)}}
		if beside.KeiroMetric != 0 {
			c["metric"] = beside.KeiroMetric
		}
	}
	if interval > 0 {
		c["liveness"] = map[string]any{"interval": interval.String()}
	}
	return c
}

// hostSubnets returns those that a router announces for its hosts.
func hostSubnets(p *plan.Plan, router int) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(p.Nodes[router].Announce), func(prefix netip.Prefix) bool {
		return !slices.ContainsFunc(p.Nodes[router].Addresses, func(a plan.Address) bool { return a.Prefix.Masked() == prefix })
	})
}

// livenessInterval returns the interval that keeps hellos from taking over the
// machine, or 0 if the default does.
func livenessInterval(p *plan.Plan, cpus int) time.Duration {
	const step, adjacenciesPerCPU = 100 * time.Millisecond, 75
	if steps := 1 + (adjacencies(p)-1)/(adjacenciesPerCPU*cpus); steps > 1 {
		return min(time.Duration(steps)*step, 5*time.Second)
	}
	return 0
}

// adjacencies counts neighbours, summed over all routers.
func adjacencies(p *plan.Plan) int {
	count := 2 * len(p.Links)
	for _, n := range p.Nodes {
		if ports := len(n.Links); n.LAN {
			count += ports*(ports-1) - 2*ports
		}
	}
	return count
}
