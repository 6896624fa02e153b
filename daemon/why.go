package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/control"
	"keiro/internal/router"
	"keiro/proto"
)

func (v *reports) why(subject string) (proto.Report, error) {
	addr, err := netip.ParseAddr(subject)
	if err != nil {
		return nil, fmt.Errorf("%q is not an address", subject)
	}
	addr = addr.Unmap().WithZone("")
	table := &v.routing.router.Table
	x := control.Explanation{Address: addr, Lost: []control.Loser{}, Protocols: []control.Account{}}
	used, own := table.Lookup(addr)
	if own {
		x.Local, _ = table.Own(addr)
	} else if used != nil {
		route := v.selected(used)
		x.Route, x.Links = &route, v.guards(used)
	}
	for p := range table.Matches(addr, addr.BitLen()) {
		for i := range table.Offers(p) {
			if e := &table.Offers(p)[i]; !e.Catches() && (used == nil || p != used.Prefix || e.Protocol != used.Protocol) {
				x.Lost = append(x.Lost, control.Loser{Route: v.describe(e), Reason: v.whyLost(e, used, x.Local)})
			}
		}
	}
	for _, def := range v.routing.router.Running() {
		if lines := v.explain(def, addr); len(lines) > 0 {
			x.Protocols = append(x.Protocols, control.Account{Protocol: def.Name, Lines: lines})
		}
	}
	x.Kernel = v.askKernel(&x)
	return x, nil
}

func (v *reports) explain(def *proto.Definition, addr netip.Addr) (lines []string) {
	err := v.routing.router.Ask(def, func(p proto.Protocol) error {
		if explainer, ok := p.(proto.Explainer); ok {
			lines = explainer.Explain(addr)
		}
		return nil
	})
	if err != nil {
		return []string{err.Error()}
	}
	return lines
}

func (v *reports) whyLost(e, used *router.Entry, local netip.Prefix) string {
	cover := v.routing.router.Table.Cover(e)
	switch {
	case local.IsValid():
		return fmt.Sprintf("this node announces %s itself", local)
	case cover != nil:
		return fmt.Sprintf("%s is preferred, and its route to %s covers this one", cover.Protocol.Name, cover.Prefix)
	case used.Prefix != e.Prefix:
		return fmt.Sprintf("%s is the longer match", used.Prefix)
	}
	return used.Protocol.Name + " is preferred"
}

// askKernel compares the explanation with the route that the kernel takes.
func (v *reports) askKernel(x *control.Explanation) control.Verdict {
	verdict := func(agrees bool, format string, args ...any) control.Verdict {
		return control.Verdict{Agrees: agrees, Detail: fmt.Sprintf(format, args...)}
	}
	actual, err := v.kernel.writer.Lookup(x.Address)
	ours := err == nil && actual.Protocol == fib.Protocol
	takes := "it has no route"
	if err == nil {
		takes = "it takes " + v.kernelRoute(actual)
	}
	if x.Route != nil {
		if o, found := v.kernel.overridden(x.Address, x.Route.Prefix); found && o.like == x.Route.Prefix {
			return verdict(true, "%s, which stands in for keiro's route, as %s", takes, o.why)
		} else if found {
			return verdict(true, "%s; keiro keeps its route off the address, as %s", takes, o.why)
		}
	}
	switch {
	case x.Local.IsValid() && (err != nil || ours || actual.Prefix.Bits() == 0):
		return verdict(false, "no interface or route here leads to %s; %s", x.Address, takes)
	case x.Local.IsValid():
		return verdict(true, "%s", takes)
	case x.Route == nil && ours:
		return verdict(false, "%s, which an earlier run left and which will be swept", takes)
	case x.Route == nil:
		return verdict(true, "it holds no route of keiro's for the address; %s", takes)
	case x.Route.Unreachable && x.Route.Installed && (err != nil || ours):
		return verdict(true, "it refuses the address")
	case x.Route.Error != "":
		return verdict(false, "it refused the route (%s); %s", x.Route.Error, takes)
	case !ours && v.config.Table != v.interfaces.homeTable() && (err != nil || actual.Table != v.config.Table):
		return verdict(false, "%s; keiro's route is in table %d, which needs a rule such as \"ip rule add lookup %[2]d\"", takes, v.config.Table)
	case err == nil && !ours && actual.Prefix.Bits() >= x.Route.Prefix.Bits():
		return verdict(false, "%s, which shadows keiro's route; keiro leaves it alone", takes)
	}
	var want fib.Want
	v.kernel.want(x.Route.Prefix, &want)
	switch {
	case !ours || actual.Prefix != x.Route.Prefix:
		return verdict(false, "%s; keiro's route is missing, and will be put back", takes)
	case len(want.Via) > 0 && want.Via[0].Port != 0 && len(actual.Hops) == 1 && actual.Hops[0].Index == v.kernel.tun:
		return verdict(true, "%s, which leads into the bypass", takes)
	case actual.Metric != v.config.Metric:
		return verdict(false, "%s, which is the backup", takes)
	case slices.ContainsFunc(actual.Hops, func(h fib.Hop) bool {
		return !slices.ContainsFunc(want.Via, func(via fib.Hop) bool { return via.Index == h.Index && via.Gateway == h.Gateway })
	}):
		return verdict(false, "%s, whose next hops will be corrected", takes)
	}
	return verdict(true, "%s", takes)
}

// kernelRoute words a route much as "ip route" does.
func (v *reports) kernelRoute(r fib.Route) string {
	if r.Type == unix.RTN_LOCAL {
		return "the address as its own"
	}
	var hops []string
	for _, h := range r.Hops {
		text := fmt.Sprint("dev #", h.Index)
		if l := v.interfaces.monitor.Links[h.Index]; l != nil {
			text = "dev " + l.Name
		}
		if h.Gateway.IsValid() {
			text = fmt.Sprintf("via %s %s", h.Gateway, text)
		}
		hops = append(hops, text)
	}
	prefix := r.Prefix.String()
	if r.Prefix.Bits() == 0 {
		prefix = "the default route"
	}
	return fmt.Sprintf("%s %s (proto %s, metric %d)", prefix, strings.Join(hops, " and "), fib.ProtocolName(r.Protocol), r.Metric)
}
