package capture

import (
	"encoding/json"
	"io"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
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
	pcap    *pcapgo.Writer
}

// NewWriter returns a writer that stops after limit packets, if that is above
// zero. It buffers nothing, so a reader sees each packet at once.
func NewWriter(out io.Writer, format Format, kinds []string, limit int) (*Writer, error) {
	w := &Writer{out: out, format: format, kinds: kinds, limit: limit}
	if format != Pcap {
		return w, nil
	}
	w.pcap = pcapgo.NewWriter(out)
	return w, w.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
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
			err = w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: frame.Time, CaptureLength: len(frame.Data), Length: frame.Length}, frame.Data)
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
