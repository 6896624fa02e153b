// Package systemd tells a service manager how the daemon is.
package systemd

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/proto"
)

// Host is what the notifier needs of the daemon.
type Host interface {
	// Inspect runs f on the loop at the end of a turn, unless ctx ends first.
	Inspect(ctx context.Context, f func()) error
	// Wake makes an idle loop take a turn.
	Wake()
	// Now reads CLOCK_MONOTONIC.
	Now() proto.Time
	Running() bool
	NeighborCount() int
	ProtocolNames() []string
}

// notifier keeps a service manager informed, by the protocol of sd_notify(3).
type notifier struct {
	service.Passive
	host   Host
	log    *slog.Logger
	socket string
	// unfeed stops the watchdog's goroutine.
	unfeed context.CancelFunc
	// wake makes an idle loop take a turn, and so reach Written.
	wake *time.Timer

	// ready says that READY=1 was sent since the start or the last reload, and
	// inReload holds it back.
	ready, inReload bool
	// neighbors is the count in the last status line.
	neighbors int
	// failing keeps a lasting failure to one line of the log.
	failing bool
}

// New returns the service, which does nothing unless a manager started the process.
func New(host Host, log *slog.Logger) service.Service {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return service.Passive{}
	}
	return &notifier{host: host, log: log, socket: socket, unfeed: func() {}}
}

func (n *notifier) Started() {
	n.wake = time.AfterFunc(0, n.host.Wake)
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
	for n.host.Inspect(ctx, func() { n.send("WATCHDOG=1") }) == nil {
		select {
		case <-time.After(every):
		case <-ctx.Done():
		}
	}
}

func (n *notifier) Reloading() {
	if n.host.Running() {
		n.ready, n.inReload = false, true
		n.send(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", n.host.Now().Microseconds()))
	}
}

func (n *notifier) Reloaded() { n.inReload = false }

// Written is where the daemon becomes ready: its first turn has reached the kernel.
func (n *notifier) Written() {
	if !n.host.Running() || n.inReload || n.ready && n.neighbors == n.host.NeighborCount() {
		return
	}
	n.neighbors = n.host.NeighborCount()
	message := fmt.Sprintf("STATUS=Running %s; neighbours up: %d", strings.Join(n.host.ProtocolNames(), ", "), n.neighbors)
	if !n.ready {
		message += "\nREADY=1"
	}
	if n.send(message) {
		n.ready = true
	} else if !n.ready {
		n.wake.Reset(time.Second)
	}
}

func (n *notifier) Stopping() { n.send("STOPPING=1\nSTATUS=Stopping") }

func (n *notifier) Stop(bool) []byte {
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
		n.log.Warn("could not notify the service manager", "error", err)
	}
	n.failing = err != nil
	return err == nil
}
