package keeper

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Program is something for the keeper to run in a node.
type Program struct {
	// Name tells the node's programs apart.
	Name      string
	Path      string
	Args, Env []string
	// Dir is the working directory. Output is appended to the file Log.
	Dir, Log string
}

// Exit says how a program ended.
type Exit struct {
	Ended bool
	// Status is as a shell reports it: 128 and the number for a signal.
	Status int
	Signal unix.Signal
}

func exitOf(status syscall.WaitStatus) Exit {
	if status.Signaled() {
		return Exit{Ended: true, Status: 128 + int(status.Signal()), Signal: status.Signal()}
	}
	return Exit{Ended: true, Status: status.ExitStatus()}
}

func (e Exit) String() string {
	switch {
	case !e.Ended:
		return "not started"
	case e.Signal != 0:
		return "ended by " + unix.SignalName(e.Signal)
	}
	return fmt.Sprintf("exited with status %d", e.Status)
}

// Process is the latest run of one of a node's programs.
type Process struct {
	keeper Keeper
	node   int
	name   string
}

// Process returns a node's program by name, whether or not it has ever run.
func (k Keeper) Process(node int, name string) Process { return Process{k, node, name} }

// Spawn starts a program, unless one of its name is running in the node.
func (k Keeper) Spawn(node int, p Program) (Process, error) {
	_, err := k.call(context.Background(), request{Op: opSpawn, Node: node, Program: p})
	return k.Process(node, p.Name), err
}

func (p Process) call(ctx context.Context, op string, sig unix.Signal) (reply, error) {
	return p.keeper.call(ctx, request{Op: op, Node: p.node, Program: Program{Name: p.name}, Signal: sig})
}

// State returns the process id as the caller sees it, or else 0 and how the
// program ended.
func (p Process) State() (pid int, exit Exit, err error) {
	r, err := p.call(context.Background(), opState, 0)
	if err != nil || len(r.fds) == 0 {
		return 0, r.Exit, err
	}
	defer closeAll(r.fds)
	info, err := os.ReadFile(fmt.Sprintf("/proc/self/fdinfo/%d", r.fds[0]))
	if err != nil {
		return 0, Exit{}, err
	}
	_, rest, _ := strings.Cut(string(info), "\nPid:\t")
	number, _, _ := strings.Cut(rest, "\n")
	if pid, err = strconv.Atoi(number); pid < 0 {
		return p.State() // it ended just now
	}
	return pid, Exit{}, err
}

// Signal signals the program if it is running.
func (p Process) Signal(sig unix.Signal) error {
	_, err := p.call(context.Background(), opSignal, sig)
	return err
}

// Wait returns once the program is not running.
func (p Process) Wait(ctx context.Context) (Exit, error) {
	r, err := p.call(ctx, opWait, 0)
	return r.Exit, err
}
