package compact

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"keiro/proto"
)

// place is a node's position in the tree: the paper's heavy and light labels in
// one. After a tag that names the labelling come the turns from the root, as
// LEB128 numbers:
//
//	run, port, run, port, ..., run
//
// A run is the cost travelled along one heavy path, and a port is the light
// child at which that path is left. The link to a light child counts toward
// the next run. Two places give the tree distance between them, with no table.
// The empty place stands for none.
type place string

const (
	tagSize = 4
	// maxPlace lets a destination and a relay fit one label.
	maxPlace = 108
	// maxDistance is above any real path, and sums of it do not overflow.
	maxDistance = 1 << 48
	// far is the distance between places of different labellings.
	far = math.MaxUint64 / 2
)

// text lets one function read places from state and from a packet's label.
type text interface{ ~string | ~[]byte }

// number reads the LEB128 number at p[i:], and returns the index after it. It
// stops quietly at the end of p.
func number[T text](p T, i int) (value uint64, next int) {
	for shift := uint(0); i < len(p); shift += 7 {
		b := p[i]
		i++
		value |= uint64(b&0x7f) << (shift & 63)
		if b < 0x80 {
			break
		}
	}
	return value % maxDistance, i
}

// depth is the cost from the root down to p.
func depth[T text](p T) (sum uint64) {
	for i := tagSize; i < len(p); {
		var run uint64
		run, i = number(p, i)
		sum += run
		_, i = number(p, i)
	}
	return sum
}

// fork is the depth of the nearest common ancestor of two places. It fails for
// places of different labellings.
func fork[A, B text](a A, b B) (sum uint64, ok bool) {
	if len(a) <= tagSize || len(b) <= tagSize || a[0] != b[0] || a[1] != b[1] || a[2] != b[2] || a[3] != b[3] {
		return 0, false
	}
	for i, j := tagSize, tagSize; ; {
		var x, y uint64
		x, i = number(a, i)
		y, j = number(b, j)
		sum += min(x, y)
		if x != y || i == len(a) || j == len(b) {
			return sum, true
		}
		x, i = number(a, i)
		y, j = number(b, j)
		if x != y {
			return sum, true
		}
	}
}

// distance is the cost of the tree path between two places, or far.
func distance[A, B text](a A, b B) uint64 {
	shared, ok := fork(a, b)
	if !ok {
		return far
	}
	return depth(a) + depth(b) - 2*shared
}

// under reports whether p is branch or one of its descendants.
func under[T text](p T, branch place) bool {
	shared, ok := fork(p, branch)
	return ok && shared == depth(branch)
}

func rootPlace(tag uint32) place {
	return place(append(binary.BigEndian.AppendUint32(nil, tag), 0))
}

// heavyChild is the place that continues p's heavy path by a link of this cost.
func (p place) heavyChild(cost uint64) place {
	last := len(p) - 1
	for last > tagSize && p[last-1] >= 0x80 {
		last--
	}
	run, _ := number(p, last)
	return place(binary.AppendUvarint([]byte(p[:last]), run+cost))
}

// lightChild is the place that leaves p's heavy path at a port.
func (p place) lightChild(port, cost uint64) place {
	return place(binary.AppendUvarint(binary.AppendUvarint([]byte(p), port), cost))
}

// turns splits p into its heavy and light labels. bits is the size of the
// light label on the wire.
func (p place) turns() (runs, ports []uint64, bits int) {
	for i := tagSize; i < len(p); {
		run, end := number(p, i)
		runs = append(runs, run)
		if end == len(p) {
			break
		}
		var port uint64
		port, i = number(p, end)
		ports, bits = append(ports, port), bits+8*(i-end)
	}
	return runs, ports, bits
}

func (p place) lightBits() int {
	_, _, bits := p.turns()
	return bits
}

// valid reports whether p is empty or well formed.
func (p place) valid() bool {
	if p == "" {
		return true
	}
	if len(p) > maxPlace || p[len(p)-1] >= 0x80 {
		return false
	}
	runs, ports, _ := p.turns()
	return len(runs) == len(ports)+1 && depth(p) < maxDistance-proto.MaxCost
}

// String writes a place as tag:run/port:run/port:run.
func (p place) String() string {
	if len(p) <= tagSize {
		return "none"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%x", string(p[:tagSize]))
	runs, ports, _ := p.turns()
	for i, run := range runs {
		fmt.Fprintf(&b, ":%d", run)
		if i < len(ports) {
			fmt.Fprintf(&b, "/%d", ports[i])
		}
	}
	return b.String()
}
