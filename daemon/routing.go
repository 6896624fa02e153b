package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime/debug"

	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/proto"
)

// routerHost carries out the router's effects.
type routerHost struct{ *daemon }

// packetSink is the way out for caught packets. It is called on the loop once
// the turn's routes are written, without the state lock.
type packetSink interface {
	// forward sends p by def's label if it has one, and else by the kernel's routes.
	forward(def *proto.Definition, p proto.Packet)
	reject(p proto.Packet)
	drop(reason string)
}

func (h routerHost) Send(port proto.Port, protocol uint8, data []byte) {
	h.counters.sent[protocol]++
	h.counters.lastMessage = h.now
	h.links.with(func(l *link.Layer) { l.Send(port, protocol, data) })
}

func (h routerHost) Changed(p netip.Prefix) {
	h.writer.Mark(p)
	for _, s := range h.services {
		s.routeChanged(p)
	}
}

func (h routerHost) later(f func(packetSink)) {
	h.outgoing = append(h.outgoing, func() {
		if h.packets != nil {
			f(h.packets)
		}
	})
}

func (h routerHost) Forward(def *proto.Definition, p proto.Packet) {
	h.later(func(sink packetSink) { sink.forward(def, p) })
}

func (h routerHost) Reject(p proto.Packet) { h.later(func(sink packetSink) { sink.reject(p) }) }

func (h routerHost) Drop(_ proto.Packet, reason string) {
	h.later(func(sink packetSink) { sink.drop(reason) })
}

// Reply answers once the command's routes are in the kernel.
func (h routerHost) Reply(r proto.Reply) {
	answer := h.commands[r.ID]
	if answer == nil {
		return
	}
	delete(h.commands, r.ID)
	var report proto.Report
	rendered, err := control.Render(r.Report)
	if rendered != nil {
		report = rendered
	}
	err = errors.Join(r.Err, err, h.saveErr)
	h.outgoing = append(h.outgoing, func() { answer(report, err) })
}

// command gives a protocol a command. answer runs on the loop, and must not wait.
func (d *daemon) command(def *proto.Definition, verb string, args []byte, answer func(proto.Report, error)) (id uint64) {
	d.lastCommand++
	d.commands[d.lastCommand] = answer
	d.router.Command(d.now, def, proto.Command{ID: d.lastCommand, Verb: verb, Args: args})
	return d.lastCommand
}

func (h routerHost) Note(def *proto.Definition, n proto.Note) {
	level := slog.LevelInfo
	if n.Warning {
		level = slog.LevelWarn
	}
	h.log.Log(context.Background(), level, def.Name+": "+n.Text)
}

func (h routerHost) Save(def *proto.Definition, data []byte) {
	if err := h.store.saveProtocol(def, data); err != nil {
		h.saveErr = fmt.Errorf("the change is in effect, but will not survive a restart: %w", err)
		h.log.Error("could not store a protocol's state", "protocol", def.Name, "error", err)
	}
}

func (h routerHost) Load(def *proto.Definition) []byte { return h.store.protocols[def.Name] }

func (h routerHost) Panicked(def *proto.Definition, cause any) {
	h.log.Error("a protocol failed, and starts again; this is a bug in keiro", "protocol", def.Name, "cause", cause, "stack", string(debug.Stack()))
}
