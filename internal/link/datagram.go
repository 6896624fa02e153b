package link

import (
	"fmt"
	"math"
	"strings"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// UDPPort is the port of control datagrams, at both ends.
const UDPPort = 6470

const (
	magic   = 'k'
	version = 1
)

// The parts of a datagram.
const (
	partIdentity = 1
	partSession  = 2
	partSegment  = 3
	partPing     = 4
	partPong     = 5
	partAlive    = 6
	partAuth     = 127
)

// The flags of the session part.
const (
	flagUp       = 1 << iota // the sender has this session up
	flagPoll                 // answer at once
	flagStale                // the sender is still in an earlier session
	flagClose                // the session ends
	flagDrain                // route around the sender
	flagPause                // the sender is restarting, and will resume
	flagSawPause             // the sender has seen our flagPause
	flagDeaf                 // the sender does not hear us on the link, and takes the bypass
)

var flagNames = []string{"up", "poll", "stale", "close", "drain", "pause", "saw-pause", "deaf"}

// The bounds of a liveness interval.
const (
	MinInterval = time.Millisecond
	MaxInterval = time.Minute
)

// identity introduces a node.
type identity struct {
	ID proto.NodeID
	// Boot differs at each cold start. It tells a clone from the node itself.
	Boot uint64
	Name string
}

// datagram is the decoded form. A part is absent if its first field is zero.
type datagram struct {
	identity identity
	// mtu is that of the sender's interface. It may end the identity part.
	mtu int

	session, echo uint64
	flags         byte
	count         uint64
	interval      time.Duration
	// next is the first segment not yet received, and bit i of sacked says that
	// segment next+1+i was.
	next, sacked uint64

	segment []byte
	serial  uint64

	ping, pong uint64

	// alive is the two session numbers XORed. With count and interval it makes
	// the short form of a keepalive that has nothing else to say.
	alive uint64

	// signed is the bytes that auth covers.
	signed, auth []byte
}

func (d *datagram) encode(buf []byte) []byte {
	w := wire.Writer(append(buf, magic, version))
	var scratch [64]byte
	part := func(kind byte, head wire.Writer, tail []byte) {
		w.Byte(kind)
		w.Uint(uint64(len(head) + len(tail)))
		w = append(append(w, head...), tail...)
	}
	if d.identity.ID != 0 {
		p := wire.Writer(scratch[:0])
		p.Uint64(uint64(d.identity.ID))
		p.Uint64(d.identity.Boot)
		p.String(d.identity.Name)
		if d.mtu != 0 {
			p.Uint(uint64(d.mtu))
		}
		part(partIdentity, p, nil)
	}
	if d.session != 0 {
		p := wire.Writer(scratch[:0])
		p.Uint64(d.session)
		p.Uint64(d.echo)
		p.Byte(d.flags)
		p.Uint(d.count)
		p.Uint(uint64(d.interval / time.Millisecond))
		p.Uint(d.next)
		p.Uint(d.sacked)
		part(partSession, p, nil)
	}
	if d.alive != 0 {
		p := wire.Writer(scratch[:0])
		p.Uint64(d.alive)
		p.Uint(d.count)
		p.Uint(uint64(d.interval / time.Millisecond))
		part(partAlive, p, nil)
	}
	number := func(kind byte, v uint64, tail []byte) {
		p := wire.Writer(scratch[:0])
		p.Uint(v)
		part(kind, p, tail)
	}
	if len(d.segment) > 0 {
		number(partSegment, d.serial, d.segment)
	}
	if d.ping != 0 {
		number(partPing, d.ping, nil)
	}
	if d.pong != 0 {
		number(partPong, d.pong, nil)
	}
	return w
}

// versionError is a datagram of another wire format.
type versionError byte

func (v versionError) Error() string {
	return fmt.Sprintf("it speaks wire format %d, and this keiro speaks %d", byte(v), version)
}

func decode(data []byte) (datagram, error) {
	var d datagram
	r := wire.NewReader(data)
	if r.Byte() != magic {
		return d, wire.ErrMalformed
	}
	if v := r.Byte(); v != version && r.Err() == nil {
		return d, versionError(v)
	}
	for r.More() && d.auth == nil {
		rest := r.Rest()
		r = wire.NewReader(rest)
		kind := r.Byte()
		p := wire.NewReader(r.Bytes())
		if kind == partAuth {
			// Whatever follows is unsigned, and so is not read.
			d.signed, d.auth = data[:len(data)-len(rest)], p.Rest()
		}
		if d.decodePart(kind, &p); p.Err() != nil {
			r.Fail()
		}
	}
	if r.Err() != nil || d.session == 0 && d.alive == 0 && d.identity.ID == 0 {
		return datagram{}, wire.ErrMalformed
	}
	return d, nil
}

func (d *datagram) decodePart(kind byte, p *wire.Reader) {
	switch kind {
	case partIdentity:
		d.identity = identity{ID: proto.NodeID(p.Uint64()), Boot: p.Uint64(), Name: p.Name()}
		if p.More() {
			d.mtu = int(p.UintMax(math.MaxInt32))
		}
	case partSession:
		d.session, d.echo, d.flags, d.count = p.Uint64(), p.Uint64(), p.Byte(), p.Uint()
		d.interval, d.next, d.sacked = readInterval(p), p.UintMax(math.MaxInt64), p.Uint()
	case partAlive:
		d.alive, d.count, d.interval = p.Uint64(), p.Uint(), readInterval(p)
	case partSegment:
		if d.serial, d.segment = p.UintMax(math.MaxInt64), p.Rest(); len(d.segment) > maxSegment {
			p.Fail()
		}
	case partPing:
		d.ping = p.Uint()
	case partPong:
		d.pong = p.UintMax(math.MaxInt64)
	}
}

func readInterval(p *wire.Reader) time.Duration {
	return max(time.Duration(p.UintMax(uint64(MaxInterval/time.Millisecond)))*time.Millisecond, MinInterval)
}

// Decoder renders the datagrams that one node sends to another, for a capture.
type Decoder struct {
	session uint64
	in      receiver
}

// Decode returns a line on the datagram itself, and calls message for each
// message that it completes. idle marks a datagram that only shows liveness. A
// capture that begins inside a long message misses messages until the stream
// next starts on a segment's edge.
func (c *Decoder) Decode(data []byte, message func(protocol uint8, data []byte)) (line string, idle bool, err error) {
	d, err := decode(data)
	if err != nil {
		return "", false, err
	}
	words := []string{"hello"}
	if d.session != 0 {
		words = []string{fmt.Sprintf("session %04x/%04x ack %d", d.session>>48, d.echo>>48, d.next)}
	} else if d.alive != 0 {
		words = []string{"keepalive"}
	}
	for i, name := range flagNames {
		if d.flags&(1<<i) != 0 {
			words = append(words, name)
		}
	}
	if d.identity.ID != 0 {
		words = append(words, fmt.Sprintf("from %s (%s)", d.identity.Name, d.identity.ID))
	}
	if d.auth != nil {
		words = append(words, "signed")
	}
	if len(d.segment) > 0 {
		words = append(words, fmt.Sprintf("segment %d of %d bytes", d.serial, len(d.segment)))
		if c.session != d.session || d.serial > c.in.Next+window {
			*c = Decoder{session: d.session, in: receiver{Next: d.serial}}
		}
		if c.in.accept(d.serial, d.segment, message) != nil {
			c.session = 0
		}
	}
	return strings.Join(words, " "), len(d.segment) == 0 && d.flags&^flagPoll == flagUp || d.session == 0, nil
}
