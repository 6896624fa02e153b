// Package tun is the TUN device through which the kernel's routes reach the
// label forwarders, and through which popped packets return to them.
package tun

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Name is the device's name. A network namespace has one.
const Name = "keiro0"

const clonePath = "/dev/net/tun"

// Device is an open TUN device. It is persistent: it outlives the process,
// with its routes, until [Remove].
type Device struct {
	file   *os.File
	raw    syscall.RawConn
	handle *netlink.Handle
	link   netlink.Link
	// Created is false for a device that an earlier process left.
	Created bool
	// Warnings names the settings that could not be made.
	Warnings []string
}

// Open creates the device in the calling thread's network namespace, or adopts
// the one that is there. A new one gets the given MTU.
func Open(mtu int) (*Device, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	_, err = handle.LinkByName(Name)
	d := &Device{handle: handle, Created: err != nil}
	if d.file, err = attach(clonePath); err != nil {
		handle.Close()
		return nil, err
	}
	if err := d.prepare(mtu); err != nil {
		d.Close()
		return nil, fmt.Errorf("setting up %s: %w", Name, err)
	}
	return d, nil
}

// Try says why no device could be made here. It makes none.
func Try() error {
	fd, err := openClone(clonePath)
	if err == nil {
		unix.Close(fd)
	}
	return err
}

func openClone(path string) (int, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return 0, fmt.Errorf("label forwarding needs a TUN device, but %s cannot be opened: %w; "+
			"load the tun module, or give a container the device (--device %[1]s)", path, err)
	}
	return fd, nil
}

func attach(path string) (*os.File, error) {
	fd, err := openClone(path)
	if err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(Name)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err == nil {
		return os.NewFile(uintptr(fd), Name), nil
	}
	unix.Close(fd)
	hint := ""
	switch {
	case errors.Is(err, unix.EBUSY):
		hint = "; another keiro runs in this network namespace"
	case errors.Is(err, unix.EINVAL):
		hint = "; an interface of another kind has that name"
	case errors.Is(err, unix.EPERM):
		hint = "; keiro needs CAP_NET_ADMIN"
	}
	return nil, fmt.Errorf("label forwarding needs the TUN device %s: %w%s", Name, err, hint)
}

func (d *Device) prepare(mtu int) (err error) {
	if d.raw, err = d.file.SyscallConn(); err != nil {
		return err
	}
	if d.link, err = d.handle.LinkByName(Name); err != nil {
		return err
	}
	if d.Created {
		if err := d.SetMTU(mtu); err != nil {
			return err
		}
	}
	if err := d.configure(); err != nil {
		return err
	}
	if err := d.SetUp(); err != nil {
		return err
	}
	if err := d.ioctl(unix.TUNSETOFFLOAD, unix.TUN_F_CSUM|unix.TUN_F_TSO4|unix.TUN_F_TSO6); err != nil {
		return err
	}
	return d.ioctl(unix.TUNSETPERSIST, 1)
}

func (d *Device) ioctl(request uint, value int) (err error) {
	closed := d.raw.Control(func(fd uintptr) { err = unix.IoctlSetInt(int(fd), request, value) })
	return errors.Join(closed, err)
}

// Index is the interface index.
func (d *Device) Index() int { return d.link.Attrs().Index }

// SetUp sets the device up.
func (d *Device) SetUp() error { return d.handle.LinkSetUp(d.link) }

// EnterVRF makes the device a member of a VRF, or with 0 of none. A change
// removes the routes into it.
func (d *Device) EnterVRF(index int) error { return d.handle.LinkSetMasterByIndex(d.link, index) }

// SetMTU changes the MTU.
func (d *Device) SetMTU(mtu int) error { return d.handle.LinkSetMTU(d.link, mtu) }

// State returns the MTU, and the number of packets that the kernel dropped on
// their way to the reader.
func (d *Device) State() (mtu int, dropped uint64) {
	link, err := d.handle.LinkByIndex(d.Index())
	if err != nil || link.Attrs().Statistics == nil {
		return 0, 0
	}
	return link.Attrs().MTU, link.Attrs().Statistics.TxDropped
}

// Release makes the device, and every route into it, go with Close.
func (d *Device) Release() error {
	if err := d.ioctl(unix.TUNSETPERSIST, 0); !errors.Is(err, unix.EBADFD) {
		return err
	}
	return nil // Someone deleted it.
}

// Close ends every read.
func (d *Device) Close() {
	_ = d.file.Close() // Nothing is buffered.
	d.handle.Close()
}

// Remove deletes the device that a dead process left in the calling thread's
// network namespace, if there is one.
func Remove() error {
	link, err := netlink.LinkByName(Name)
	if errors.As(err, new(netlink.LinkNotFoundError)) || err == nil && link.Type() != "tuntap" {
		return nil
	}
	if err == nil {
		err = netlink.LinkDel(link)
	}
	if err != nil {
		return fmt.Errorf("removing %s: %w", Name, err)
	}
	return nil
}
