package capture

import (
	"encoding/binary"
	"encoding/json"
	"io"
	"slices"
)

// Format is how a [Writer] writes.
type Format int

// The formats. JSON is one object on each line.
const (
	Text Format = iota
	JSON
	Pcap
)

// Writer decodes frames, and writes those of some kinds.
type Writer struct {
	// Written counts packets, or frames for a pcap.
	Written int

	out     io.Writer
	format  Format
	kinds   []string
	limit   int
	decoder Decoder
}

// NewWriter returns a writer that stops after limit packets, if that is above
// zero. It buffers nothing, so a reader sees each packet at once.
func NewWriter(out io.Writer, format Format, kinds []string, limit int) (*Writer, error) {
	w := &Writer{out: out, format: format, kinds: kinds, limit: limit}
	if format != Pcap {
		return w, nil
	}
	const magic, version, ethernet = 0xa1b2c3d4, 4<<16 | 2, 1
	return w, w.writePcap(nil, magic, version, 0, 0, snapLength, ethernet)
}

// writePcap writes a header of the classic pcap format, and its data.
func (w *Writer) writePcap(data []byte, header ...uint32) error {
	record, _ := binary.Append(nil, binary.LittleEndian, header) // Numbers always encode.
	_, err := w.out.Write(append(record, data...))
	return err
}

// Write returns [ErrEnough] at the limit.
func (w *Writer) Write(frame Frame) (err error) {
	packets := w.decoder.Decode(frame)
	if !slices.Contains(w.kinds, string(packets[0].Kind)) {
		return nil
	}
	if w.format == Pcap {
		packets = packets[:1]
	}
	for _, p := range packets {
		switch w.format {
		case Pcap:
			err = w.writePcap(frame.Data, uint32(frame.Time.Unix()), uint32(frame.Time.Nanosecond()/1000), uint32(len(frame.Data)), uint32(frame.Length))
		case JSON:
			encoder := json.NewEncoder(w.out)
			encoder.SetEscapeHTML(false)
			err = encoder.Encode(p)
		default:
			_, err = io.WriteString(w.out, p.Text())
		}
		if err != nil {
			return err
		}
		if w.Written++; w.Written == w.limit {
			return ErrEnough
		}
	}
	return nil
}
