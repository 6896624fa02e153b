package daemon

import (
	"fmt"
	"log/slog"
	"slices"

	"keiro/fib"
	"keiro/internal/sorted"
	"keiro/internal/sysctl"
)

// sysctls keeps the kernel's settings as each interface's role needs them.
type sysctls struct {
	log        *slog.Logger
	interfaces *interfaces
	origins    *origins

	// held is by interface index, and the host's own entry has index 0.
	held map[int]holding
}

type holding struct {
	role role
	// problems holds the settings that could not be made.
	problems []string
}

// role is what an interface is to keiro.
type role struct {
	name                                  string
	active, shared, passive, exit, device bool
	// labelled means that protocols' routes lead into the device.
	labelled bool
	// outsider means that keiro takes no neighbours there, now or later.
	outsider bool
}

func (s *sysctls) roleOf(l *fib.Link) role {
	settings := s.interfaces.settingsOf(l)
	r := role{name: l.Name, device: l.Name == fib.ForwarderInterface, passive: settings != nil && settings.Passive}
	r.labelled = r.device && s.interfaces.config.NeedsLabels()
	_, r.active = s.interfaces.active[l.Index]
	r.shared = r.active && slices.ContainsFunc(l.Addresses, func(a fib.Address) bool { return a.Prefix.Addr().Is4() })
	r.exit = s.origins.exits[l.Index] && !l.Loopback && !r.device && !r.active && !r.passive
	r.outsider = !l.Loopback && !isOwn(l.Name) && (settings == nil || r.passive)
	return r
}

func (r role) settings() (all []sysctl.Setting) {
	switch {
	case r.name == "":
		return sysctl.Host()
	case r.labelled:
		return append(sysctl.Device(r.name), sysctl.Turning())
	case r.device:
		return sysctl.Device(r.name)
	case r.passive:
		return sysctl.Passive(r.name)
	case r.exit:
		return sysctl.Exit(r.name)
	case r.shared:
		return append(sysctl.Active(r.name), sysctl.Shared(r.name)...)
	case r.active:
		return sysctl.Active(r.name)
	}
	return nil
}

// follow sees to the interfaces that are new, or have a new role. It lies on the
// path of a repair, so it reads nothing of the others.
func (s *sysctls) follow() {
	links := s.interfaces.monitor.Links
	if s.held == nil {
		s.held = map[int]holding{}
		s.spare()
		s.hold(0, role{}, false)
	}
	for index := range s.held {
		if index != 0 && links[index] == nil {
			delete(s.held, index)
		}
	}
	for index, l := range links {
		if r := s.roleOf(l); r != s.held[index].role {
			if s.hold(index, r, false); r.outsider {
				sysctl.KeepAdvertisements(l.Name)
			}
		}
	}
}

// check puts back what something else has changed.
func (s *sysctls) check() {
	s.spare()
	for _, index := range sorted.Keys(s.held) {
		s.hold(index, s.held[index].role, true)
	}
}

func (s *sysctls) spare() {
	var others []string
	for _, l := range s.interfaces.monitor.Links {
		if s.roleOf(l).outsider {
			others = append(others, l.Name)
		}
	}
	sysctl.Spare(others)
}

func (s *sysctls) hold(index int, r role, again bool) {
	h := holding{role: r}
	for _, setting := range r.settings() {
		was, err := setting.Set()
		if err != nil && setting.Optional {
			continue
		} else if err != nil {
			if h.problems = append(h.problems, err.Error()); !slices.Contains(s.held[index].problems, err.Error()) {
				s.log.Warn(err.Error())
			}
		} else if was != "" && again {
			s.log.Warn(fmt.Sprintf("something set %s to %s, with which %s; it is %s again", setting.Name(), was, setting.Otherwise, setting.Want))
		}
	}
	s.held[index] = h
}

func (s *sysctls) problems() []string {
	all := []string{}
	for _, index := range sorted.Keys(s.held) {
		for _, problem := range s.held[index].problems {
			if !slices.Contains(all, problem) {
				all = append(all, problem)
			}
		}
	}
	return all
}
