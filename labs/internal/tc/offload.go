package tc

import (
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// describable holds the kinds of large frame that a packet socket can describe.
// It would pass a tunnel's off as plain TCP.
var describable = []string{"tx-generic-segmentation", "tx-tcp-segmentation", "tx-tcp-ecn-segmentation", "tx-tcp6-segmentation"}

// limitOffloads has the kernel finish in software, before a device's packet
// sockets see a frame, whatever they could not hand back unfinished.
func limitOffloads(device string) error {
	const featureNames, most = 4, 256 // ETH_SS_FEATURES; the kernel has 64
	names := struct {
		command, set, count uint32
		text                [most][32]byte
	}{command: unix.ETHTOOL_GSTRINGS, set: featureNames}
	if err := ethtool(device, unsafe.Pointer(&names)); err != nil {
		return err
	}
	change := struct {
		command, count uint32
		blocks         [most / 32]struct{ chosen, on uint32 }
	}{command: unix.ETHTOOL_SFEATURES, count: (names.count + 31) / 32}
	for i := range names.count {
		name := unix.ByteSliceToString(names.text[i][:])
		unfinished := strings.HasSuffix(name, "-segmentation") || strings.HasSuffix(name, "-hw-insert") ||
			strings.HasPrefix(name, "tx-gso-") || name == "tx-checksum-sctp"
		if unfinished && !slices.Contains(describable, name) {
			change.blocks[i/32].chosen |= 1 << (i % 32)
		}
	}
	return ethtool(device, unsafe.Pointer(&change))
}

func ethtool(device string, data unsafe.Pointer) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: data}
	copy(request.name[:], device)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}
