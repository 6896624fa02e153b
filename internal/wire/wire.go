// Package wire holds the encodings that every keiro message is built from.
package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ErrMalformed is the error of a Reader that ran past its input or met an
// impossible value.
var ErrMalformed = errors.New("malformed message")

// MaxName is the size limit of a node's name, in bytes.
const MaxName = 255

// Writer appends fields to a message. Start one as Writer{messageType}.
type Writer []byte

// Byte appends one byte.
func (w *Writer) Byte(v byte) { *w = append(*w, v) }

// Bool appends 0 or 1.
func (w *Writer) Bool(v bool) {
	if v {
		w.Byte(1)
	} else {
		w.Byte(0)
	}
}

// Uint appends an unsigned LEB128 number.
func (w *Writer) Uint(v uint64) { *w = binary.AppendUvarint(*w, v) }

// Uint32 appends four big-endian bytes.
func (w *Writer) Uint32(v uint32) { *w = binary.BigEndian.AppendUint32(*w, v) }

// Uint64 appends eight big-endian bytes.
func (w *Writer) Uint64(v uint64) { *w = binary.BigEndian.AppendUint64(*w, v) }

// Bytes appends a length and the bytes. A record nested this way can grow new
// fields that older readers skip.
func (w *Writer) Bytes(v []byte) {
	w.Uint(uint64(len(v)))
	*w = append(*w, v...)
}

// String appends a length and the text.
func (w *Writer) String(v string) {
	w.Uint(uint64(len(v)))
	*w = append(*w, v...)
}

// An IPv6 prefix's length is written plus this, which tells the families apart.
const v6Offset = 64

// Prefix appends one byte for family and length, then the significant bytes.
func (w *Writer) Prefix(p netip.Prefix) {
	raw, size := p.Addr().As16(), (p.Bits()+7)/8
	if p.Addr().Is4() {
		w.Byte(byte(p.Bits()))
		*w = append(*w, raw[12:12+size]...)
		return
	}
	w.Byte(byte(p.Bits() + v6Offset))
	*w = append(*w, raw[:size]...)
}

// Prefixes appends a count and the prefixes.
func (w *Writer) Prefixes(all []netip.Prefix) {
	w.Uint(uint64(len(all)))
	for _, p := range all {
		w.Prefix(p)
	}
}

// Addr appends an address as its host prefix.
func (w *Writer) Addr(a netip.Addr) { w.Prefix(netip.PrefixFrom(a, a.BitLen())) }

// Reader takes fields from a message. After a failure every field reads as
// zero, so a decoder checks Err once, before it changes anything.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads data without copying it.
func NewReader(data []byte) Reader { return Reader{rest: data} }

// Err is ErrMalformed once any field has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Fail marks the message as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// More reports whether input is left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Rest takes all that is left.
func (r *Reader) Rest() []byte { return r.Take(len(r.rest)) }

// Take returns the next n bytes, or nil if there are fewer.
func (r *Reader) Take(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return nil
	}
	v := r.rest[:n:n]
	r.rest = r.rest[n:]
	return v
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if v := r.Take(1); v != nil {
		return v[0]
	}
	return 0
}

// Bool reads a byte as a truth value.
func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Uint reads an unsigned LEB128 number.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// UintMax reads a number, and fails if it is above limit.
func (r *Reader) UintMax(limit uint64) uint64 {
	v := r.Uint()
	if v > limit {
		r.Fail()
		return 0
	}
	return v
}

// Count reads the length of a list, and fails if the input is too short for
// that many items of itemSize bytes. So the count is safe to allocate.
func (r *Reader) Count(itemSize int) int {
	n := r.Uint()
	if n > uint64(len(r.rest)/itemSize) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Uint32 reads four big-endian bytes.
func (r *Reader) Uint32() uint32 {
	if v := r.Take(4); v != nil {
		return binary.BigEndian.Uint32(v)
	}
	return 0
}

// Uint64 reads eight big-endian bytes.
func (r *Reader) Uint64() uint64 {
	if v := r.Take(8); v != nil {
		return binary.BigEndian.Uint64(v)
	}
	return 0
}

// Bytes reads a length and that many bytes, which alias the input.
func (r *Reader) Bytes() []byte { return r.Take(r.Count(1)) }

// Name reads a string that is safe to print: short, valid UTF-8 and free of
// control characters.
func (r *Reader) Name() string {
	v := r.Bytes()
	if len(v) > MaxName {
		r.Fail()
		return ""
	}
	return Printable(string(v))
}

// Printable replaces control characters and invalid UTF-8 with '?'.
func Printable(s string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) || c == utf8.RuneError {
			return '?'
		}
		return c
	}, s)
}

// Prefix reads a prefix as sent. It may have host bits set, which
// proto.Config.Accepts refuses without spoiling the rest of the message.
func (r *Reader) Prefix() netip.Prefix {
	var raw [16]byte
	switch bits := int(r.Byte()); {
	case bits <= 32:
		copy(raw[:], r.Take((bits+7)/8))
		if !r.failed {
			return netip.PrefixFrom(netip.AddrFrom4([4]byte(raw[:4])), bits)
		}
	case bits >= v6Offset && bits <= v6Offset+128:
		copy(raw[:], r.Take((bits-v6Offset+7)/8))
		if !r.failed {
			return netip.PrefixFrom(netip.AddrFrom16(raw), bits-v6Offset)
		}
	}
	r.Fail()
	return netip.Prefix{}
}

// Prefixes reads a count and that many prefixes, each as sent.
func (r *Reader) Prefixes() []netip.Prefix {
	all := make([]netip.Prefix, r.Count(1))
	for i := range all {
		all[i] = r.Prefix()
	}
	return all
}

// Addr reads an address.
func (r *Reader) Addr() netip.Addr {
	p := r.Prefix()
	if !p.IsSingleIP() {
		r.Fail()
		return netip.Addr{}
	}
	return p.Addr()
}
