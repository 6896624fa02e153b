package daemon

import (
	"fmt"

	"golang.org/x/sys/unix"

	"keiro/fib"
)

// keiro runs inside a VRF when it writes to that VRF's table, and the config names
// one of its members. The VRF then stands in for the host: its device for lo, and
// its table for the main one.

// findVRF returns the index of that VRF, or 0.
func (f *interfaces) findVRF() int {
	for _, l := range f.monitor.Links {
		if vrf := f.vrfOf(l); vrf != nil && vrf.Table == f.config.Table && f.settingsOf(l) != nil {
			return vrf.Index
		}
	}
	return 0
}

// vrfOf returns the VRF that an interface is, or is a member of, or nil.
func (f *interfaces) vrfOf(l *fib.Link) *fib.Link {
	if master := f.monitor.Links[l.Master]; master != nil && master.Kind == "vrf" {
		return master
	} else if l.Kind == "vrf" {
		return l
	}
	return nil
}

// inside reports whether an interface is in keiro's VRF, or like keiro in none.
func (f *interfaces) inside(l *fib.Link) bool {
	vrf := f.vrfOf(l)
	return vrf == nil && f.vrf == 0 || vrf != nil && vrf.Index == f.vrf
}

// isLoopback reports whether an interface holds the node's own addresses.
func (f *interfaces) isLoopback(l *fib.Link) bool {
	return l.Loopback && f.vrf == 0 || l.Index == f.vrf
}

// homeTable is the table that holds the interfaces' connected routes.
func (f *interfaces) homeTable() uint32 {
	if f.vrf != 0 {
		return f.config.Table
	}
	return fib.MainTable
}

func (f *interfaces) whyOutside(l *fib.Link) string {
	if f.vrf != 0 {
		return "it lies outside the VRF " + f.monitor.Links[f.vrf].Name + ", which keiro runs in"
	}
	return fmt.Sprintf(`it is a member of the VRF %s; to run there, set "table: %d"`, f.vrfOf(l).Name, f.vrfOf(l).Table)
}

// enterVRF lets a socket hear a VRF's datagrams, or with 0 those of no VRF. The
// sysctl udp_l3mdev_accept would open every UDP service of the host to every VRF.
func enterVRF(fd, vrf int) error {
	if bound, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX); bound == vrf {
		return nil
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, vrf); err != nil {
		return fmt.Errorf("keiro could not follow a change of its VRF, and will hear no neighbour until it is restarted: %w", err)
	}
	return nil
}
