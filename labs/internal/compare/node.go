package compare

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/probe"
)

// node is a router or a LAN in an arena.
type node struct {
	index     int
	name, dir string
	// addr is where probes to a router go, and where its own come from.
	addr       netip.Addr
	ports      []port
	neighbours int
	netlink    *netlink.Handle
	do         func(func() error) error
	trip       time.Duration

	// files holds a router's configs by name.
	files    map[string]string
	programs []*program
	// socket is keiro's control socket.
	socket string
	// changed is when its adjacencies last became whole.
	changed time.Time
}

// port is a node's end of a link.
type port struct {
	link, peer int
	name       string
	cost       uint32
	device     netlink.Link
	// lan says that the peer is one, and stub that no other router is on it.
	lan, stub bool
}

// program is one of a router's daemons.
type program struct {
	lab.Program
	peer.Step
}

func (a *arena) openNode(index int) (*node, error) {
	planned := a.plan.Nodes[index]
	files, err := a.lab.Files(planned.Name)
	if err != nil {
		return nil, err
	}
	n := &node{index: index, name: planned.Name, dir: files.Dir, addr: planned.V4, trip: a.trip, neighbours: len(a.graph[index]), files: map[string]string{}}
	n.do = func(f func() error) error { return a.lab.Do(n.name, f) }
	if err := n.do(func() (err error) { n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); return err }); err != nil {
		return nil, err
	}
	for _, link := range planned.Links {
		p := port{link: link, cost: a.plan.Links[link].Cost}
		p.name, p.peer = a.plan.End(link, index)
		p.lan = a.plan.Nodes[p.peer].LAN
		p.stub = p.lan && len(a.plan.Nodes[p.peer].Links) == 1
		if p.device, err = n.netlink.LinkByName(p.name); err != nil {
			n.netlink.Close()
			return nil, fmt.Errorf("%s of %s: %w", p.name, n.name, err)
		}
		n.ports = append(n.ports, p)
	}
	return n, nil
}

// transit counts the links that lead to other routers.
func (n *node) transit() (links int) {
	for _, p := range n.ports {
		if !p.stub {
			links++
		}
	}
	return links
}

func (n *node) end() probe.End { return probe.End{Do: n.do, Addr: n.addr, Trip: n.trip} }

func (n *node) path(file string) string { return filepath.Join(n.dir, file) }

func (n *node) write(file, text string) error {
	n.files[file] = text
	return os.WriteFile(n.path(file), []byte(text), 0o600)
}

// run adds a program to those that the router will start.
func (n *node) run(name string, args ...string) {
	n.programs = append(n.programs, &program{Step: peer.Step{Name: name, Args: args}})
}

// runPeer gives the router a peer's config and programs.
func (n *node) runPeer(launcher *peer.Launcher, config string) error {
	steps, err := launcher.Steps(n.dir, config)
	for _, step := range steps {
		n.programs = append(n.programs, &program{Step: step})
	}
	return errors.Join(err, n.write(launcher.ConfigFile, config))
}

func (a *arena) launch(ctx context.Context, n *node) (err error) {
	absent := func(file string) bool {
		_, err := os.Stat(n.path(file))
		return err != nil
	}
	for _, p := range n.programs {
		for slices.ContainsFunc(p.Awaits, absent) {
			if err := errors.Join(sleep(ctx, pollEvery), n.alive()); err != nil {
				return err
			}
		}
		if p.Program, err = a.lab.Spawn(n.name, p.Name, p.Args...); err != nil {
			return fmt.Errorf("%s: %w", n.name, err)
		}
	}
	return nil
}

// pids returns the process ids of the programs that were started, all of which
// must still run.
func (n *node) pids() (pids []int, err error) {
	for _, p := range n.programs {
		if p.LogFile == "" {
			continue
		}
		pid, exit, err := p.State()
		if err != nil {
			return nil, err
		}
		if pid == 0 {
			log, _ := os.ReadFile(p.LogFile)
			problem := fmt.Sprintf("%s on %s %v: %s", p.Name, n.name, exit, lastWords(string(log)))
			return nil, errors.New(strings.TrimSuffix(problem, ": "))
		}
		pids = append(pids, pid)
	}
	return pids, nil
}

// lastWords picks from a log what most likely says why a program ended.
func lastWords(log string) string {
	// A Go program's reason stands above its stack.
	if _, rest, panicked := strings.Cut("\n"+log, "\npanic: "); panicked {
		reason, _, _ := strings.Cut(rest, "\n")
		return reason
	}
	return lab.Tail(log, 3)
}

func (n *node) alive() error {
	_, err := n.pids()
	return err
}

func (n *node) signal(sig unix.Signal) (err error) {
	for _, p := range n.programs {
		err = errors.Join(err, p.Signal(sig))
	}
	return err
}
