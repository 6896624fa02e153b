package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/sorted"
	"keiro/proto"
)

// interfaces is what the daemon makes of the kernel's interfaces.
type interfaces struct {
	// active holds, by index, those that can carry datagrams.
	active map[int]link.Interface
	// states holds, by name, every one that the config names.
	states map[string]control.Interface
	// tuned holds, by index, those whose sysctls were seen to.
	tuned        map[int]tuning
	hostProblems []error
	// reloadLinksAt is when to try again to read them, or zero.
	reloadLinksAt proto.Time
}

type tuning struct {
	name     string
	problems []error
}

// ownPrefix begins the names of the interfaces that keiro makes for itself.
const ownPrefix = "keiro"

func (d *daemon) readKernel() {
	hints, err := d.monitor.Read()
	if hints.Overrun && d.reloadLinksAt == 0 {
		d.counters.overruns++
		d.log.Warn("the kernel's events came faster than they were read; reading its tables again")
	}
	if d.reloadLinksAt = 0; err != nil {
		d.log.Debug("could not read the interfaces; trying again", "error", err)
		d.reloadLinksAt = d.now + 50*time.Millisecond
	}
	if hints.Links {
		d.followInterfaces()
		d.reannounce(d.readAddresses())
	}
	if hints.Routes {
		d.writer.Suspect(d.now)
	}
	d.noticeRoutes(&hints)
}

// settingsOf returns the config's entry for an interface, or nil.
func (d *daemon) settingsOf(l *fib.Link) *config.Interface {
	if l.Loopback || strings.HasPrefix(l.Name, ownPrefix) && strings.Trim(l.Name[len(ownPrefix):], "0123456789") == "" {
		return nil
	}
	return d.config.Interface(l.Name)
}

func (d *daemon) prepareHost() {
	var others []string
	for _, l := range d.monitor.Links {
		if settings := d.settingsOf(l); !l.Loopback && (settings == nil || settings.Passive) && !strings.HasPrefix(l.Name, ownPrefix) {
			others = append(others, l.Name)
		}
	}
	d.hostProblems, d.tuned = fib.PrepareHost(others), map[int]tuning{}
	for _, problem := range d.hostProblems {
		d.log.Warn(problem.Error())
	}
}

// followInterfaces brings the link layer in line with the kernel and the config.
func (d *daemon) followInterfaces() {
	states, active := map[string]control.Interface{}, map[int]link.Interface{}
	var usable []link.Interface
	for _, index := range sorted.Keys(d.monitor.Links) {
		l := d.monitor.Links[index]
		settings := d.settingsOf(l)
		if settings == nil {
			continue
		}
		if settings.Passive {
			states[l.Name] = control.Interface{Name: l.Name, State: "passive"}
			continue
		}
		addr, problem := d.linkLocal(l)
		if problem != "" {
			states[l.Name] = control.Interface{Name: l.Name, State: "waiting", Problem: problem}
			continue
		}
		d.tune(l)
		state := control.Interface{Name: l.Name, State: "active"}
		if l.NoMulti && len(settings.Neighbors) == 0 {
			state.Problem = `it has no multicast; if no neighbour appears, list their addresses under "neighbors"`
		}
		states[l.Name] = state
		active[index] = link.Interface{
			Index: index, Name: l.Name, Addr: addr, Cost: settings.Cost.Value, AutoCost: settings.Cost.Auto, Static: settings.Neighbors,
		}
		usable = append(usable, active[index])
	}
	d.addMissing(states)
	d.links.with(func(layer *link.Layer) {
		layer.SetInterfaces(d.now, usable, func(index int) string {
			if l := d.monitor.Links[index]; l != nil {
				return cmp.Or(states[l.Name].Problem, "the config no longer runs keiro on the interface")
			}
			return "the interface was deleted"
		})
	})
	for index := range d.tuned {
		if d.monitor.Links[index] == nil {
			delete(d.tuned, index)
		}
	}
	for _, name := range sorted.Keys(states) {
		if state := states[name]; state != d.states[name] && state.Problem != "" {
			d.log.Info("interface "+state.State, "interface", name, "reason", state.Problem)
		}
	}
	d.states, d.active = states, active
	d.eachService(service.interfacesChanged)
}

// addMissing adds the config's entries that no interface matches.
func (d *daemon) addMissing(states map[string]control.Interface) {
	for _, settings := range d.config.Interfaces {
		_, found := states[settings.Name]
		for name := range states {
			if found = found || config.Matches(settings.Name, name); found {
				break
			}
		}
		if !found {
			states[settings.Name] = control.Interface{Name: settings.Name, State: "waiting", Problem: "there is no such interface yet"}
		}
	}
}

// linkLocal returns the address to speak from, or why there is none.
func (d *daemon) linkLocal(l *fib.Link) (addr netip.Addr, problem string) {
	switch master := d.monitor.Links[l.Master]; {
	case !l.Up:
		return addr, "the interface is down"
	case !l.Carrier:
		return addr, "the interface has no carrier"
	case master != nil:
		return addr, "the interface is a port of " + master.Name + "; run keiro on that instead"
	}
	for _, a := range l.Addresses {
		switch candidate := a.Prefix.Addr(); {
		case !candidate.Is6() || !candidate.IsLinkLocalUnicast():
		case a.Duplicate:
			problem = "its link-local address " + candidate.String() + " is a duplicate on the link; give it another"
		case a.Tentative:
			problem = "its link-local address " + candidate.String() + " is still tentative"
		case !addr.IsValid() || candidate == d.active[l.Index].Addr:
			addr = candidate
		}
	}
	switch {
	case addr.IsValid():
		return addr, ""
	case problem != "":
		return addr, problem
	case fib.IPv6Disabled(l.Name):
		return addr, "IPv6 is off on it; check its disable_ipv6 sysctl, and that its MTU is at least 1280"
	}
	return addr, "it has no IPv6 link-local address; if none comes, add one such as fe80::1/64"
}

func (d *daemon) tune(l *fib.Link) {
	if d.tuned[l.Index].name == l.Name {
		return
	}
	problems := fib.PrepareInterface(l.Name)
	d.tuned[l.Index] = tuning{l.Name, problems}
	for _, problem := range problems {
		d.log.Warn(problem.Error())
	}
}

// problems lists the settings that the daemon needs and could not make.
func (d *daemon) problems() []string {
	all := slices.Clone(d.hostProblems)
	for _, index := range sorted.Keys(d.tuned) {
		all = append(all, d.tuned[index].problems...)
	}
	texts := make([]string, len(all))
	for i, err := range all {
		texts[i] = err.Error()
	}
	return texts
}
