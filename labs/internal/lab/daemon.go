package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/keeper"
)

// daemonName is the daemon's name among a node's programs.
const daemonName = "keiro"

// A node's folder is numbered, as its name may be any text.
func (l *Lab) nodeDir(node int) string    { return filepath.Join(l.Dir, strconv.Itoa(node)) }
func (l *Lab) configFile(node int) string { return filepath.Join(l.nodeDir(node), "keiro.yaml") }
func (l *Lab) socket(node int) string     { return filepath.Join(l.nodeDir(node), "keiro.sock") }
func (l *Lab) stateDir(node int) string   { return filepath.Join(l.nodeDir(node), "state") }
func (l *Lab) logFile(node int, program string) string {
	return filepath.Join(l.nodeDir(node), program+".log")
}

// Files says where a node's files are. Dir is free for a caller's own.
type Files struct {
	Dir      string `json:"dir"`
	Config   string `json:"config,omitempty"`
	Socket   string `json:"socket,omitempty"`
	StateDir string `json:"state_dir,omitempty"`
	Log      string `json:"log,omitempty"`
	// ProgramConfig and ProgramLog are those of the node's other routing daemon.
	ProgramConfig string `json:"program_config,omitempty"`
	ProgramLog    string `json:"program_log,omitempty"`
}

// Files returns the paths of a node's files.
func (l *Lab) Files(node string) (Files, error) {
	n, err := l.Node(node)
	return l.files(n), err
}

func (l *Lab) files(n Node) Files {
	i := n.Index
	f := Files{Dir: l.nodeDir(i)}
	if n.Kind == Router {
		f.Config, f.Socket, f.StateDir, f.Log = l.configFile(i), l.socket(i), l.stateDir(i), l.logFile(i, daemonName)
	}
	if n.Program != "" {
		f.ProgramConfig, f.ProgramLog = l.peerConfigFile(&n), l.logFile(i, n.Program)
	}
	return f
}

// routing finds a node that runs keiro or another routing daemon.
func (s *state) routing(name string) (*Node, error) {
	n, err := s.find(name)
	if err == nil && n.Kind != Router && n.Kind != Peer {
		return nil, fmt.Errorf("%s is a %s, which runs no daemon", n.Name, n.Kind)
	}
	return n, err
}

func (l *Lab) routing(name string) (*Node, error) {
	s, err := l.load()
	if err != nil {
		return nil, err
	}
	return s.routing(name)
}

func (s *state) router(name string) (*Node, error) {
	n, err := s.routing(name)
	if err == nil && n.Kind == Peer {
		return nil, fmt.Errorf("%s runs %s, not keiro", n.Name, n.Program)
	}
	return n, err
}

// programs names the daemons that a node should have running, the chief one first.
func (n *Node) programs() []string {
	if n.Kind == Router {
		return append([]string{daemonName}, n.Daemons...)
	}
	return n.Daemons
}

func (l *Lab) router(name string) (*Node, error) {
	s, err := l.load()
	if err != nil {
		return nil, err
	}
	return s.router(name)
}

func (l *Lab) daemon(n *Node) keeper.Process {
	return l.keeper.Process(n.Index, append(n.programs(), daemonName)[0])
}

// Pid returns the process id of a router's daemon, or 0 if it is not running.
func (l *Lab) Pid(node string) (int, error) {
	n, err := l.routing(node)
	if err != nil {
		return 0, err
	}
	pid, _, err := l.daemon(n).State()
	return pid, err
}

// Log returns all that a router's daemon has written, over all its runs.
func (l *Lab) Log(node string) (string, error) {
	n, err := l.routing(node)
	if err != nil {
		return "", err
	}
	data, err := os.ReadFile(cmp.Or(l.files(*n).Log, l.files(*n).ProgramLog))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return string(data), err
}

// Tail returns the last lines of a log.
func Tail(log string, lines int) string {
	all := strings.Split(strings.TrimSpace(log), "\n")
	return strings.Join(all[max(len(all)-lines, 0):], "\n")
}

// deathError is a daemon that ended unasked.
type deathError struct {
	node, program, log string
	exit               keeper.Exit
}

func (e *deathError) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("%s of %s is not running (%v); its log ends:\n%s", e.program, e.node, e.exit, e.log), "; its log ends:\n")
}

func (l *Lab) checkAlive(n *Node) error { return l.checkPrograms(n, n.programs()...) }

