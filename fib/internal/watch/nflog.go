package watch

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/inet"
)

// From linux/netfilter/nfnetlink_log.h.
const (
	messagePacket = unix.NFNL_SUBSYS_ULOG << 8
	messageConfig = unix.NFNL_SUBSYS_ULOG<<8 | 1

	configCommand = 1
	commandBind   = 1

	attributeInterface = 4
	attributeHardware  = 8
	attributePayload   = 9
	attributePrefix    = 10
)

const (
	socketBuffer = 4 << 20
	// ethernetMTU is the size above which a trapped TCP packet is taken for a burst.
	ethernetMTU = 1500
)

// listen opens a socket that receives the table's reports.
func listen() (*netlink.Conn, error) {
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, err
	}
	command, err := netlink.MarshalAttributes([]netlink.Attribute{{Type: configCommand, Data: []byte{commandBind}}})
	if err == nil {
		_, err = conn.Execute(netlink.Message{
			Header: netlink.Header{Type: messageConfig, Flags: netlink.Request | netlink.Acknowledge},
			Data:   append(binary.BigEndian.AppendUint16([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0}, logGroup), command...),
		})
	}
	// Reports are samples, so an overrun is no error.
	if err = errors.Join(err, conn.SetOption(netlink.NoENOBUFS, true), conn.SetReadBuffer(socketBuffer)); err != nil {
		conn.Close()
		return nil, fmt.Errorf("binding nflog group %d: %w", logGroup, err)
	}
	return conn, nil
}

// record is one report.
type record struct {
	trapped  bool
	src, dst netip.Addr
	iface    int
	hardware []byte
	packet   []byte
}

// parse returns the reports in a datagram, and skips what is malformed.
func parse(datagram []byte) (records []record) {
	// The parser wants the last message padded, which the kernel need not do.
	messages, _ := syscall.ParseNetlinkMessage(append(datagram, make([]byte, -len(datagram)&3)...))
	for _, m := range messages {
		if m.Header.Type != messagePacket || len(m.Data) < 4 {
			continue
		}
		if r, ok := parseRecord(m.Data[4:]); ok {
			records = append(records, r)
		}
	}
	return records
}

func parseRecord(data []byte) (r record, ok bool) {
	attributes, err := netlink.UnmarshalAttributes(data)
	if err != nil {
		return r, false
	}
	for _, a := range attributes {
		switch {
		case a.Type == attributeInterface && len(a.Data) == 4:
			r.iface = int(binary.BigEndian.Uint32(a.Data))
		case a.Type == attributeHardware && len(a.Data) >= 4:
			r.hardware = a.Data[4:min(len(a.Data), 4+int(binary.BigEndian.Uint16(a.Data)))]
		case a.Type == attributePayload:
			r.packet = a.Data
		case a.Type == attributePrefix:
			r.trapped = strings.HasPrefix(string(a.Data), markTrap)
		}
	}
	switch p := r.packet; {
	case len(p) >= 20 && p[0]>>4 == 4, len(p) >= 40 && p[0]>>4 == 6:
		r.src, r.dst = inet.Packet(p).Src(), inet.Packet(p).Dst()
		return r, !r.trapped || inet.Packet(p).Valid()
	}
	return r, false
}

// finish does what the kernel had left to the device: a trapped packet may lack
// its checksum, or stand for many TCP segments of a size that nflog omits.
func finish(p inet.Packet) [][]byte {
	burst, ok := p.BurstBySize(inet.MinMTU6)
	if !ok || len(p) <= ethernetMTU {
		p = slices.Clone(p)
		p.Finish()
		return [][]byte{p}
	}
	burst.ResetChecksum()
	segments := make([][]byte, burst.Count())
	for i := range segments {
		segments[i] = burst.Append(nil, i)
	}
	return segments
}
