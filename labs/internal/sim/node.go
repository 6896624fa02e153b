package sim

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"runtime/debug"
	"slices"

	"keiro/internal/bypass"
	"keiro/internal/catalog"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/sorted"
	"keiro/proto"
)

// node is one router's host.
type node struct {
	net   *Net
	index int
	// router is nil while the node is dead, and layer over ideal links.
	router *router.Router
	layer  *link.Layer
	sides  []*side
	// ports is used with the link layer; ideal links number ports as sides.
	ports map[proto.Port]*side
	saved map[string][]byte
	// flows holds when each flow was last reported as seen.
	flows map[proto.Seen]proto.Time

	// standard means that it runs a protocol with a proto.Wire.
	standard bool
	// blocked means that it drops the labelled packets of bypasses.
	blocked bool
	awake   bool
	timer   proto.Time
}

const maxPrefixes = 1 << 20

func (n *Net) definition(name string) (*proto.Definition, error) {
	for _, def := range n.options.Definitions {
		if def.Name == name {
			return def, nil
		}
	}
	return catalog.Find(name)
}

func (n *Net) byNumber(number uint8) *proto.Definition {
	for _, def := range n.options.Definitions {
		if def.Number == number {
			return def
		}
	}
	return catalog.ByNumber(number)
}

// settings reads a node's part of the plan, as the daemon would its config.
func (n *Net) settings(i int) (router.Settings, error) {
	planned := &n.Plan.Nodes[i]
	s := router.Settings{Config: proto.Config{
		ID: planned.ID, Name: planned.Name, Networks: n.Plan.Networks, MaxPrefixes: maxPrefixes,
		Liveness: Liveness, Misses: n.standardMisses(),
		Announce: slices.SortedFunc(slices.Values(planned.Announce), netip.Prefix.Compare),
	}}
	for _, name := range sorted.Keys(planned.Protocols) {
		def, err := n.definition(name)
		if err != nil {
			return s, err
		}
		options, err := decodeOptions(def, planned.Protocols[name])
		if err != nil {
			return s, fmt.Errorf("node %s: protocols.%s: %w", planned.Name, name, err)
		}
		s.Protocols = append(s.Protocols, router.Choice{Definition: def, Options: options})
	}
	if n.options.Bypass {
		s.Bypass = bypassHost{n.nodes[i]}
	}
	if n.options.Settings != nil {
		n.options.Settings(i, &s)
	}
	return s, nil
}

func decodeOptions(def *proto.Definition, section any) (any, error) {
	if def.NewConfig == nil {
		return nil, nil
	}
	options := def.NewConfig()
	if section != nil {
		text, err := json.Marshal(section)
		if err != nil {
			return nil, err
		}
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(options); err != nil {
			return nil, err
		}
	}
	if v, ok := options.(proto.Validator); ok {
		return options, v.Validate()
	}
	return options, nil
}

// Alive reports whether a node is running.
func (n *Net) Alive(i int) bool { return n.nodes[i].router != nil }

// Router returns a node's core for inspection, or nil if it is dead.
func (n *Net) Router(i int) *router.Router { return n.nodes[i].router }

// Protocol returns a node's instance of a protocol, or nil.
func (n *Net) Protocol(i int, name string) proto.Protocol {
	def, err := n.definition(name)
	if err != nil || !n.Alive(i) {
		return nil
	}
	return n.nodes[i].router.Protocol(def.Number)
}

// Reload applies what the plan now says of a node's Announce and Protocols.
func (n *Net) Reload(i int) error {
	settings, err := n.settings(i)
	if err == nil && n.Alive(i) {
		n.nodes[i].router.Configure(n.now, settings)
		n.nodes[i].followProtocols()
		n.nodes[i].touch()
	}
	return err
}

