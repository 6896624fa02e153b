package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/peer"
)

func (l *Lab) peerConfigFile(n *Node) string {
	return filepath.Join(l.nodeDir(n.Index), peer.Find(n.Program).ConfigFile)
}

// Shadow mounts a node's folder, for that node alone, over the machine's folders
// that another router would use.
func (l *Lab) Shadow(ctx context.Context, node string, launcher *peer.Launcher) error {
	files, err := l.Files(node)
	if err != nil {
		return err
	}
	for _, dir := range launcher.Shadows {
		if _, err := os.Stat(dir); err != nil {
			continue
		}
		if strings.HasPrefix(files.Dir, dir+"/") {
			return fmt.Errorf("%s cannot run in a lab whose folder is below %s", launcher.Name, dir)
		}
		if _, err := l.Output(ctx, node, "mount", "--no-mtab", "--bind", files.Dir, dir); err != nil {
			return err
		}
	}
	return nil
}

// furnishPeer readies a node for its other router.
func (l *Lab) furnishPeer(ctx context.Context, n *Node) error {
	dir := l.nodeDir(n.Index)
	err := os.WriteFile(l.peerConfigFile(n), []byte(peerConfig(l.Plan, n.Index)), 0o600)
	if n.Program == peer.FRR.Name { // vtysh complains without it
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, "vtysh.conf"), nil, 0o600))
	}
	// OSPF joins two groups on every link, with one socket.
	groups := sysctl{"ipv4/igmp_max_memberships", fmt.Sprint(20 + 2*len(l.Plan.Nodes[n.Index].Links))}
	return errors.Join(err, l.keeper.Do(n.Index, func() error { return setSysctls([]sysctl{groups}) }), l.Shadow(ctx, n.Name, peer.Find(n.Program)))
}

func (l *Lab) startPeers(ctx context.Context, s *state) error {
	nodes := slices.DeleteFunc(slices.Clone(s.Nodes), func(n Node) bool { return n.Program == "" })
	if len(nodes) == 0 {
		return nil
	}
	return l.each(ctx, "starting other routers", len(nodes), func(i int) error {
		if err := l.furnishPeer(ctx, &nodes[i]); err != nil || l.bare {
			return err
		}
		return l.startPeer(ctx, &nodes[i])
	})
}

// startPeer starts a node's other router with the config that its folder has now,
// unless all of it runs.
func (l *Lab) startPeer(ctx context.Context, n *Node) error {
	if n.Program == "" || len(n.Daemons) > 0 && l.checkPrograms(n, n.Daemons...) == nil {
		return nil
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	config, err := os.ReadFile(l.peerConfigFile(n))
	if err != nil {
		return err
	}
	steps, err := peer.Find(n.Program).Steps(l.nodeDir(n.Index), string(config))
	if err == nil {
		err = l.endPeer(ctx, n, unix.SIGKILL)
	}
	n.Daemons = nil
	// The sockets of daemons that were killed would mislead, or stand in the way.
	entries, _ := os.ReadDir(l.nodeDir(n.Index))
	for _, entry := range entries {
		if path := filepath.Join(l.nodeDir(n.Index), entry.Name()); entry.Type() == os.ModeSocket && path != l.socket(n.Index) {
			err = errors.Join(err, os.Remove(path))
		}
	}
	for i := 0; i < len(steps) && err == nil; i++ {
		err = l.takeStep(ctx, n, steps[i])
	}
	if err == nil {
		// A router refuses a config at once, and has no common way to say that it took one.
		time.Sleep(100 * time.Millisecond)
		err = l.checkPrograms(n, n.Daemons...)
	}
	return errors.Join(err, l.update(func(s *state) error {
		s.Nodes[n.Index].Daemons = n.Daemons
		return nil
	}))
}

func (l *Lab) takeStep(ctx context.Context, n *Node, step peer.Step) error {
	absent := func(file string) bool {
		_, err := os.Stat(filepath.Join(l.nodeDir(n.Index), file))
		return err != nil
	}
	for ; slices.ContainsFunc(step.Awaits, absent); time.Sleep(10 * time.Millisecond) {
		if err := errors.Join(ctx.Err(), l.checkPrograms(n, n.Daemons...)); err != nil {
			return fmt.Errorf("starting %s on %s: %w", n.Program, n.Name, err)
		}
	}
	program, err := l.spawn(*n, step.Name, n.Program, nil, step.Args)
	if err != nil {
		return fmt.Errorf("%s: %w", n.Name, err)
	}
	if !step.Once {
		n.Daemons = append(n.Daemons, step.Name)
		return nil
	}
	if exit, err := program.Wait(ctx); err != nil || exit.Status == 0 {
		return err
	}
	log, _ := os.ReadFile(program.LogFile)
	return fmt.Errorf("%s on %s did not take all of its config; its log ends:\n%s", n.Program, n.Name, Tail(string(log), 10))
}

// endPeer signals the daemons of a node's other router, the last started first.
func (l *Lab) endPeer(ctx context.Context, n *Node, sig unix.Signal) error {
	for _, name := range slices.Backward(n.Daemons) {
		process := l.keeper.Process(n.Index, name)
		if err := process.Signal(sig); err != nil {
			return err
		}
		if _, err := process.Wait(ctx); err != nil {
			return fmt.Errorf("waiting for %s on %s to end: %w", name, n.Name, err)
		}
	}
	return nil
}
