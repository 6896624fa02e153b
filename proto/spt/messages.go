package spt

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/wire"
	"keiro/proto"
)

// A message is its type, the sender's token if it is an UP, and then records.
const (
	msgUp      = 1
	msgChange  = 2
	msgExist   = 3
	msgAck     = 4
	msgRefresh = 5
)

const (
	flagAsk = 1
	// maxDistance leaves room to add link costs without overflow.
	maxDistance = 1 << 48
	// A batch is cut into messages of about this size.
	messageSize = 16 << 10
)

// entry is what a run of prefixes have in common. EXIST and ACK use only ask.
type entry struct {
	ask  bool
	dist uint64
	path path
}

// batch gathers the messages of one type for one neighbour.
type batch struct {
	done     [][]byte
	message  wire.Writer
	entry    entry
	prefixes wire.Writer
}

// add appends an entry. Its path does not yet end in self.
func (b *batch) add(kind byte, self token, e entry, p netip.Prefix) {
	if b.message == nil {
		b.begin(kind, self)
	} else if e != b.entry || len(b.prefixes) >= messageSize {
		b.endRecord(self)
		if len(b.message) >= messageSize {
			b.done = append(b.done, b.message)
			b.begin(kind, self)
		}
	}
	b.entry = e
	b.prefixes.Prefix(p)
}

func (b *batch) begin(kind byte, self token) {
	b.message = append(make(wire.Writer, 0, 128), kind)
	if kind == msgUp {
		b.message.Uint64(uint64(self))
	}
}

func (b *batch) endRecord(self token) {
	if len(b.prefixes) == 0 {
		return
	}
	var space [512]byte
	record := wire.Writer(space[:0])
	record.Bool(b.entry.ask)
	if b.entry.path == "" {
		record.Uint(0)
	} else {
		record.Uint(uint64(len(b.entry.path) + tokenSize))
		record = binary.BigEndian.AppendUint64(append(record, b.entry.path...), uint64(self))
		record.Uint(b.entry.dist)
	}
	record.Bytes(b.prefixes)
	b.message.Bytes(record)
	b.prefixes = b.prefixes[:0]
}

func (b *batch) send(port proto.Port, self token, out *proto.Effects) {
	if b.message == nil {
		return
	}
	b.endRecord(self)
	for _, message := range append(b.done, b.message) {
		out.Send(port, message)
	}
	*b = batch{}
}

type message struct {
	kind    byte
	sender  token
	records []record
}

type record struct {
	entry
	prefixes []netip.Prefix
}

func decode(data []byte) (message, error) {
	r := wire.NewReader(data)
	m := message{kind: r.Byte()}
	if m.kind == msgUp {
		m.sender = token(r.Uint64())
	}
	var all []netip.Prefix
	for m.kind >= msgUp && m.kind <= msgAck && r.More() {
		body := wire.NewReader(r.Bytes())
		e := entry{ask: body.Byte()&flagAsk != 0, dist: infinite}
		if raw := body.Bytes(); len(raw) > 0 {
			if e.path, e.dist = path(raw), body.UintMax(maxDistance); !validPath(raw) {
				body.Fail()
			}
		}
		list, first := wire.NewReader(body.Bytes()), len(all)
		for list.More() {
			all = append(all, list.Prefix())
		}
		if body.Err() != nil || list.Err() != nil {
			r.Fail()
		}
		m.records = append(m.records, record{e, all[first:]})
	}
	if r.Err() != nil {
		return message{}, r.Err()
	}
	return m, nil
}

func describe(data []byte) string {
	m, err := decode(data)
	if err != nil {
		return err.Error()
	}
	const shown = 4
	var parts []string
	for _, rec := range m.records[:min(len(m.records), shown)] {
		text := strings.Trim(fmt.Sprint(rec.prefixes[:min(len(rec.prefixes), shown)]), "[]")
		if len(rec.prefixes) > shown {
			text += fmt.Sprintf(" and %d more", len(rec.prefixes)-shown)
		}
		if rec.path != "" {
			text += fmt.Sprintf(" at %s, cost %d, %d hops", rec.path.originName(), rec.dist, rec.path.hops()-1)
		} else if m.kind == msgChange {
			text += " unreachable"
		}
		if rec.ask {
			text += ", wants an ACK"
		}
		parts = append(parts, text)
	}
	if len(m.records) > shown {
		parts = append(parts, fmt.Sprintf("and %d more entries", len(m.records)-shown))
	}
	return strings.Join(parts, "; ")
}
