package proto

import (
	"fmt"
	"net/netip"
)

// Route is what a protocol wants for one prefix: next hops for the kernel, or
// a label. The host keeps its slices, so they must not change afterwards.
type Route struct {
	Prefix netip.Prefix
	Cost   uint64
	// Via holds equal-cost next hops.
	Via []Port
	// Backup holds next hops that the kernel takes by itself once every link
	// of Via has lost its carrier.
	Backup []Port
	// Label, if set in place of Via, is pushed on the packet, which then enters
	// the protocol's [Switch] from [Local].
	Label []byte
	// Cached marks an answer to caught traffic. It gives way to any route of a
	// preferred protocol that covers it, even a shorter one.
	Cached bool
	// Gateways takes the place of Via and Backup for a protocol with a [Wire].
	Gateways *Gateways
	// Unreachable, in place of any next hop, refuses the prefix's traffic, which
	// would otherwise follow a shorter prefix.
	Unreachable bool
	// Group, if not 0, is the protocol's own number for routes that always have the
	// same Cost, Via, Backup and Detour, and no other field. Its first route gives
	// those, and only [Effects.SetGroup] changes them. See [Config.Groups].
	Group uint32
	// Detour, if set, carries the traffic in place of Via and Backup. A host that
	// cannot follow it uses those.
	Detour *Detour
}

// Detour is a path to another node, over links that carry labels ([LinkLabels]).
// That node takes the label off, and routes the packet as usual. A protocol may
// have 256 different ones in use at one time.
type Detour struct {
	// First is the port by which it leaves this node.
	First Port
	// Hops has the label.Hop of each further node's port onward, and last that of
	// any open port of the node where it ends.
	Hops []uint16
}

// Effects collects what a protocol wants done. Protocols call its methods, and
// hosts and tests read its fields.
type Effects struct {
	// Routes holds changes in order; one that leads nowhere and is not
	// Unreachable withdraws.
	Routes   []Route
	Messages []Message
	// Forwarded, Refused and Dropped hold the fates of packets.
	Forwarded []Packet
	Refused   []Packet
	Dropped   []Dropped
	Replies   []Reply
	Notes     []Note
	// Saved is nil unless the protocol called Save.
	Saved     []byte
	Datagrams []Datagram
	// Groups holds changes of groups, which come before those of Routes.
	Groups []Route
}

// Dropped is a packet that a protocol gave up.
type Dropped struct {
	Packet Packet
	Reason string
}

// Reply answers a [Command].
type Reply struct {
	ID uint64
	// Report may stand beside an error, to show how far the command got.
	Report Report
	Err    error
}

// Note is a line for the log and for "keiro show events".
type Note struct {
	Warning bool
	Text    string
}

// Send queues a message of 1 to [MaxMessage] bytes, whose first byte is its
// type. One slice may go to many ports, and must not change afterwards.
func (e *Effects) Send(port Port, data []byte) {
	e.Messages = append(e.Messages, Message{Port: port, Data: data})
}

// Transmit queues a datagram of a protocol with a [Wire]. Its data must not
// change afterwards.
func (e *Effects) Transmit(d Datagram) { e.Datagrams = append(e.Datagrams, d) }

// SetRoute adds or replaces the protocol's route to a prefix.
func (e *Effects) SetRoute(r Route) { e.Routes = append(e.Routes, r) }

// SetGroup gives the cost and next hops of r to all the routes of r.Group, in
// time that does not depend on their number. With none they drop their traffic.
func (e *Effects) SetGroup(r Route) { e.Groups = append(e.Groups, r) }

// Withdraw removes the protocol's route to a prefix, if it has one.
func (e *Effects) Withdraw(p netip.Prefix) { e.Routes = append(e.Routes, Route{Prefix: p}) }

// Forward sends a packet on, after this batch's routes are in place. With a
// Label it enters the protocol's [Switch] from [Local]. With none it follows
// the node's routes, and is dropped if there is still no route.
func (e *Effects) Forward(p Packet) { e.Forwarded = append(e.Forwarded, p) }

// Unreachable passes a packet to the next protocol that catches traffic. After
// the last, its sender gets an ICMP error.
func (e *Effects) Unreachable(p Packet) { e.Refused = append(e.Refused, p) }

// Drop discards a packet and counts it under reason, a constant in snake_case.
func (e *Effects) Drop(p Packet, reason string) {
	e.Dropped = append(e.Dropped, Dropped{Packet: p, Reason: reason})
}

// Reply answers the [Command] with this id.
func (e *Effects) Reply(id uint64, report Report, err error) {
	e.Replies = append(e.Replies, Reply{ID: id, Report: report, Err: err})
}

// Save stores data durably for the next [Start]. The protocol versions it.
func (e *Effects) Save(data []byte) { e.Saved = data }

// Notef records a change that an operator would want to know of.
func (e *Effects) Notef(format string, args ...any) {
	e.Notes = append(e.Notes, Note{Text: fmt.Sprintf(format, args...)})
}

// Warnf records a fault. The host limits the rate at which notes are logged.
func (e *Effects) Warnf(format string, args ...any) {
	e.Notes = append(e.Notes, Note{Warning: true, Text: fmt.Sprintf(format, args...)})
}
