package inet

import "bytes"

// TCP flags.
const (
	tcpFIN = 0x01
	tcpPSH = 0x08
	tcpACK = 0x10
	tcpCWR = 0x80
)

// minPayload is Linux's smallest segment. It bounds what one burst can become.
const minPayload = 8

// Burst is one long TCP packet that stands for many, as segmentation offload
// passes them around. Its checksum field holds the pseudo-header's sum.
type Burst struct {
	Packet
	// Transport is where the TCP header starts, and Headers where it ends.
	Transport, Headers int
	// Payload is the number of bytes of data in each segment but the last.
	Payload int
}

// tcp returns p as a burst with no Payload yet.
func (p Packet) tcp() (Burst, bool) {
	protocol, start, part := p.transport()
	if protocol != protoTCP || part != whole || start+headerTCP > len(p) {
		return Burst{}, false
	}
	end := start + int(p[start+12]>>4)*4
	return Burst{Packet: p, Transport: start, Headers: end}, end >= start+headerTCP && end <= len(p)
}

// BurstByPayload reads p as segments with this much data each.
func (p Packet) BurstByPayload(payload int) (Burst, bool) {
	b, ok := p.tcp()
	b.Payload = payload
	return b, ok && payload >= minPayload
}

// BurstBySize reads p as segments that are IP packets of this size.
func (p Packet) BurstBySize(size int) (Burst, bool) {
	b, ok := p.tcp()
	b.Payload = size - b.Headers
	return b, ok && b.Payload >= minPayload
}

// ResetChecksum puts the pseudo-header's sum in the checksum field.
func (b *Burst) ResetChecksum() {
	be.PutUint16(b.Packet[b.Transport+checkTCP:], b.pseudoSum(protoTCP, b.Transport))
}

// Count is the number of segments. With no Payload, b is one finished packet.
func (b *Burst) Count() int {
	if b.Payload == 0 {
		return 1
	}
	return max(1, (len(b.Packet)-b.Headers+b.Payload-1)/b.Payload)
}

// Size is the length of segment i.
func (b *Burst) Size(i int) int {
	if b.Payload == 0 {
		return len(b.Packet)
	}
	return min(b.Headers+b.Payload, len(b.Packet)-i*b.Payload)
}

// Append appends segment i, with finished checksums.
func (b *Burst) Append(out []byte, i int) []byte {
	if b.Payload == 0 {
		return append(out, b.Packet...)
	}
	begin, skip := len(out), i*b.Payload
	out = append(out, b.Packet[:b.Headers]...)
	out = append(out, b.Packet[b.Headers+skip:b.Size(i)+skip]...)
	p := Packet(out[begin:])
	p.setLength()
	if p.Is4() {
		p.setWord4(4, be.Uint16(p[4:])+uint16(i))
	}
	tcp := p[b.Transport:]
	be.PutUint32(tcp[4:], be.Uint32(tcp[4:])+uint32(skip))
	if i > 0 {
		tcp[13] &^= tcpCWR
	}
	if i < b.Count()-1 {
		tcp[13] &^= tcpFIN | tcpPSH
	}
	// Only the length differs from the burst's pseudo-header.
	shorter := uint16(len(b.Packet) - len(p))
	be.PutUint16(tcp[checkTCP:], fold(uint64(be.Uint16(tcp[checkTCP:]))+uint64(^shorter)))
	p.FinishAt(b.Transport, checkTCP)
	return out
}

// Joiner gathers consecutive segments of one TCP flow into a burst, so that
// the kernel takes them in one step.
type Joiner struct {
	burst Burst
	count int
	// open says that the last segment was full and did not push.
	open   bool
	buffer [65535]byte
}

// Add copies p in, if p starts or continues a burst.
func (j *Joiner) Add(p Packet) bool {
	next, ok := p.tcp()
	if !ok || next.Transport != p.headerSize() || len(p) > len(j.buffer) {
		return false
	}
	flags, payload := p[next.Transport+13], len(p)-next.Headers
	if flags&^tcpPSH != tcpACK || payload == 0 {
		return false
	}
	if j.count == 0 && (flags != tcpACK || payload < minPayload) || j.count > 0 && !j.continues(&next) {
		return false
	}
	// The kernel does not check a burst, so a damaged segment must go alone.
	if fold(uint64(p.pseudoSum(protoTCP, next.Transport))+sum(p[next.Transport:])) != 0xffff {
		return false
	}
	if j.count == 0 {
		j.burst = next
		j.burst.Packet, j.burst.Payload = append(j.buffer[:0], p...), payload
	} else {
		j.burst.Packet = append(j.burst.Packet, p[next.Headers:]...)
		j.burst.Packet[next.Transport+13] = flags
	}
	j.count++
	j.open = flags == tcpACK && payload == j.burst.Payload
	return true
}

func (j *Joiner) continues(next *Burst) bool {
	b := &j.burst
	payload := len(next.Packet) - next.Headers
	if !j.open || next.Headers != b.Headers || payload > b.Payload || len(b.Packet)+payload > len(j.buffer) {
		return false
	}
	p, q := b.Packet, next.Packet
	same := func(from, to int) bool { return bytes.Equal(p[from:to], q[from:to]) }
	if p.Is4() {
		if !same(0, 2) || !same(6, 10) || !same(12, b.Transport) || fold(sum(q[:b.Transport])) != 0xffff ||
			be.Uint16(q[4:]) != be.Uint16(p[4:])+uint16(j.count) {
			return false
		}
	} else if !same(0, 4) || !same(6, header6) {
		return false
	}
	t := b.Transport
	return same(t, t+4) && same(t+8, t+13) && same(t+14, t+16) && same(t+18, b.Headers) &&
		be.Uint32(q[t+4:]) == be.Uint32(p[t+4:])+uint32(len(p)-b.Headers)
}

// Take empties the joiner. The burst is valid until the next Add.
func (j *Joiner) Take() (Burst, bool) {
	b, count := j.burst, j.count
	j.count = 0
	if count <= 1 {
		return Burst{Packet: b.Packet}, count == 1
	}
	b.setLength()
	b.ResetChecksum()
	return b, true
}
