package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime/debug"

	"keiro/daemon/internal/state"
	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/proto"
)

// routing runs the router, and is the router.Host that carries out its effects.
type routing struct {
	log      *slog.Logger
	loop     *loop
	links    *links
	store    *state.Dir
	writer   *fib.Writer
	kernel   *kernel
	services *services

	router *router.Router
	outbox outbox
	// deadline is the router's, as of its last flush.
	deadline proto.Time
	// packets is the way out for caught packets. The label service sets it.
	packets packetSink

	commands    map[uint64]command
	lastCommand uint64
	// saves counts each protocol's, by its number.
	saves [256]uint64

	// sent and received count messages by protocol number, and lastMessage is when
	// one last came or went.
	sent, received [256]uint64
	lastMessage    proto.Time
}

func (r *routing) open(seed uint64) {
	r.router, r.commands = router.New(r, seed, &proto.Effects{}), map[uint64]command{}
}

// flush lets the protocols decide, and reports whether any had an event.
func (r *routing) flush() (active bool) {
	active = r.router.Flush(r.loop.now)
	r.deadline = r.router.Deadline()
	return active
}

func (r *routing) protocolNames() []string {
	var names []string
	for _, def := range r.router.Running() {
		names = append(names, def.Name)
	}
	return names
}

// packetSink is the way out for caught packets. It is called on the loop once
// the turn's routes are written, without the state lock.
type packetSink interface {
	// forward sends p by def's label if it has one, and else by the kernel's routes.
	forward(def *proto.Definition, p proto.Packet)
	reject(p proto.Packet)
	drop(reason string)
}

func (r *routing) Send(port proto.Port, protocol uint8, data []byte) {
	r.sent[protocol]++
	r.noteMessage(protocol)
	r.outbox.add(port, protocol, data)
}

// write gives the kernel the next routes, and the link layer the messages that waited for them.
func (r *routing) write() {
	r.writer.Apply(r.loop.now)
	done, marked := r.writer.Progress()
	if r.links.with(func(l *link.Layer) { r.outbox.release(done, marked, l.Send) }); r.outbox.waiting() {
		r.lastMessage = r.loop.now
	}
}

// noteMessage leaves out those of bypasses, which move no route.
func (r *routing) noteMessage(protocol uint8) {
	if protocol != bypass.Number {
		r.lastMessage = r.loop.now
	}
}

func (r *routing) Changed(p netip.Prefix) {
	r.writer.Mark(p)
	for _, s := range r.services.list {
		s.RouteChanged(p)
	}
}

func (r *routing) later(f func(packetSink)) {
	r.loop.later(func() {
		if r.packets != nil {
			f(r.packets)
		}
	})
}

func (r *routing) Forward(def *proto.Definition, p proto.Packet) {
	r.later(func(sink packetSink) { sink.forward(def, p) })
}

func (r *routing) Reject(p proto.Packet) { r.later(func(sink packetSink) { sink.reject(p) }) }

func (r *routing) Drop(_ proto.Packet, reason string) {
	r.later(func(sink packetSink) { sink.drop(reason) })
}

// command waits for its reply. saves is its protocol's count when it began.
type command struct {
	def    *proto.Definition
	saves  uint64
	answer func(proto.Report, error)
}

// Reply answers once the command's routes are in the kernel, and what it saved is
// on the disk.
func (r *routing) Reply(reply proto.Reply) {
	c, waiting := r.commands[reply.ID]
	if !waiting {
		return
	}
	var report proto.Report
	rendered, err := control.Render(reply.Report)
	if rendered != nil {
		report = rendered
	}
	delete(r.commands, reply.ID)
	answer := func(saveErr error) {
		if saveErr != nil {
			saveErr = fmt.Errorf("the change is in effect, but will not survive a restart: %w", saveErr)
		}
		r.loop.later(func() { c.answer(report, errors.Join(reply.Err, err, saveErr)) })
	}
	if c.saves == r.saves[c.def.Number] {
		answer(nil)
		return
	}
	r.store.AfterSave(c.def, func(saveErr error) { r.loop.post(func() { answer(saveErr) }) })
}

// command gives a protocol a command. answer runs on the loop, and must not wait.
func (r *routing) command(def *proto.Definition, verb string, args []byte, answer func(proto.Report, error)) (id uint64) {
	r.lastCommand++
	r.commands[r.lastCommand] = command{def, r.saves[def.Number], answer}
	r.router.Command(r.loop.now, def, proto.Command{ID: r.lastCommand, Verb: verb, Args: args})
	return r.lastCommand
}

func (r *routing) Note(def *proto.Definition, n proto.Note) {
	level := slog.LevelInfo
	if n.Warning {
		level = slog.LevelWarn
	}
	r.log.Log(context.Background(), level, def.Name+": "+n.Text)
}

func (r *routing) Save(def *proto.Definition, data []byte) {
	r.saves[def.Number]++
	r.store.SaveProtocol(def, data, func(err error) {
		r.log.Error("could not store a protocol's state", "protocol", def.Name, "error", err)
	})
}

func (r *routing) Load(def *proto.Definition) []byte { return r.store.Protocol(def) }

func (r *routing) Panicked(def *proto.Definition, cause any) {
	r.log.Error("a protocol failed, and starts again; this is a bug in keiro", "protocol", def.Name, "cause", cause, "stack", string(debug.Stack()))
}
