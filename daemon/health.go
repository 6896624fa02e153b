package daemon

import (
	"fmt"
	"log/slog"
	"time"

	"keiro/daemon/internal/service"
	"keiro/internal/sorted"
	"keiro/proto"
)

// health finds what the operator has to mend, and logs each finding once.
type health struct {
	log        *slog.Logger
	loop       *loop
	interfaces *interfaces
	links      *links
	routing    *routing
	standard   *standard
	sysctls    *sysctls
	services   *services

	// checkAt is when to look next, and logged what the last look found.
	checkAt proto.Time
	logged  map[string]bool
	// swallowed is set by the service for dormant interfaces.
	swallowed []finding
}

const (
	// checkDelay lets a burst of changes end, and paces a fight over a sysctl.
	checkDelay = 100 * time.Millisecond
	// checkEvery finds the changes that the kernel does not announce.
	checkEvery = 30 * time.Second
)

func (h *health) soon() { h.checkAt = min(h.checkAt, h.loop.now+checkDelay) }

func (h *health) check() {
	h.checkAt = h.loop.now + checkEvery
	h.sysctls.check()
	h.services.each(service.Service.Checked)
	found := map[string]bool{}
	for _, f := range h.linkFindings() {
		if found[f.text] = true; !h.logged[f.text] {
			h.log.Warn(f.text)
		}
	}
	h.logged = found
}

type finding struct {
	// index is that of the interface.
	index int
	text  string
}

func (h *health) linkFindings() (all []finding) {
	compared := map[proto.Gateway]bool{}
	compareMTU := func(at proto.Gateway, name string, mtu int) {
		if own := h.interfaces.active[at.Interface]; mtu != 0 && own.MTU != 0 && mtu != own.MTU && !compared[at] {
			compared[at] = true
			all = append(all, finding{own.Index, fmt.Sprintf("the MTU of %s is %d here and %d at %s, so packets over %d bytes may be lost without notice; give both ends the same",
				own.Name, own.MTU, mtu, name, min(own.MTU, mtu))})
		}
	}
	for _, n := range h.links.status() {
		compareMTU(proto.Gateway{Interface: n.Index, Addr: n.Addr}, n.Name, n.MTU)
	}
	for _, peer := range h.standard.peers() {
		compareMTU(proto.Gateway{Interface: peer.Interface, Addr: peer.Addr}, peer.Addr.String(), peer.MTU)
	}
	failures := h.links.socket.failures.lasting(h.loop.now)
	for _, index := range sorted.Keys(failures) {
		if i, active := h.interfaces.active[index]; active {
			all = append(all, finding{index, fmt.Sprintf("control datagrams cannot be sent on %s: %s", i.Name, failures[index])})
		}
	}
	return append(all, h.swallowed...)
}

func (h *health) problems() []string {
	all := h.sysctls.problems()
	for _, f := range h.linkFindings() {
		all = append(all, f.text)
	}
	for _, def := range h.routing.router.Resting() {
		all = append(all, def.Name+` keeps failing, and rests before it starts again; see "keiro show events"`)
	}
	return all
}
