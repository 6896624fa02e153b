package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"keiro/fib"
	"keiro/internal/control"
)

// interfaceList describes the kernel's interfaces, and those that the config awaits.
func (v *reports) interfaceList() control.Interfaces {
	neighbors, findings := map[int][]string{}, map[int][]string{}
	for _, a := range v.links.ports {
		neighbors[a.Index] = append(neighbors[a.Index], a.Name)
	}
	for _, peer := range v.standard.peers() {
		neighbors[peer.Interface] = append(neighbors[peer.Interface], peer.Addr.String())
	}
	for _, f := range v.health.linkFindings() {
		findings[f.index] = append(findings[f.index], f.text)
	}
	r := control.Interfaces{Interfaces: []control.InterfaceDetail{}}
	present := map[string]bool{}
	for index, l := range v.interfaces.monitor.Links {
		if l.Loopback || isOwn(l.Name) {
			continue
		}
		d := v.describeInterface(l)
		d.Neighbors = append([]string{}, slices.Sorted(slices.Values(neighbors[index]))...)
		d.Warnings = slices.Concat(findings[index], v.health.sysctls.held[index].problems)
		r.Interfaces, present[l.Name] = append(r.Interfaces, d), true
	}
	for name, state := range v.interfaces.states {
		if !present[name] {
			r.Interfaces = append(r.Interfaces, control.InterfaceDetail{Interface: state, Addresses: []netip.Prefix{}, Neighbors: []string{}})
		}
	}
	slices.SortFunc(r.Interfaces, func(a, b control.InterfaceDetail) int {
		return cmp.Or(cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return r
}

func (v *reports) describeInterface(l *fib.Link) control.InterfaceDetail {
	d := control.InterfaceDetail{
		Interface: cmp.Or(v.interfaces.states[l.Name], control.Interface{Name: l.Name, State: "unused"}),
		Index:     l.Index, Kind: l.Kind, MTU: l.MTU, Carrier: l.Carrier, Addresses: []netip.Prefix{},
	}
	if i, active := v.interfaces.active[l.Index]; active {
		if d.Address, d.Cost = i.Addr, strconv.Itoa(int(i.Cost)); i.AutoCost {
			d.Cost = "auto"
		}
	}
	for _, a := range l.Addresses {
		if global(a) {
			d.Addresses = append(d.Addresses, a.Prefix)
		}
	}
	return d
}
