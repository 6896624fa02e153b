package relay

import (
	"math/bits"
	"sync"
	"time"
)

// MaxBytes bounds the memory of the frames in flight, on all links together.
const MaxBytes = 512 << 20

// frame is in flight from a port. Times count from the relay's start.
type frame struct {
	sent, due time.Duration
	port      *port
	data      *[]byte
}

// flight holds frames as a heap, the first due on top.
type flight struct {
	frames []frame
	bytes  int
	// spare holds buffers by size, each class twice the one before, so that no
	// garbage collection holds a busy relay up.
	spare [11]sync.Pool
}

// smallest is a little over a power of two, so that classes fit the usual frames.
const smallest = maxFrame >> 9

func class(size int) int { return bits.Len(uint((size - 1) / smallest)) }

// add keeps a copy of data as a frame's, unless there is no room.
func (q *flight) add(f frame, data []byte) bool {
	c := class(len(data))
	if q.bytes+smallest<<c > MaxBytes {
		return false
	}
	if f.data, _ = q.spare[c].Get().(*[]byte); f.data == nil {
		f.data = new(make([]byte, smallest<<c))
	}
	*f.data = append((*f.data)[:0], data...)
	q.bytes += cap(*f.data)
	q.frames = append(q.frames, f)
	for i := len(q.frames) - 1; i > 0 && q.frames[i].due < q.frames[(i-1)/2].due; i = (i - 1) / 2 {
		q.frames[i], q.frames[(i-1)/2] = q.frames[(i-1)/2], q.frames[i]
	}
	return true
}

// take removes the first frame, which the caller must release.
func (q *flight) take() frame {
	first, last := q.frames[0], len(q.frames)-1
	q.frames[0], q.frames[last] = q.frames[last], frame{}
	q.frames = q.frames[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && q.frames[child+1].due < q.frames[child].due {
			child++
		}
		if q.frames[i].due <= q.frames[child].due {
			break
		}
		q.frames[i], q.frames[child] = q.frames[child], q.frames[i]
	}
	return first
}

func (q *flight) release(f frame) {
	q.bytes -= cap(*f.data)
	q.spare[class(cap(*f.data))].Put(f.data)
}