// checkPrograms returns an error for the first of a node's programs that has ended.
func (l *Lab) checkPrograms(n *Node, names ...string) error {
	for _, name := range names {
		pid, exit, err := l.keeper.Process(n.Index, name).State()
		if err != nil {
			return err
		} else if pid != 0 {
			continue
		}
		file := l.files(*n).ProgramLog
		if name == daemonName {
			name, file = "the daemon", l.files(*n).Log
		}
		log, _ := os.ReadFile(file)
		return &deathError{n.Name, name, Tail(string(log), 10), exit}
	}
	return nil
}

func (l *Lab) startDaemon(ctx context.Context, n Node) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	f := l.files(n)
	program, err := l.spawn(n, daemonName, daemonName, l.env, []string{"keiro", "run", "--config", f.Config, "--socket", f.Socket, "--state-dir", f.StateDir})
	if err != nil {
		return fmt.Errorf("%s: %w", n.Name, err)
	}
	ended := make(chan struct{})
	go func() {
		if _, _ = program.Wait(ctx); ctx.Err() == nil {
			close(ended)
		}
	}()
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 20*time.Millisecond) {
		select {
		case <-ended:
			return l.checkPrograms(&n, daemonName)
		case <-ctx.Done():
			return fmt.Errorf("waiting for the daemon of %s to start: %w", n.Name, ctx.Err())
		case <-time.After(pause):
		}
		if conn, err := net.Dial("unix", f.Socket); err == nil {
			return conn.Close()
		}
	}
}

func (l *Lab) markStopped(node string, stopped, killed bool) (n *Node, err error) {
	err = l.update(func(s *state) error {
		if n, err = s.routing(node); err == nil {
			n.Stopped, n.Killed = stopped, killed && (n.Killed || !n.Stopped)
		}
		return err
	})
	return n, err
}

// Start starts a router's daemon unless it runs, and returns when it answers.
func (l *Lab) Start(ctx context.Context, node string) error {
	n, err := l.routing(node)
	if err != nil {
		return err
	}
	if n.Kind == Router && l.checkPrograms(n, daemonName) != nil {
		if err := l.startDaemon(ctx, *n); err != nil {
			return err
		}
	}
	if err := l.startPeer(ctx, n); err != nil {
		return err
	}
	_, err = l.markStopped(node, false, false)
	return err
}

// Stop lets a daemon drain its traffic and remove its routes, and returns when
// it has ended. The node and its links stay.
func (l *Lab) Stop(ctx context.Context, node string) error { return l.end(ctx, node, unix.SIGTERM) }

// Kill ends a daemon with SIGKILL. Its routes stay in the kernel.
func (l *Lab) Kill(ctx context.Context, node string) error { return l.end(ctx, node, unix.SIGKILL) }

// Suspend is the first half of [Lab.Restart]; [Lab.Start] is the second.
func (l *Lab) Suspend(ctx context.Context, node string) error { return l.end(ctx, node, unix.SIGUSR2) }

// Restart replaces a daemon by a new process that resumes its state.
func (l *Lab) Restart(ctx context.Context, node string) error {
	if err := l.Suspend(ctx, node); err != nil {
		return err
	}
	return l.Start(ctx, node)
}

func (l *Lab) end(ctx context.Context, node string, sig unix.Signal) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	n, err := l.markStopped(node, true, sig == unix.SIGKILL)
	if err != nil {
		return err
	}
	// Other routers have no way to hand their state on.
	peerSignal := unix.SIGTERM
	if sig == unix.SIGKILL {
		peerSignal = sig
	}
	if err := l.endPeer(ctx, n, peerSignal); err != nil || n.Kind == Peer {
		return err
	}
	if pid, _, err := l.daemon(n).State(); pid == 0 {
		return err
	}
	if err := l.daemon(n).Signal(sig); err != nil {
		return err
	}
	exit, err := l.daemon(n).Wait(ctx)
	if err != nil {
		return fmt.Errorf("waiting for the daemon of %s to end: %w", n.Name, err)
	}
	if sig != unix.SIGKILL && exit.Status != 0 {
		return l.checkAlive(n)
	}
	return nil
}

// Signal sends a signal to a router's daemon, such as SIGSTOP to freeze it.
func (l *Lab) Signal(node string, sig unix.Signal) error {
	n, err := l.routing(node)
	if err != nil {
		return err
	}
	return errors.Join(l.checkAlive(n), l.daemon(n).Signal(sig))
}
