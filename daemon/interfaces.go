package daemon

import (
	"cmp"
	"net/netip"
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
	*node
	loop    *loop
	monitor *fib.Monitor
	// overruns counts the times that the kernel's events were lost.
	overruns uint64

	// active holds, by index, those that can carry datagrams.
	active map[int]link.Interface
	// states holds, by name, every one that the config names.
	states map[string]control.Interface
	// vrf is the index of the VRF that keiro runs in, or 0.
	vrf int
	// carried holds, by index, the tunnels that keiro's own routes carry.
	carried map[int]bool
	// reloadAt is when to try again to read them, or zero.
	reloadAt proto.Time
}

// isOwn reports whether keiro makes an interface of this name for itself.
func isOwn(name string) bool { return strings.TrimRight(name, "0123456789") == "keiro" }

// read takes in the kernel's events.
func (f *interfaces) read() fib.Hints {
	hints, err := f.monitor.Read()
	if hints.Overrun && f.reloadAt == 0 {
		f.overruns++
		f.log.Warn("the kernel's events came faster than they were read; reading its tables again")
	}
	if f.reloadAt = 0; err != nil {
		f.log.Debug("could not read the interfaces; trying again", "error", err)
		f.reloadAt = f.loop.now + 50*time.Millisecond
	}
	return hints
}

// settingsOf returns the config's entry for an interface, or nil.
func (f *interfaces) settingsOf(l *fib.Link) *config.Interface {
	if l.Loopback || l.Kind == "vrf" || isOwn(l.Name) {
		return nil
	}
	return f.config.Interface(l.Name)
}

// follow returns the interfaces that can carry datagrams now.
func (f *interfaces) follow() (usable []link.Interface) {
	states, active := map[string]control.Interface{}, map[int]link.Interface{}
	f.vrf = f.findVRF()
	for _, index := range sorted.Keys(f.monitor.Links) {
		l := f.monitor.Links[index]
		settings := f.settingsOf(l)
		if settings == nil {
			continue
		}
		if settings.Passive {
			states[l.Name] = control.Interface{Name: l.Name, State: "passive", Problem: f.whyNotAnnounced(l)}
			continue
		}
		addr, problem := f.speakFrom(l)
		if problem != "" {
			states[l.Name] = control.Interface{Name: l.Name, State: "waiting", Problem: problem}
			continue
		}
		state := control.Interface{Name: l.Name, State: "active"}
		if l.NoMulti && len(settings.Neighbors) == 0 {
			state.Problem = `it has no multicast; if no neighbour appears, list their addresses under "neighbors"`
		}
		states[l.Name] = state
		active[index] = link.Interface{
			Index: index, Name: l.Name, Addr: addr, MTU: l.MTU, Cost: settings.Cost.Value, AutoCost: settings.Cost.Auto, Static: settings.Neighbors,
		}
		if i := active[index]; f.carried[index] {
			i.Cost, i.AutoCost = carriedCost, false
			active[index] = i
		}
		usable = append(usable, active[index])
	}
	f.addMissing(states)
	for _, name := range sorted.Keys(states) {
		if state := states[name]; state != f.states[name] && state.Problem != "" {
			f.log.Info("interface "+state.State, "interface", name, "reason", state.Problem)
		}
	}
	f.states, f.active = states, active
	return usable
}

func (f *interfaces) whyUnusable(index int) string {
	if l := f.monitor.Links[index]; l != nil {
		return cmp.Or(f.states[l.Name].Problem, "the config no longer runs keiro on the interface")
	}
	return "the interface was deleted"
}

// addMissing adds the config's entries that no interface matches.
func (f *interfaces) addMissing(states map[string]control.Interface) {
	for _, settings := range f.config.Interfaces {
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

// live reports whether routes that lead out of an interface lead anywhere.
func (f *interfaces) live(l *fib.Link) bool { return l.Up && l.Carrier && f.portOf(l) == nil }

// portOf returns the bridge or bond that takes all that an interface receives, or nil.
func (f *interfaces) portOf(l *fib.Link) *fib.Link {
	if master := f.monitor.Links[l.Master]; master != nil && master.Kind != "vrf" {
		return master
	}
	return nil
}

// whyNotAnnounced is empty for a passive interface whose subnets are announced.
func (f *interfaces) whyNotAnnounced(l *fib.Link) string {
	switch {
	case !l.Up:
		return "the interface is down, so its subnets are not announced"
	case l.Dormant:
		return "the interface is dormant, so its subnets are not announced"
	case !l.Carrier:
		return "the interface has no carrier, so its subnets are not announced"
	case f.portOf(l) != nil:
		return "the interface is a port of " + f.portOf(l).Name + ", so its subnets are not announced; move its addresses there"
	case !f.inside(l):
		return f.whyOutside(l)
	}
	return ""
}

// speakFrom returns an interface's address for datagrams, or why it can carry none.
func (f *interfaces) speakFrom(l *fib.Link) (addr netip.Addr, problem string) {
	switch master := f.portOf(l); {
	case !l.Up:
		return addr, "the interface is down"
	case l.Dormant:
		return addr, "the interface is dormant"
	case !l.Carrier:
		return addr, "the interface has no carrier"
	case master != nil:
		return addr, "the interface is a port of " + master.Name + "; run keiro on that instead"
	case !f.inside(l):
		return addr, f.whyOutside(l)
	}
	return linkLocal(l, f.active[l.Index].Addr)
}
