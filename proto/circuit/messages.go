package circuit

import (
	"fmt"
	"math"
	"strings"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// MA, MD and MAd are their type and then a record for each circuit. TEST,
// RESULT and WAIT hold one probe.
const (
	msgActive   = 1
	msgInactive = 2
	msgAdded    = 3
	msgTest     = 4
	msgResult   = 5
	msgWait     = 6
)

var messageNames = map[byte]string{
	msgActive: "MA", msgInactive: "MD", msgAdded: "MAd", msgTest: "TEST", msgResult: "RESULT", msgWait: "WAIT",
}

// A batch is cut into messages of about this size.
const messageSize = 16 << 10

// signal is one circuit's record. Only MA has hops and end.
type signal struct {
	id   uint32
	hops uint8
	end  string
}

// outbox gathers the signals for one neighbour until the next Flush.
type outbox struct {
	done [][]byte
	// open holds a growing message of each type.
	open [msgAdded + 1]wire.Writer
}

func (o *outbox) add(kind byte, s signal) {
	// seal puts MD before MA, which would be wrong for an MA that came first. MAd
	// is about the other direction, so its place does not matter.
	if len(o.open[kind]) >= messageSize || kind == msgInactive && o.open[msgActive] != nil {
		o.seal()
	}
	record := make(wire.Writer, 0, 64)
	record.Uint(uint64(s.id))
	if kind == msgActive {
		record.Byte(s.hops)
		record.String(clip(s.end))
	}
	if o.open[kind] == nil {
		o.open[kind] = wire.Writer{kind}
	}
	o.open[kind].Bytes(record)
}

func (o *outbox) seal() {
	for _, kind := range [...]byte{msgInactive, msgAdded, msgActive} {
		if o.open[kind] != nil {
			o.done, o.open[kind] = append(o.done, o.open[kind]), nil
		}
	}
}

func (o *outbox) flush(port proto.Port, out *proto.Effects) {
	o.seal()
	for _, message := range o.done {
		out.Send(port, message)
	}
	o.done = nil
}

func decodeSignals(message []byte) ([]signal, error) {
	var signals []signal
	for r := wire.NewReader(message[1:]); r.More(); {
		record := wire.NewReader(r.Bytes())
		s := signal{id: uint32(record.UintMax(math.MaxUint32))}
		if message[0] == msgActive {
			s.hops, s.end = record.Byte(), record.Name()
		}
		if err := record.Err(); err != nil {
			return nil, err
		}
		signals = append(signals, s)
	}
	return signals, nil
}

// probe is a route test on its way out, or its result on the way back.
type probe struct {
	id     uint32
	serial uint64
	// left is how many links a result has yet to cross.
	left uint8
	hops []hop
	// cause and links are the last hop's fault, and the links that it concerns.
	cause cause
	links []string
	// trip is the sum of the round trips of the links that the test has entered.
	trip time.Duration
}

// maxNodeName bounds the names in messages, so that the longest probe fits one.
const maxNodeName = 128

func clip(name string) string {
	if len(name) <= maxNodeName {
		return name
	}
	return strings.ToValidUTF8(name[:maxNodeName], "")
}

func (p *probe) encode(kind byte) []byte {
	w := wire.Writer{kind}
	w.Uint(uint64(p.id))
	w.Uint64(p.serial)
	w.Byte(p.left)
	w.Byte(byte(p.cause))
	w.Uint(uint64(len(p.links)))
	for _, link := range p.links {
		w.String(clip(link))
	}
	w.Uint(uint64(len(p.hops)))
	for _, h := range p.hops {
		var record wire.Writer
		record.String(clip(h.Node))
		record.String(h.In)
		record.String(h.Out)
		w.Bytes(record)
	}
	w.Uint(uint64(p.trip / time.Millisecond))
	return w
}

func decodeProbe(message []byte) (probe, error) {
	r := wire.NewReader(message[1:])
	p := probe{id: uint32(r.UintMax(math.MaxUint32)), serial: r.Uint64(), left: r.Byte(), cause: cause(r.Byte())}
	for range r.UintMax(2) {
		p.links = append(p.links, r.Name())
	}
	for range r.UintMax(maxHops + 1) {
		record := wire.NewReader(r.Bytes())
		h := hop{Node: record.Name(), In: record.Name(), Out: record.Name()}
		if record.Err() != nil || max(len(h.In), len(h.Out)) > maxInterface {
			return probe{}, wire.ErrMalformed
		}
		p.hops = append(p.hops, h)
	}
	if r.More() {
		p.trip = time.Duration(min(r.Uint(), uint64(maxTrip/time.Millisecond))) * time.Millisecond
	}
	if len(p.hops) == 0 || message[0] == msgTest && len(p.hops) > maxHops {
		r.Fail()
	}
	return p, r.Err()
}

func describe(message []byte) string {
	if len(message) == 0 || messageNames[message[0]] == "" {
		return ""
	}
	if kind := message[0]; kind >= msgTest {
		p, err := decodeProbe(message)
		if err != nil {
			return err.Error()
		}
		text := fmt.Sprintf("id %d via %s", p.id, strings.Join(nodesOf(p.hops), " > "))
		if p.cause != causeNone {
			text += ": " + p.cause.String()
		}
		return text
	}
	signals, err := decodeSignals(message)
	if err != nil {
		return err.Error()
	}
	const shown = 8
	var parts []string
	for _, s := range signals[:min(len(signals), shown)] {
		part := fmt.Sprintf("id %d", s.id)
		if message[0] == msgActive {
			part += fmt.Sprintf(" from %s hop %d", s.end, s.hops)
		}
		parts = append(parts, part)
	}
	if len(signals) > shown {
		parts = append(parts, fmt.Sprintf("and %d more", len(signals)-shown))
	}
	return strings.Join(parts, ", ")
}
