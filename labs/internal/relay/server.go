package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/keeper"
)

// Any program that can start a relay can also be one.
func init() {
	if len(os.Args) == 2 && os.Args[0] == processName {
		fmt.Println(serve(keeper.Keeper{Dir: os.Args[1]}))
		os.Exit(1)
	}
}

// serve returns only if the relay cannot go on.
func serve(k keeper.Keeper) error {
	_ = os.WriteFile("/proc/self/comm", []byte(processName), 0)
	l, err := newLoop()
	if err != nil {
		return err
	}
	listener, err := net.Listen("unix", socketPath(k.Dir))
	if err != nil {
		return err
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, until a client leaves
				continue
			}
			go answer(conn, k, l)
		}
	}()
	hurry()
	return l.run()
}

// hurry asks that this thread run as soon as it wakes, as far as its privilege
// and the kernel allow. During init, the goroutine keeps its thread.
func hurry() {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	_ = os.WriteFile("/proc/self/autogroup", []byte("-20"), 0)
	// From Linux 6.12, anyone may ask for a short slice, which goes first.
	attr := unix.SchedAttr{Nice: -20, Runtime: uint64(100 * time.Microsecond)}
	if unix.SchedSetAttr(0, &attr, 0) != nil {
		attr.Nice = 0
		_ = unix.SchedSetAttr(0, &attr, 0)
	}
}

func answer(conn net.Conn, k keeper.Keeper, l *loop) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	var req request
	var r reply
	err := json.NewDecoder(conn).Decode(&req)
	switch {
	case err != nil:
	case req.Version != version:
		err = errors.New("another version of keiro started this lab; take it down and bring it up again")
	case req.Link == nil:
		r.Stats = l.totals()
	case !l.change(*req.Link):
		err = carry(k, l, *req.Link)
	}
	if err != nil {
		r.Error = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(r) // the client may have gone
}

// carry opens a new link's sockets.
func carry(k keeper.Keeper, l *loop, link Link) error {
	w := &wire{delay: link.Delay, jitter: link.Jitter}
	for i, end := range link.Ends {
		err := k.Do(end.Node, func() (err error) {
			w.ends[i], err = openPort(end, w)
			return err
		})
		if err != nil {
			if i > 0 {
				w.ends[0].close()
			}
			return err
		}
	}
	return l.add(link.ID, w)
}
