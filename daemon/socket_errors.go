package daemon

import (
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// sendFailures records the control datagrams that the kernel refused.
type sendFailures struct {
	// began is told when an interface's failures become lasting.
	began func()

	mu    sync.Mutex
	count uint64
	// runs is by interface index.
	runs map[int]failureRun
}

type failureRun struct {
	errno       unix.Errno
	port        uint16
	first, last proto.Time
	lasting     bool
}

const (
	// A send also fails just after its interface has gone, before the daemon has
	// heard of that. So failures are a problem only once they have lasted.
	failuresLast = 500 * time.Millisecond
	// failuresEnd is longer than the longest pause between hellos.
	failuresEnd = 12 * time.Second
)

func (f *sendFailures) add(now proto.Time, index int, errno unix.Errno, port uint16) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count++
	run, known := f.runs[index]
	if !known || run.errno != errno || now-run.last > failuresEnd {
		run = failureRun{errno: errno, port: port, first: now}
	}
	if run.last = now; !run.lasting && now-run.first >= failuresLast {
		run.lasting = true
		f.began()
	}
	f.runs[index] = run
}

// forget is for an interface that has changed, whose failures are explained.
func (f *sendFailures) forget(index int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.runs, index)
}

func (f *sendFailures) total() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.count
}

// lasting returns, by interface index, why sending goes on failing.
func (f *sendFailures) lasting(now proto.Time) map[int]string {
	f.mu.Lock()
	defer f.mu.Unlock()
	errs := map[int]string{}
	for index, run := range f.runs {
		if now-run.last > failuresEnd {
			delete(f.runs, index)
		} else if run.lasting {
			errs[index] = explainSendError(run.errno, run.port)
		}
	}
	return errs
}

func explainSendError(errno unix.Errno, port uint16) string {
	switch errno {
	case unix.EPERM:
		return fmt.Sprintf("%v; does the firewall let UDP port %d out?", errno, port)
	case unix.ENOKEY:
		return fmt.Sprintf("%v; is the neighbour's link-local address among a WireGuard peer's AllowedIPs?", errno)
	case unix.ENOBUFS, unix.EINVAL:
		return fmt.Sprintf("%v; is the neighbour table full (net.ipv6.neigh.default.gc_thresh3)?", errno)
	}
	return errno.Error()
}
