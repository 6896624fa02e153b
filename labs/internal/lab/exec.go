package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"keiro/internal/control"
	"keiro/labs/internal/keeper"
	"keiro/labs/internal/peer"
)

// Do runs f in a node's network namespace, on a goroutine of its own. Sockets and
// netlink handles that f opens stay in the node and may be used afterwards.
// Goroutines that f starts are outside it.
func (l *Lab) Do(node string, f func() error) error {
	n, err := l.Node(node)
	if err != nil {
		return err
	}
	return l.keeper.Do(n.Index, f)
}

// Namespace returns a node's network namespace, for the caller to close.
func (l *Lab) Namespace(node string) (*os.File, error) {
	n, err := l.Node(node)
	if err != nil {
		return nil, err
	}
	return l.keeper.Net(n.Index)
}

func (l *Lab) binDir() string { return filepath.Join(l.Dir, "bin") }

// linkBinary puts the lab's keiro where PATH in a node finds it.
func (l *Lab) linkBinary() error {
	path := filepath.Join(l.binDir(), "keiro")
	fresh := fmt.Sprintf("%s.%d", path, os.Getpid())
	if err := errors.Join(os.MkdirAll(l.binDir(), 0o700), os.Symlink(l.binary, fresh)); err != nil {
		return err
	}
	return os.Rename(fresh, path)
}

// command resolves a program and its environment for a node.
func (l *Lab) command(ctx context.Context, n Node, args []string) *exec.Cmd {
	program := args[0]
	if program == "keiro" {
		program = l.binary
	}
	if other := peer.Find(n.Program); other != nil && other.Client != nil {
		if client := other.Client(l.nodeDir(n.Index)); client[0] == program {
			args = append(client, args[1:]...)
		}
	}
	cmd := exec.CommandContext(ctx, program, args[1:]...)
	cmd.Args[0] = args[0]
	cmd.Env = append(os.Environ(),
		"PATH="+l.binDir()+":"+os.Getenv("PATH"),
		control.SocketEnv+"="+l.socket(n.Index), "KEIRO_STATE_DIR="+l.stateDir(n.Index), "KEIRO_NODE="+n.Name,
		NameVariable+"="+l.Name, RootVariable+"="+filepath.Dir(l.Dir))
	// A lab is nobody's systemd service, even if its starter is.
	cmd.Env = slices.DeleteFunc(cmd.Env, func(v string) bool { return strings.HasPrefix(v, "NOTIFY_SOCKET=") })
	return cmd
}

// Exec starts a program in a node as the caller's child, for the caller to wait
// for. prepare may be nil, or set the command's input, output and environment.
//
// The program sees the node's interfaces in /sys and the lab's names in
// /etc/hosts, and "keiro" is the lab's and talks to this node's daemon. Mounts
// that it makes last for the node alone, until the lab ends. Process ids in a
// lab differ from those outside.
func (l *Lab) Exec(ctx context.Context, node string, prepare func(*exec.Cmd), args ...string) (*exec.Cmd, error) {
	n, err := l.Node(node)
	if err != nil {
		return nil, err
	}
	cmd := l.command(ctx, n, args)
	if prepare != nil {
		prepare(cmd)
	}
	return cmd, l.keeper.StartIn(n.Index, cmd)
}

// Output runs a program as [Lab.Exec] does, and returns its standard output. An
// error quotes its standard error.
func (l *Lab) Output(ctx context.Context, node string, args ...string) (string, error) {
	ctx, cancel := patient(ctx)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd, err := l.Exec(ctx, node, func(cmd *exec.Cmd) {
		cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, 5*time.Second
	}, args...)
	if err != nil {
		return "", err
	}
	if err := cmd.Wait(); err != nil {
		return stdout.String(), fmt.Errorf("%s in %s: %w: %s", strings.Join(args, " "), node, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.String(), nil
}

// Interactive runs a program as [Lab.Exec] does, with this process's input, output
// and signals, and returns its exit status.
func (l *Lab) Interactive(node string, args ...string) (int, error) {
	return keeper.Foreground(func() (*os.Process, error) {
		cmd, err := l.Exec(context.Background(), node, func(cmd *exec.Cmd) {
			cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
		}, args...)
		if err != nil {
			return nil, err
		}
		return cmd.Process, nil
	})
}

// Program is a long-running program in a node.
type Program struct {
	keeper.Process
	// LogFile receives its output.
	LogFile string
}

// Spawn starts a program as [Lab.Exec] does, but in the node's folder and as the
// lab's child: it runs until it or the lab ends. name tells a node's programs
// apart, and may be used again when the program has ended.
func (l *Lab) Spawn(node, name string, args ...string) (Program, error) {
	n, err := l.Node(node)
	if err != nil {
		return Program{}, err
	}
	if !validName().MatchString(name) {
		return Program{}, fmt.Errorf("%q cannot name a program: use letters and digits", name)
	}
	return l.spawn(n, name, name, nil, args)
}

// spawn appends the output to the log of logName, which programs may share.
func (l *Lab) spawn(n Node, name, logName string, env, args []string) (Program, error) {
	cmd := l.command(context.Background(), n, args)
	if cmd.Err != nil {
		return Program{}, cmd.Err
	}
	cmd.Env = append(cmd.Env, env...)
	path, err := filepath.Abs(cmd.Path)
	if err != nil {
		return Program{}, err
	}
	log := l.logFile(n.Index, logName)
	process, err := l.keeper.Spawn(n.Index, keeper.Program{
		Name: name, Path: path, Args: cmd.Args, Env: cmd.Environ(), Dir: l.nodeDir(n.Index), Log: log,
	})
	return Program{process, log}, err
}
