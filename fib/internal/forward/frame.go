package forward

import (
	"errors"

	"github.com/google/gopacket"
)

// frame is a [gopacket.SerializeBuffer] on a datagram's place in the outbox, so
// that layers write their headers straight into what the kernel is given.
type frame struct {
	room       []byte
	start, end int
}

var errNoRoom = errors.New("the layers are longer than their datagram")

// reset takes the room for a datagram that begins with so many bytes of headers.
func (f *frame) reset(room []byte, headers int) {
	*f = frame{room: room[:cap(room)], start: headers, end: headers}
}

func (f *frame) Bytes() []byte { return f.room[f.start:f.end] }

func (f *frame) PrependBytes(size int) ([]byte, error) {
	if size > f.start {
		return nil, errNoRoom
	}
	f.start -= size
	return f.room[f.start:][:size], nil
}

func (f *frame) AppendBytes(size int) ([]byte, error) {
	if f.end+size > len(f.room) {
		return nil, errNoRoom
	}
	f.end += size
	return f.room[f.end-size : f.end], nil
}

func (f *frame) Clear() error {
	f.start = f.end
	return nil
}

// A frame keeps no list of its layers.
func (f *frame) Layers() []gopacket.LayerType { return nil }
func (f *frame) PushLayer(gopacket.LayerType) {}
