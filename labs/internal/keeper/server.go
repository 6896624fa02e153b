package keeper

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	processName = "keiro-lab"
	ready       = "ready"
)

// Any program that can start a keeper can also be one.
func init() {
	if len(os.Args) == 2 && os.Args[0] == processName && os.Getpid() == 1 {
		fmt.Println(serve(os.Args[1]))
		os.Exit(1)
	}
}

type server struct {
	dir       string
	user, pid int // namespaces

	mu       sync.Mutex
	nodes    map[int][]int
	programs map[programKey]*child
	children map[int]*child
}

// serve returns only if the keeper cannot start.
func serve(dir string) error {
	s := &server{dir: dir, nodes: map[int][]int{}, programs: map[programKey]*child{}, children: map[int]*child{}}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("detaching mounts from the host's: %w", err)
	}
	// A container may forbid this. The host's /proc then stays, in which
	// /proc/self still works.
	_ = unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	_ = os.WriteFile("/proc/self/comm", []byte(processName), 0)
	own, err := openNamespaces("user", "pid")
	if err != nil {
		return err
	}
	s.user, s.pid = own[0], own[1]
	listener, err := net.ListenUnix("unixpacket", address(dir))
	if err != nil {
		return err
	}
	exits, stops := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(exits, unix.SIGCHLD)
	signal.Notify(stops, unix.SIGTERM, unix.SIGINT, unix.SIGHUP)
	go s.accept(listener)
	go func() {
		// The starter holds the other end, and writes a byte to let go.
		if n, _ := os.Stdin.Read(make([]byte, 1)); n == 0 {
			stops <- unix.SIGHUP
		}
	}()
	fmt.Println(ready)
	for {
		select {
		case <-exits:
			s.reap()
		case <-stops:
			s.quit()
		}
	}
}

func (s *server) accept(listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			time.Sleep(10 * time.Millisecond) // out of descriptors, until a client leaves
			continue
		}
		go func() {
			defer conn.Close()
			var req request
			if _, err := receive(conn, &req); err == nil {
				r := s.handle(conn, req)
				_ = send(conn, r, r.fds) // the client may have gone
				if req.Op == opState {
					closeAll(r.fds)
				}
			}
		}()
	}
}

func (s *server) handle(conn *net.UnixConn, req request) reply {
	switch {
	case req.Op == opQuit:
		s.quit()
	case req.Op == opHello:
		return reply{fds: []int{s.user}}
	case req.Version != version:
		return failed(errors.New("another version of keiro started this lab; take it down and bring it up again"))
	case req.Op == opCreate:
		return s.create(req.Node, req.Hostname)
	}
	s.mu.Lock()
	fds := s.nodes[req.Node]
	s.mu.Unlock()
	switch {
	case fds == nil:
		return failed(fmt.Errorf("the lab has no node number %d", req.Node))
	case req.Op == opEnter:
		return reply{fds: append(fds[:len(fds):len(fds)], s.pid)}
	case req.Op == opSpawn:
		return s.spawn(req.Node, fds, req.Program)
	}
	return s.handleProgram(conn, req)
}

func (s *server) create(node int, hostname string) reply {
	var fds []int
	err := onSpareThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
			return fmt.Errorf("making namespaces: %w", err)
		}
		if err := unix.Sethostname([]byte(hostname)); err != nil {
			return fmt.Errorf("setting the host name: %w", err)
		}
		// Each of these is a comfort that routing can do without, and that a
		// container or a user namespace may forbid.
		const flags = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
		_ = unix.Mount(HostsFile(s.dir), "/etc/hosts", "", unix.MS_BIND, "")
		_ = unix.Mount("sysfs", "/sys", "sysfs", flags, "")
		_ = unix.Mount("bpf", "/sys/fs/bpf", "bpf", flags, "mode=0700")
		fds, err = openNamespaces(kinds[:len(kinds)-1]...)
		return err
	})
	if err != nil {
		return failed(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	closeAll(s.nodes[node])
	s.nodes[node] = fds
	return reply{}
}

// HostsFile is the file in a lab's folder that nodes see as /etc/hosts. It must
// exist before they do, and be rewritten in place.
func HostsFile(dir string) string { return filepath.Join(dir, "hosts") }

func openNamespaces(kinds ...string) (fds []int, err error) {
	for _, kind := range kinds {
		fd, err := unix.Open("/proc/thread-self/ns/"+kind, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			closeAll(fds)
			return nil, fmt.Errorf("opening the %s namespace: %w", kind, err)
		}
		fds = append(fds, fd)
	}
	return fds, nil
}

// quit ends every program before it removes the folder, which they write to.
func (s *server) quit() {
	s.mu.Lock()
	// For process 1 of a PID namespace, -1 means that namespace alone.
	_ = unix.Kill(-1, unix.SIGKILL)
	for {
		if _, err := unix.Wait4(-1, nil, 0, nil); errors.Is(err, unix.ECHILD) {
			break
		}
	}
	_ = os.RemoveAll(s.dir) // whoever takes the lab down tries again, and reports
	os.Exit(0)
}
