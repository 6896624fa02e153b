package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// runCommands runs the commands that the topology has for its nodes. As in
// containerlab, one that fails is reported and the lab goes on.
func (l *Lab) runCommands(ctx context.Context, s *state) error {
	if len(l.Plan.Topology.Exec) == 0 {
		return nil
	}
	for _, n := range s.Nodes {
		for _, args := range l.Plan.Topology.Exec[n.Name] {
			if err := l.runCommand(ctx, n, args); err != nil {
				l.Notes = append(l.Notes, fmt.Sprintf("%q failed in %s: %v", strings.Join(args, " "), n.Name, err))
			}
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
	}
	return l.saveManifest()
}

func (l *Lab) runCommand(ctx context.Context, n Node, args []string) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	const name = "exec"
	before, _ := os.ReadFile(l.logFile(n.Index, name))
	program, err := l.spawn(n, name, name, nil, args)
	if err != nil {
		return err
	}
	exit, err := program.Wait(ctx)
	if err != nil {
		return errors.Join(fmt.Errorf("it was ended after %v", Patience), program.Signal(unix.SIGKILL))
	} else if exit.Status == 0 {
		return nil
	}
	log, _ := os.ReadFile(program.LogFile)
	return fmt.Errorf("it %v: %s", exit, Tail(strings.TrimPrefix(string(log), string(before)), 1))
}
