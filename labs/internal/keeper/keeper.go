package keeper

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// ErrGone means that the keeper has ended, and the lab with it.
var ErrGone = errors.New("the lab is no longer running")

// patience bounds a request that should be answered at once.
const patience = 30 * time.Second

// Keeper is the way to the keeper of the lab in a folder.
type Keeper struct{ Dir string }

// Leash ties a keeper to the process that started it: when that process ends,
// in whatever way, so does the lab.
type Leash struct{ pipe io.WriteCloser }

// Release lets the keeper outlive this process.
func (l Leash) Release() error {
	_, err := l.pipe.Write([]byte{1})
	return errors.Join(err, l.pipe.Close())
}

// Start starts the keeper.
func (k Keeper) Start() (Leash, error) {
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{processName, k.Dir}, Dir: "/",
		SysProcAttr: &syscall.SysProcAttr{Setsid: true, Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS},
	}
	leash, err := cmd.StdinPipe()
	if err != nil {
		return Leash{}, err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return Leash{}, err
	}
	if err := cmd.Start(); err != nil {
		return Leash{}, forbidden(err)
	}
	line, _ := bufio.NewReader(output).ReadString('\n')
	go cmd.Wait() //nolint:errcheck // only reaps; the socket tells whether the keeper runs
	if line = strings.TrimSpace(line); line != ready {
		leash.Close()
		err := fmt.Errorf("the lab's keeper did not start: %s", line)
		if strings.HasSuffix(line, unix.EPERM.Error()) || strings.HasSuffix(line, unix.EACCES.Error()) {
			err = forbidden(err)
		}
		return Leash{}, err
	}
	return Leash{leash}, nil
}

func (k Keeper) dial() (*net.UnixConn, error) {
	conn, err := net.DialUnix("unixpacket", nil, address(k.Dir))
	if errors.Is(err, unix.ECONNREFUSED) || errors.Is(err, unix.ENOENT) {
		return nil, ErrGone
	}
	return conn, err
}

// Running reports whether the keeper is there.
func (k Keeper) Running() bool {
	conn, err := k.dial()
	if err == nil {
		conn.Close()
	}
	return !errors.Is(err, ErrGone)
}

func (k Keeper) call(ctx context.Context, req request) (r reply, err error) {
	conn, err := k.dial()
	if err != nil {
		return r, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if req.Op != opWait {
		_ = conn.SetDeadline(time.Now().Add(patience))
	}
	req.Version = version
	if err = send(conn, req, nil); err == nil {
		r.fds, err = receive(conn, &r)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return r, ctx.Err()
	case errors.Is(err, io.EOF), errors.Is(err, unix.ECONNRESET), errors.Is(err, unix.EPIPE):
		return r, ErrGone
	case r.Error != "":
		return r, remoteError{r}
	}
	return r, err
}

// Stop ends the lab's programs and the keeper, and removes the folder. It also
// clears up after a keeper that was killed, or that no longer answers.
func (k Keeper) Stop() error {
	conn, err := k.dial()
	if errors.Is(err, ErrGone) {
		return os.RemoveAll(k.Dir)
	} else if err != nil {
		return err
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var process *os.Process
	_ = raw.Control(func(fd uintptr) {
		if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil && peer.Pid > 0 {
			process, _ = os.FindProcess(int(peer.Pid))
		}
	})
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
	if err = send(conn, request{Op: opQuit}, nil); err == nil {
		_, err = conn.Read(make([]byte, 1)) // ends when the keeper does
	}
	if process != nil {
		defer process.Release() //nolint:errcheck // cannot fail on Linux
		if errors.Is(err, os.ErrDeadlineExceeded) {
			_ = process.Kill()
		}
	}
	return os.RemoveAll(k.Dir)
}

// Create makes the namespaces of a node, which is known by its number.
func (k Keeper) Create(node int, hostname string) error {
	_, err := k.call(context.Background(), request{Op: opCreate, Node: node, Hostname: hostname})
	return err
}

// Net returns a node's network namespace, for the caller to close.
func (k Keeper) Net(node int) (*os.File, error) {
	r, err := k.call(context.Background(), request{Op: opEnter, Node: node})
	if err != nil {
		return nil, err
	}
	closeAll(r.fds[1:])
	return os.NewFile(uintptr(r.fds[0]), "netns"), nil
}

// Do runs f in a node's network namespace. Sockets that f opens stay in it;
// goroutines that f starts are not in it.
func (k Keeper) Do(node int, f func() error) error {
	ns, err := k.Net(node)
	if err != nil {
		return err
	}
	defer ns.Close()
	return inside([]int{int(ns.Fd())}, f)
}

// StartIn starts a command in all of a node's namespaces, as the caller's child.
func (k Keeper) StartIn(node int, cmd *exec.Cmd) error {
	r, err := k.call(context.Background(), request{Op: opEnter, Node: node})
	if err != nil {
		return err
	}
	defer closeAll(r.fds)
	here, _ := os.Getwd()
	return inside(r.fds, func() error {
		_ = unix.Chdir(here) // a folder that is out of reach leaves the program in /
		return cmd.Start()
	})
}
