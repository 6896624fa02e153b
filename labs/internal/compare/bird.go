package compare

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/lazy"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/plan"
)

var bird = contender{
	name: "bird", needs: []string{"bird"}, versionFlag: "--version",
	tuning: "OSPFv2 with BFD and equal-cost multipath. Its SPF tick is at its least, one second. OSPF hellos every second, " +
		"and only routers' addresses in the kernel. A router rests before each fault, as BIRD sends one LSA in 5 s at most.",
	prepare: prepareBIRD, whole: birdWhole, recost: recostBIRD, rejoin: 3 * time.Second,
	tick: time.Second, rest: 5 * time.Second,
}

const birdBase = `log stderr all;
router id %s;
protocol device {}
protocol kernel { ipv4 { export where net ~ %s && source != RTS_STATIC; }; }
protocol bfd {
  debug { events };
  interface "*" { interval %d ms; idle tx interval %[3]d ms; multiplier %d; };
}
`

// birdConfig is all but the routing protocol.
func (a *arena) birdConfig(n *node) string {
	return fmt.Sprintf(birdBase, n.addr, plan.NetworkV4, a.options.Interval.Milliseconds(), a.options.Misses)
}

func (a *arena) birdOSPF(n *node) string {
	var b strings.Builder
	fmt.Fprintf(&b, "protocol ospf v2 {\n  tick 1;\n  ecmp yes;\n  ipv4 { export where source = RTS_STATIC; };\n  area 0 {\n    stubnet %s/32;\n", n.addr)
	for _, port := range n.ports {
		network := "ptp"
		if port.lan {
			network = "broadcast"
		}
		fmt.Fprintf(&b, "    interface %q { type %s; cost %d; hello 1; dead %d; wait 2; retransmit 2; check link yes; bfd yes; };\n",
			port.name, network, a.ospfCost(port), a.ospfDead())
	}
	return b.String() + "  };\n}\n"
}

func prepareBIRD(_ context.Context, a *arena, n *node) error {
	return errors.Join(n.runPeer(&peer.BIRD, a.birdConfig(n)+a.birdOSPF(n)), a.numberLinks(n), n.skipDeadHops())
}

func recostBIRD(_ context.Context, a *arena, n *node, _ port) error {
	if err := os.WriteFile(n.path("bird.conf"), []byte(a.birdConfig(n)+a.birdOSPF(n)), 0o600); err != nil {
		return err
	}
	return n.signal(unix.SIGHUP)
}

var (
	// An answer ends with the code for success or for an error, and a space.
	birdAnswer  = lazy.Regexp(`(?m)^(0000|[89]\d{3}) .*\n`)
	birdWatched = lazy.Regexp(`\sUp\s`)
	birdLink    = lazy.Regexp(`\t\t(router|network) \S+ metric`)
)

// birdWhole asks for the router's own LSA, which may lag its adjacencies by 5 s.
func birdWhole(ctx context.Context, n *node) error {
	sessions, err := n.ask(ctx, "bird.ctl", "show bfd sessions\n", birdAnswer())
	if err != nil {
		return err
	}
	state, err := n.ask(ctx, "bird.ctl", "show ospf topology\n", birdAnswer())
	if err != nil {
		return err
	}
	_, own, _ := strings.Cut(state, fmt.Sprintf("\trouter %s\n", n.addr))
	own, _, _ = strings.Cut(own, " \n")
	return errors.Join(expect("BFD sessions", n.neighbours, birdWatched(), sessions), expect("advertised links", n.transit(), birdLink(), own))
}
