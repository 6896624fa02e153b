package demo

import (
	"context"

	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/labs/internal/lab"
)

// guard is the end of a link at which a stream would enter its bypass.
type guard struct {
	node, peer, iface string
	bypass.Protection
	// before counts the packets that had entered bypasses there.
	before uint64
}

// showBypass says how the link that is about to be cut is protected.
func (d *Demo) showBypass(ctx context.Context, victim lab.LinkState, path lab.Path) (g guard, err error) {
	for i := 1; i < len(path); i++ {
		if from := path[i-1].Node; g.node == "" && from == victim.A {
			g = guard{node: from, peer: path[i].Node, iface: victim.IfaceA}
		} else if g.node == "" && from == victim.B {
			g = guard{node: from, peer: path[i].Node, iface: victim.IfaceB}
		}
	}
	if node, err := d.Lab.Node(g.node); err != nil || len(node.Protocols) == 0 {
		return guard{}, err
	}
	if err := d.Lab.WaitProtected(ctx); err != nil {
		return g, err
	}
	if g.Protection, err = d.protection(ctx, g); err != nil {
		return g, err
	}
	switch g.State {
	case bypass.StateProtected:
		d.Say("\n%s holds a bypass for its link to %s, %s.", g.node, g.peer, g.Through())
		g.before, err = d.bypassed(ctx, g.node)
	case bypass.StateNone:
		d.Say("\nThe link from %s to %s has no bypass: %s.", g.node, g.peer, g.Reason)
	}
	return g, err
}

func (d *Demo) protection(ctx context.Context, g guard) (bypass.Protection, error) {
	all, err := d.Lab.Protections(ctx, g.node, g.iface)
	return all[g.peer], err
}

func (d *Demo) bypassed(ctx context.Context, node string) (uint64, error) {
	var status fib.ForwarderStatus
	err := d.Lab.Show(ctx, node, "dataplane", &status)
	return status.EBPF.Bypassed + status.Userspace.Bypassed, err
}

// pathAfter returns a stream's path once it has left the bypass, which a trace
// cannot tell from the link. It also counts the packets that took the bypass.
func (d *Demo) pathAfter(ctx context.Context, stream *lab.Stream, g guard) (path lab.Path, carried uint64, err error) {
	for g.State == bypass.StateProtected {
		before, err := d.bypassed(ctx, g.node)
		if err == nil {
			err = stream.WaitFlowing(ctx)
		}
		if err != nil {
			return nil, 0, err
		}
		after, err := d.bypassed(ctx, g.node)
		if carried = after - g.before; err != nil {
			return nil, 0, err
		}
		if after == before {
			break
		}
	}
	path, err = d.SteadyPath(ctx, stream)
	return path, carried, err
}
