package tun

import (
	"encoding/binary"
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"keiro/internal/inet"
)

// Each packet follows a virtio_net_hdr, which describes its offloads.
const (
	vnetFlags       = 0
	vnetType        = 1
	vnetHeaders     = 2
	vnetPayload     = 4
	vnetCheckStart  = 6
	vnetCheckOffset = 8
	vnetSize        = 10

	checkOffsetTCP = 16
)

// batch is the most packets that are read before those so far are sent on.
const batch = 64

var native = binary.NativeEndian

// Receiver takes what the kernel routes into the device.
type Receiver interface {
	// Packet gets one packet or burst, which is valid only during the call.
	Packet(b *inet.Burst)
	// Malformed stands for a packet that is not IP, or has unknown offloads.
	Malformed()
	// Flush ends a batch.
	Flush()
}

// Serve reads until the device is closed or deleted.
func (d *Device) Serve(r Receiver) error {
	buffer := make([]byte, vnetSize+inet.MaxSize)
	var burst inet.Burst
	var errno unix.Errno
	readBatch := func(fd uintptr) (done bool) {
		defer r.Flush()
		for range batch {
			// The file does not block, so the scheduler need not hear of the call.
			var n uintptr
			n, _, errno = unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)))
			if errno != 0 {
				return errno != unix.EAGAIN
			}
			if parse(buffer[:min(int(n), len(buffer))], &burst) {
				r.Packet(&burst)
			} else {
				r.Malformed()
			}
		}
		return true
	}
	for {
		if err := d.raw.Read(readBatch); err != nil {
			return err
		}
		switch errno {
		case 0, unix.EINTR:
		case unix.EINVAL: // The kernel could not describe a packet's offloads.
			r.Malformed()
		default:
			return errno
		}
	}
}

func parse(data []byte, b *inet.Burst) (ok bool) {
	if len(data) < vnetSize || !inet.Packet(data[vnetSize:]).Valid() {
		return false
	}
	p := inet.Packet(data[vnetSize:])
	switch data[vnetType] {
	case unix.VIRTIO_NET_HDR_GSO_NONE:
		*b = inet.Burst{Packet: p}
		return data[vnetFlags]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM == 0 ||
			p.FinishAt(int(native.Uint16(data[vnetCheckStart:])), int(native.Uint16(data[vnetCheckOffset:])))
	case unix.VIRTIO_NET_HDR_GSO_TCPV4, unix.VIRTIO_NET_HDR_GSO_TCPV6:
		*b, ok = p.BurstByPayload(int(native.Uint16(data[vnetPayload:])))
		if ok && data[vnetFlags]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM == 0 {
			b.ResetChecksum()
		}
	}
	return ok
}

// Writer gives packets to the kernel, for one goroutine.
type Writer struct {
	device *Device
	header [vnetSize]byte
	parts  [2]unix.Iovec
	errno  unix.Errno
	call   func(fd uintptr)
}

// NewWriter returns a writer to the device.
func (d *Device) NewWriter() *Writer {
	w := &Writer{device: d}
	w.parts[0].Base = &w.header[0]
	w.parts[0].SetLen(vnetSize)
	w.call = func(fd uintptr) {
		_, _, w.errno = unix.RawSyscall(unix.SYS_WRITEV, fd, uintptr(unsafe.Pointer(&w.parts)), uintptr(len(w.parts)))
	}
	return w
}

var errRefused = errors.New("the kernel refused the packet")

// Write passes on one packet or burst, as if the device had received it.
func (w *Writer) Write(b *inet.Burst) error {
	clear(w.header[:])
	if b.Payload != 0 {
		w.header[vnetFlags] = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM
		w.header[vnetType] = unix.VIRTIO_NET_HDR_GSO_TCPV6
		if b.Is4() {
			w.header[vnetType] = unix.VIRTIO_NET_HDR_GSO_TCPV4
		}
		native.PutUint16(w.header[vnetHeaders:], uint16(b.Headers))
		native.PutUint16(w.header[vnetPayload:], uint16(b.Payload))
		native.PutUint16(w.header[vnetCheckStart:], uint16(b.Transport))
		native.PutUint16(w.header[vnetCheckOffset:], checkOffsetTCP)
	}
	w.parts[1].Base = &b.Packet[0]
	w.parts[1].SetLen(len(b.Packet))
	if err := w.device.raw.Control(w.call); err != nil {
		return err
	}
	if w.errno != 0 {
		return errRefused
	}
	return nil
}
