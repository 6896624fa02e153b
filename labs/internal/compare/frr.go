package compare

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"keiro/internal/lazy"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/plan"
)

var frr = contender{
	name: "frr", needs: []string{"zebra", "bfdd", "ospfd"}, versionFlag: "--version",
	tuning: "OSPFv2 with BFD and equal-cost multipath. SPF and LSA timers at zero, OSPF hellos every second, " +
		"and only routers' addresses in the kernel.",
	prepare: prepareFRR, whole: frrWhole, recost: recostFRR, rejoin: 2 * time.Second,
}

const zebraConfig = `ip prefix-list routers permit %s le 32
route-map routers permit 1
 match ip address prefix-list routers
ip protocol ospf route-map routers
`

const bfddConfig = `bfd
 profile liveness
  transmit-interval %[1]d
  receive-interval %[1]d
  detect-multiplier %[2]d
`

const ospfdInterface = `interface %s
 ip ospf area 0
 ip ospf network %s
 ip ospf cost %d
 ip ospf hello-interval 1
 ip ospf dead-interval %d
 ip ospf retransmit-interval 1
 ip ospf bfd
 ip ospf bfd profile liveness
`

const ospfdRouter = `interface lo
 ip ospf area 0
 ip ospf passive
router ospf
 ospf router-id %s
 timers throttle spf 0 0 0
 timers throttle lsa all 0
 timers lsa min-arrival 0
`

func prepareFRR(ctx context.Context, a *arena, n *node) error {
	var ospfd strings.Builder
	fmt.Fprintf(&ospfd, ospfdRouter, n.addr)
	for _, port := range n.ports {
		network := "point-to-point"
		if port.lan {
			network = "broadcast"
		}
		fmt.Fprintf(&ospfd, ospfdInterface, port.name, network, a.ospfCost(port), a.ospfDead())
	}
	after := ""
	for _, daemon := range []string{"zebra", "bfdd", "ospfd"} {
		step, err := peer.FRRDaemon(n.dir, daemon, n.path(daemon+".conf"), after)
		if err != nil {
			return err
		}
		n.programs, after = append(n.programs, &program{Step: step}), daemon
	}
	return errors.Join(
		n.write("zebra.conf", fmt.Sprintf(zebraConfig, plan.NetworkV4)),
		n.write("bfdd.conf", fmt.Sprintf(bfddConfig, a.options.Interval.Milliseconds(), a.options.Misses)),
		n.write("ospfd.conf", ospfd.String()),
		a.numberLinks(n), n.skipDeadHops(), a.lab.Shadow(ctx, n.name, &peer.FRR))
}

var (
	// Each answer on a vty socket ends in three zeros and a status.
	frrTwoAnswers  = lazy.Regexp(`(?s)\x00{3}.*\x00{3}.$`)
	frrFourAnswers = lazy.Regexp(`(?s)(.*\x00{3}.){4}$`)
	frrAdjacent    = lazy.Regexp(`Full/|2-Way/DROther`)
	frrWatched     = lazy.Regexp(`(?m) up\s*$`)
)

func recostFRR(ctx context.Context, a *arena, n *node, p port) error {
	request := fmt.Sprintf("enable\x00configure terminal\x00interface %s\x00ip ospf cost %d\x00", p.name, a.ospfCost(p))
	answer, err := n.ask(ctx, "ospfd.vty", request, frrFourAnswers())
	if err == nil && !strings.HasSuffix(answer, "\x00") {
		err = fmt.Errorf("ospfd refused the cost: %q", answer)
	}
	return err
}

func frrWhole(ctx context.Context, n *node) error {
	neighbours, err := n.ask(ctx, "ospfd.vty", "enable\x00show ip ospf neighbor\x00", frrTwoAnswers())
	if err != nil {
		return err
	}
	sessions, err := n.ask(ctx, "bfdd.vty", "enable\x00show bfd peers brief\x00", frrTwoAnswers())
	if err != nil {
		return err
	}
	return errors.Join(expect("OSPF adjacencies", n.neighbours, frrAdjacent(), neighbours), expect("BFD sessions", n.neighbours, frrWatched(), sessions))
}
