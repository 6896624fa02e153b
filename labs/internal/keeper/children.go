package keeper

import (
	"fmt"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

type programKey struct {
	node int
	name string
}

// child is the latest run of a program.
type child struct {
	pid   int
	ended chan struct{}
	exit  Exit
}

func (s *server) spawn(node int, namespaces []int, p Program) reply {
	// The lock also keeps reap from seeing a child before it is listed.
	s.mu.Lock()
	defer s.mu.Unlock()
	key := programKey{node, p.Name}
	if last := s.programs[key]; last != nil && !last.exit.Ended {
		return failed(fmt.Errorf("%s is already running", p.Name))
	}
	null, err := os.Open(os.DevNull)
	if err != nil {
		return failed(err)
	}
	defer null.Close()
	log, err := os.OpenFile(p.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return failed(err)
	}
	defer log.Close()
	c := &child{ended: make(chan struct{})}
	err = inside(namespaces, func() (err error) {
		c.pid, err = syscall.ForkExec(p.Path, p.Args, &syscall.ProcAttr{
			Dir: p.Dir, Env: p.Env, Files: []uintptr{null.Fd(), log.Fd(), log.Fd()},
			// Where the scheduler shares the CPU out by session, one session for
			// the whole lab would starve it beside any other work.
			Sys: &syscall.SysProcAttr{Setsid: true},
		})
		return err
	})
	if err != nil {
		return failed(fmt.Errorf("starting %s: %w", p.Path, err))
	}
	s.programs[key], s.children[c.pid] = c, c
	return reply{}
}

func (s *server) handleProgram(conn *net.UnixConn, req request) reply {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.programs[programKey{req.Node, req.Program.Name}]
	if c == nil {
		return reply{}
	}
	if c.exit.Ended {
		return reply{Exit: c.exit}
	}
	switch req.Op {
	case opState:
		fd, err := unix.PidfdOpen(c.pid, 0)
		if err != nil {
			return failed(err)
		}
		return reply{fds: []int{fd}}
	case opSignal:
		if err := unix.Kill(c.pid, req.Signal); err != nil {
			return failed(err)
		}
	case opWait:
		s.mu.Unlock()
		abandoned := make(chan struct{})
		go func() {
			_, _ = conn.Read(make([]byte, 1)) // returns when either side closes
			close(abandoned)
		}()
		select {
		case <-c.ended:
		case <-abandoned:
		}
		s.mu.Lock()
	}
	return reply{Exit: c.exit}
}

// reap collects the keeper's children, and the orphans that fall to process 1.
func (s *server) reap() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		var status syscall.WaitStatus
		pid, _ := syscall.Wait4(-1, &status, syscall.WNOHANG, nil)
		if pid <= 0 {
			return
		}
		if c := s.children[pid]; c != nil {
			c.exit = exitOf(status)
			delete(s.children, pid)
			close(c.ended)
		}
	}
}
