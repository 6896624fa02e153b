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
	sysctls    *sysctls
	services   *services

	// checkAt is when to look next, and logged what the last look found.
	checkAt proto.Time
	logged  map[string]bool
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
	for _, n := range h.links.status() {
		if own := h.interfaces.active[n.Index].MTU; n.MTU != 0 && own != 0 && n.MTU != own {
			all = append(all, finding{n.Index, fmt.Sprintf("the MTU of %s is %d here and %d at %s, so packets over %d bytes may be lost without notice; give both ends the same",
				n.Interface, own, n.MTU, n.Name, min(own, n.MTU))})
		}
	}
	failures := h.links.socket.failures.lasting(h.loop.now)
	for _, index := range sorted.Keys(failures) {
		if i, active := h.interfaces.active[index]; active {
			all = append(all, finding{index, fmt.Sprintf("control datagrams cannot be sent on %s: %s", i.Name, explainSendError(failures[index]))})
		}
	}
	return all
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
