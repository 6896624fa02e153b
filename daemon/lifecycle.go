package daemon

import (
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/internal/link"
	"keiro/proto"
)

type phase int

// A stop goes through draining and leaving, and a warm restart through pausing.
const (
	running phase = iota
	// draining: links are at their highest cost, and traffic moves to other paths.
	draining
	// leaving: the sessions are closed, and the last packets are still forwarded.
	leaving
	// pausing: the neighbours are asked to wait.
	pausing
	ended
)

const (
	// Draining lasts for the protocols' Lag, and then until messages have stopped
	// for drainQuiet. Messages prolong it only up to drainLimit. lagLimit keeps a
	// stop on long links within the time that the systemd unit allows.
	drainQuiet = 150 * time.Millisecond
	drainLimit = 2 * time.Second
	lagLimit   = 15 * time.Second
	leaveTime  = 100 * time.Millisecond
	pauseLimit = 500 * time.Millisecond
)

// lifecycle takes the daemon through a stop.
type lifecycle struct {
	log      *slog.Logger
	loop     *loop
	links    *links
	routing  *routing
	standard *standard
	services *services

	phase phase
	// began is when the phase did, and stepAt when to look at it again, or zero.
	began, stepAt proto.Time
	// warm says that this run ends in a handover, and resumed that it began with one.
	warm, resumed bool
}

func (c *lifecycle) enter(p phase, wait time.Duration) {
	c.phase, c.began, c.stepAt = p, c.loop.now, c.loop.now+wait
}

func (c *lifecycle) signalled(sig os.Signal) {
	switch {
	case c.phase != running && sig != unix.SIGUSR2 && !c.warm:
		c.leave()
		c.phase = ended
	case c.phase != running:
	case sig == unix.SIGUSR2:
		c.log.Info("stopping for a restart; routes stay in the kernel")
		c.services.each(service.Service.Stopping)
		c.links.with((*link.Layer).Pause)
		c.routing.router.Pause(c.loop.now, link.PauseLimit)
		c.warm = true
		c.enter(pausing, 0)
	default:
		c.log.Info("stopping; moving traffic to other paths first")
		c.services.each(service.Service.Stopping)
		c.links.with((*link.Layer).Drain)
		c.routing.router.Signal(c.loop.now, proto.Drain{})
		wait := max(drainQuiet, min(c.routing.router.Lag(), lagLimit))
		if c.enter(draining, wait); len(c.links.ports) == 0 && len(c.standard.peers()) == 0 {
			c.phase = ended
		}
	}
}

// leave says goodbye to all neighbours.
func (c *lifecycle) leave() {
	c.links.with(func(l *link.Layer) { l.Close(c.loop.now) })
	c.routing.router.Signal(c.loop.now, proto.Leave{})
}

// step moves a stop along.
func (c *lifecycle) step() {
	switch c.phase {
	case draining:
		if c.stepAt = min(c.routing.lastMessage+drainQuiet, c.began+drainLimit); c.stepAt <= c.loop.now {
			c.leave()
			c.enter(leaving, leaveTime)
		}
	case pausing:
		var paused bool
		c.links.with(func(l *link.Layer) { paused = l.Paused() })
		if c.stepAt = c.loop.now + time.Millisecond; paused || c.loop.now >= c.began+pauseLimit {
			c.phase = ended
		}
	default:
		c.phase = ended
	}
}
