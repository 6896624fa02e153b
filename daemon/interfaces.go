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
	*node
	loop    *loop
	monitor *fib.Monitor
	// overruns counts the times that the kernel's events were lost.
	overruns uint64

	// active holds, by index, those that can carry datagrams.
	active map[int]link.Interface
	// states holds, by name, every one that the config names.
	states map[string]control.Interface
	// tuned holds, by index, those whose sysctls were seen to.
	tuned        map[int]tuning
	hostProblems []error
	// reloadAt is when to try again to read them, or zero.
	reloadAt proto.Time
}

type tuning struct {
	name     string
	problems []error
}

// ownPrefix begins the names of the interfaces that keiro makes for itself.
const ownPrefix = "keiro"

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
	if l.Loopback || strings.HasPrefix(l.Name, ownPrefix) && strings.Trim(l.Name[len(ownPrefix):], "0123456789") == "" {
		return nil
	}
	return f.config.Interface(l.Name)
}

func (f *interfaces) prepareHost() {
	var others []string
	for _, l := range f.monitor.Links {
		if settings := f.settingsOf(l); !l.Loopback && (settings == nil || settings.Passive) && !strings.HasPrefix(l.Name, ownPrefix) {
			others = append(others, l.Name)
		}
	}
	f.hostProblems, f.tuned = fib.PrepareHost(others), map[int]tuning{}
	for _, problem := range f.hostProblems {
		f.log.Warn(problem.Error())
	}
}

// follow returns the interfaces that can carry datagrams now.
func (f *interfaces) follow() (usable []link.Interface) {
	states, active := map[string]control.Interface{}, map[int]link.Interface{}
	for _, index := range sorted.Keys(f.monitor.Links) {
		l := f.monitor.Links[index]
		settings := f.settingsOf(l)
		if settings == nil {
			continue
		}
		if settings.Passive {
			states[l.Name] = control.Interface{Name: l.Name, State: "passive"}
			continue
		}
		addr, problem := f.linkLocal(l)
		if problem != "" {
			states[l.Name] = control.Interface{Name: l.Name, State: "waiting", Problem: problem}
			continue
		}
		f.tune(l)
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
	f.addMissing(states)
	for index := range f.tuned {
		if f.monitor.Links[index] == nil {
			delete(f.tuned, index)
		}
	}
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

// linkLocal returns the address to speak from, or why there is none.
func (f *interfaces) linkLocal(l *fib.Link) (addr netip.Addr, problem string) {
	switch master := f.monitor.Links[l.Master]; {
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
		case !addr.IsValid() || candidate == f.active[l.Index].Addr:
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

func (f *interfaces) tune(l *fib.Link) {
	if f.tuned[l.Index].name == l.Name {
		return
	}
	problems := fib.PrepareInterface(l.Name)
	f.tuned[l.Index] = tuning{l.Name, problems}
	for _, problem := range problems {
		f.log.Warn(problem.Error())
	}
}

// problems lists the settings that the daemon needs and could not make.
func (f *interfaces) problems() []string {
	all := slices.Clone(f.hostProblems)
	for _, index := range sorted.Keys(f.tuned) {
		all = append(all, f.tuned[index].problems...)
	}
	texts := make([]string, len(all))
	for i, err := range all {
		texts[i] = err.Error()
	}
	return texts
}