// Command gives a protocol a command, and runs the network until it answers.
func (n *Net) Command(i int, protocol, verb string, args any) (proto.Report, error) {
	def, err := n.definition(protocol)
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(args)
	if err != nil {
		return nil, err
	}
	if !n.Alive(i) {
		return nil, fmt.Errorf("node %s is not running", n.Plan.Nodes[i].Name)
	}
	n.serial++
	id := n.serial
	defer delete(n.commands, id)
	n.nodes[i].router.Command(n.now, def, proto.Command{ID: id, Verb: verb, Args: text})
	n.nodes[i].touch()
	for limit := n.now + settleLimit; n.commands[id] == nil; n.run() {
		if n.queue.next() > limit {
			return nil, errors.New("the command got no answer")
		}
	}
	return n.commands[id].Report, n.commands[id].Err
}

// touch ends the node's batch after the other events of this instant, and keeps
// the network unsettled.
func (d *node) touch() {
	d.net.lastActive = max(d.net.lastActive, d.net.now)
	d.wake()
}

func (d *node) wake() {
	if !d.awake {
		d.awake = true
		d.net.queue.push(d.net.now, event{kind: evFlush, node: d})
	}
}

func (d *node) flush() {
	n := d.net
	if d.router == nil {
		d.awake = false
		return
	}
	if d.layer != nil {
		d.layer.Expire(n.now)
	}
	d.awake = false
	d.router.Flush(n.now)
	d.router.Transmit(d.sendDatagram)
	deadline := d.router.Deadline()
	if d.layer != nil {
		d.layer.Flush(n.now)
		deadline = min(deadline, d.layer.Deadline())
	}
	if deadline != proto.Never && (d.timer == 0 || deadline < d.timer) {
		// A protocol that never moves its deadline must not stop the clock.
		d.timer = max(deadline, n.now+tick)
		n.queue.push(d.timer, event{kind: evTimer, node: d})
	}
	if n.options.AfterEvent != nil {
		n.options.AfterEvent(d.index)
	}
}

func (d *node) side(port proto.Port) *side {
	if d.layer != nil {
		return d.ports[port]
	}
	if port != proto.Local && int(port) <= len(d.sides) && d.sides[port-1].port == port {
		return d.sides[port-1]
	}
	return nil
}

// Peer returns the node and the link that a port leads to.
func (n *Net) Peer(i int, port proto.Port) (peer, link int, ok bool) {
	if s := n.nodes[i].side(port); s != nil {
		return s.far.node.index, s.wire.index, true
	}
	return 0, 0, false
}

func (d *node) Send(port proto.Port, protocol uint8, data []byte) {
	n, s := d.net, d.side(port)
	if s == nil {
		return
	}
	if protocol == bypass.Number {
		// Probes never cease, so Settle asks each link whether its search has.
		n.bypassMessages++
		d.layer.Send(port, protocol, data)
		return
	}
	if protocol != 0 {
		n.count(protocol, data)
		if n.options.OnMessage != nil {
			n.options.OnMessage(d.index, s.far.node.index, n.byNumber(protocol), data)
		}
	}
	if d.layer != nil {
		n.lastActive = max(n.lastActive, n.now)
		d.layer.Send(port, protocol, data)
		return
	}
	n.queue.push(s.arrival(), event{kind: evMessage, side: s.far, epoch: s.epoch, protocol: protocol, data: data})
}

func (d *node) Changed(netip.Prefix) {
	if d.standard {
		d.net.lastActive = max(d.net.lastActive, d.net.now)
	}
}

func (d *node) Reply(r proto.Reply) { d.net.commands[r.ID] = &r }

func (d *node) Note(def *proto.Definition, note proto.Note) {
	if d.net.options.OnNote != nil {
		d.net.options.OnNote(d.index, def, note)
	}
}

func (d *node) Save(def *proto.Definition, data []byte) {
	if d.saved == nil {
		d.saved = map[string][]byte{}
	}
	d.saved[def.Name] = data
}

func (d *node) Load(def *proto.Definition) []byte { return d.saved[def.Name] }

func (d *node) Panicked(def *proto.Definition, cause any) {
	panic(fmt.Sprintf("%s panicked on node %s with seed %d: %v\n%s",
		def.Name, d.net.Plan.Nodes[d.index].Name, d.net.options.Seed, cause, debug.Stack()))
}
