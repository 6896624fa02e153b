package spt

import (
	"encoding/binary"

	"keiro/internal/cidr"
	"keiro/internal/wire"
)

// A batch is cut into messages of about this size.
const messageSize = 16 << 10

// batch gathers the messages of one type for one neighbour.
type batch struct {
	done    [][]byte
	message wire.Writer
	self    token
	// The open record is head with prefixes.
	head     head
	prefixes wire.Writer
}

// add appends an entry. Its path does not yet end in self.
func (b *batch) add(kind byte, self token, e entry, prefixes ...cidr.Key) {
	b.list(kind, self, head{entry: e}, prefixes)
}

// addRow is add for all the prefixes of a row.
func (b *batch) addRow(kind byte, self token, e entry, d *row) {
	h := head{entry: e}
	if h.Name = d.Name; d.Name != 0 {
		h.flags = flagMember
	}
	b.list(kind, self, h, d.Prefixes)
}

// addMembers appends prefixes that have a new name, or none for zero.
func (b *batch) addMembers(name token, prefixes prefixList) {
	b.list(msgName, 0, head{flags: flagMember, subject: subject{Name: name}}, prefixes)
}

// addNamed appends an entry for all the prefixes of a name but some.
func (b *batch) addNamed(kind byte, self token, e entry, s subject, except prefixList) {
	b.open(kind, self, head{e, s, flagNamed})
	for _, key := range except {
		b.prefixes.Prefix(key.Prefix())
	}
	b.write()
}

func (b *batch) list(kind byte, self token, h head, prefixes prefixList) {
	for i, key := range prefixes {
		if i == 0 && (b.message == nil || h != b.head) || len(b.prefixes) >= messageSize {
			b.open(kind, self, h)
		}
		b.prefixes.Prefix(key.Prefix())
	}
}

func (b *batch) open(kind byte, self token, h head) {
	if len(b.prefixes) > 0 {
		b.write()
	}
	if len(b.message) >= messageSize {
		b.done, b.message = append(b.done, b.message), nil
	}
	if b.message == nil {
		b.message = append(make(wire.Writer, 0, 128), kind)
		if kind == msgUp {
			b.message.Uint64(uint64(self))
		}
	}
	b.self, b.head = self, h
}

// write closes the open record.
func (b *batch) write() {
	var space [512]byte
	record, h := wire.Writer(space[:0]), b.head
	if h.ask {
		h.flags |= flagAsk
	}
	if h.detour {
		h.flags |= flagDetour
	}
	record.Byte(h.flags)
	if h.path == "" {
		record.Uint(0)
	} else {
		record.Uint(uint64(len(h.path) + tokenSize))
		record = binary.BigEndian.AppendUint64(append(record, h.path...), uint64(b.self))
		record.Uint(h.dist)
	}
	record.Bytes(b.prefixes)
	if h.flags&(flagNamed|flagMember) != 0 {
		record.Uint64(uint64(h.Name))
		record.Uint(h.Serial)
	}
	b.message.Bytes(record)
	b.prefixes = b.prefixes[:0]
}

// end appends the batch's messages to outbox, and empties it.
func (b *batch) end(outbox [][]byte) [][]byte {
	if b.message == nil {
		return outbox
	}
	if len(b.prefixes) > 0 {
		b.write()
	}
	outbox = append(append(outbox, b.done...), b.message)
	*b = batch{}
	return outbox
}

// greet starts an UP with the record that says that this node understands names.
// It has no prefixes, so keiro 0.1 passes over it.
func (b *batch) greet(self token, answer bool) {
	b.open(msgUp, self, head{entry: entry{ask: answer}, flags: flagGreeting})
	b.write()
}

func greeting(self token, answer bool) []byte {
	var b batch
	b.greet(self, answer)
	return b.message
}
