package daemon

import (
	"context"
	"log/slog"
	"runtime/debug"
	"sync"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/router"
	"keiro/proto"
	"keiro/proto/label"
)

// caughtPerTurn keeps a flood of packets from delaying the loop's other work.
const caughtPerTurn = 64

// listen brings the forwarder's packets, and its failure, to the loop.
func (s *labels) listen(ctx context.Context, f *fib.Forwarder) {
	for {
		select {
		case <-ctx.Done():
			return
		case err := <-f.Failed():
			s.loop.post(func() {
				if s.forwarder == f {
					s.log.Warn("the label forwarder has stopped; starting it again", "error", err)
					s.loop.unlocked(func() { s.shut(false) })
					s.reopen()
				}
			})
			return
		case m := <-f.Messages():
			batch := []fib.BypassMessage{m}
			for range min(len(f.Messages()), caughtPerTurn-1) {
				batch = append(batch, <-f.Messages())
			}
			_ = s.loop.call(ctx, func() { // It fails only when ctx ends.
				for _, m := range batch {
					s.repair.receive(m)
				}
			})
		case first := <-f.Packets():
			batch := []fib.Caught{first}
			for range min(len(f.Packets()), caughtPerTurn-1) {
				batch = append(batch, <-f.Packets())
			}
			_ = s.loop.call(ctx, func() { s.offer(batch) }) // It fails only when ctx ends.
		}
	}
}

func (s *labels) offer(batch []fib.Caught) {
	s.beforeOffer()
	for _, c := range batch {
		if c.Packet.Label == nil {
			s.routing.router.Catch(s.loop.now, c.Packet)
		} else {
			s.routing.router.Punt(s.loop.now, c.Protocol, c.Packet)
		}
	}
}

// labelSink is the way back.
type labelSink struct{ forwarder *fib.Forwarder }

func (s labelSink) forward(def *proto.Definition, p proto.Packet) {
	if p.Label == nil {
		s.forwarder.Reinject(p)
	} else {
		s.forwarder.Send(def.Number, p)
	}
}

func (s labelSink) reject(p proto.Packet) { s.forwarder.Refuse(p) }

func (s labelSink) drop(reason string) { s.forwarder.Count(reason) }

func (s *labels) switchesOf(c *config.Config) map[uint8]proto.Switch {
	switches := map[uint8]proto.Switch{}
	for _, p := range c.Protocols {
		if _, ok := p.Definition.New().(proto.Switch); ok {
			switches[p.Definition.Number] = &currentSwitch{log: s.log, router: s.routing.router, def: p.Definition}
		}
	}
	return switches
}

// currentSwitch asks whichever instance of a protocol runs now, and keeps its
// panics from ending the daemon. The forwarder calls it under the state lock.
type currentSwitch struct {
	log    *slog.Logger
	router *router.Router
	def    *proto.Definition
	logged sync.Once
}

func (c *currentSwitch) Switch(in proto.Port, bytes []byte) (verdict proto.Verdict) {
	sw := c.router.Switch(c.def.Number)
	if sw == nil {
		return proto.Verdict{Reason: label.ReasonProtocol}
	}
	defer c.survive()
	verdict.Reason = "protocol_failed"
	return sw.Switch(in, bytes)
}

func (c *currentSwitch) Labels(yield func(proto.Port, []byte) bool) {
	if preloader, ok := c.router.Switch(c.def.Number).(proto.Preloader); ok {
		defer c.survive()
		preloader.Labels(yield)
	}
}

func (c *currentSwitch) survive() {
	if cause := recover(); cause != nil {
		c.logged.Do(func() {
			c.log.Error("a protocol failed on a label; this is a bug in keiro", "protocol", c.def.Name, "cause", cause, "stack", string(debug.Stack()))
		})
	}
}
