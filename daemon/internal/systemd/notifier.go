// Package systemd tells a service manager how the daemon is.
package systemd

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	sd "github.com/coreos/go-systemd/v22/daemon"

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
	host Host
	log  *slog.Logger
	// queue leads to the goroutine that sends, since a manager that does not read
	// must not hold up routing. sent is closed when that ends.
	queue chan string
	sent  chan struct{}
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
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return service.Passive{}
	}
	return &notifier{host: host, log: log, queue: make(chan string, 16), sent: make(chan struct{}), unfeed: func() {}}
}

func (n *notifier) Started() {
	n.wake = time.AfterFunc(0, n.host.Wake)
	go n.deliver()
	limit, err := sd.SdWatchdogEnabled(false)
	if err != nil {
		n.log.Warn("the service manager's watchdog is not fed", "error", err)
	}
	if limit == 0 {
		return
	}
	var ctx context.Context
	ctx, n.unfeed = context.WithCancel(context.Background())
	go n.feed(ctx, limit/3)
}

// feed has the loop itself send each keep-alive, so they stop when it hangs.
func (n *notifier) feed(ctx context.Context, every time.Duration) {
	for n.host.Inspect(ctx, func() { n.send(sd.SdNotifyWatchdog) }) == nil {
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
	if n.unfeed(); n.wake == nil {
		return nil // It never started.
	}
	close(n.queue)
	select {
	case <-n.sent:
	case <-time.After(100 * time.Millisecond):
	}
	return nil
}

func (n *notifier) send(message string) (queued bool) {
	select {
	case n.queue <- message:
		queued = true
	default:
		if !n.failing {
			n.log.Warn("could not notify the service manager", "error", "it does not read its socket")
		}
	}
	n.failing = !queued
	return queued
}

// deliver tries a message again until it is sent, as READY=1 must not get lost.
func (n *notifier) deliver() {
	defer close(n.sent)
	for message := range n.queue {
		for tries := 0; ; tries++ {
			_, err := sd.SdNotify(false, message)
			if err == nil {
				break
			}
			if tries == 0 {
				n.log.Warn("could not notify the service manager", "error", err)
			}
			time.Sleep(time.Second)
		}
	}
}
