package daemon

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func init() { serviceKinds = append(serviceKinds, serviceKind{name: "systemd", open: openNotifier}) }

// notifier keeps a service manager informed, by the protocol of sd_notify(3).
type notifier struct {
	passive
	d      *daemon
	socket string
	// unfeed stops the watchdog's goroutine.
	unfeed context.CancelFunc
	// wake makes an idle loop take a turn, and so reach written.
	wake *time.Timer

	// ready says that READY=1 was sent since the start or the last reload, and
	// inReload holds it back.
	ready, inReload bool
	// neighbors is the count in the last status line.
	neighbors int
	// failing keeps a lasting failure to one line of the log.
	failing bool
}

func openNotifier(d *daemon, _ []byte) service {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return passive{}
	}
	return &notifier{d: d, socket: socket, unfeed: func() {}}
}

func (n *notifier) started() {
	n.wake = time.AfterFunc(0, func() { n.d.post(func() {}) })
	micros, _ := strconv.ParseInt(os.Getenv("WATCHDOG_USEC"), 10, 64)
	if pid := os.Getenv("WATCHDOG_PID"); micros <= 0 || pid != "" && pid != strconv.Itoa(os.Getpid()) {
		return
	}
	var ctx context.Context
	ctx, n.unfeed = context.WithCancel(context.Background())
	go n.feed(ctx, time.Duration(micros)*time.Microsecond/3)
}

// feed has the loop itself send each keep-alive, so they stop when it hangs.
func (n *notifier) feed(ctx context.Context, every time.Duration) {
	for n.d.inspect(ctx, func() { n.send("WATCHDOG=1") }) == nil {
		select {
		case <-time.After(every):
		case <-ctx.Done():
		}
	}
}

func (n *notifier) reloading() {
	if n.d.phase == running {
		n.ready, n.inReload = false, true
		n.send(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", n.d.now.Microseconds()))
	}
}

func (n *notifier) reloaded() { n.inReload = false }

// written is where the daemon becomes ready: its first turn has reached the kernel.
func (n *notifier) written() {
	if n.d.phase != running || n.inReload || n.ready && n.neighbors == len(n.d.ports) {
		return
	}
	n.neighbors = len(n.d.ports)
	message := fmt.Sprintf("STATUS=Running %s; neighbours up: %d", strings.Join(n.d.protocolNames(), ", "), n.neighbors)
	if !n.ready {
		message += "\nREADY=1"
	}
	if n.send(message) {
		n.ready = true
	} else if !n.ready {
		n.wake.Reset(time.Second)
	}
}

func (n *notifier) stopping() { n.send("STOPPING=1\nSTATUS=Stopping") }

func (n *notifier) stop(bool) []byte {
	n.unfeed()
	return nil
}

// send never waits, unlike go-systemd's SdNotify: a manager that does not read
// must not hold up routing.
func (n *notifier) send(message string) (sent bool) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err == nil {
		err = unix.Sendto(fd, []byte(message), 0, &unix.SockaddrUnix{Name: n.socket})
		unix.Close(fd)
	}
	if err != nil && !n.failing {
		n.d.log.Warn("could not notify the service manager", "error", err)
	}
	n.failing = err != nil
	return err == nil
}
