package compare

import (
	"context"
	"fmt"
	"math"
	"strings"

	"keiro/internal/lazy"
	"keiro/labs/internal/peer"
)

var babeld = contender{
	name: "babeld", needs: []string{"babeld"}, versionFlag: "-V",
	tuning: "Wired links with carrier sense and no smoothing of metrics. Hellos at the liveness interval, of which it " +
		"always allows two misses in three, and full updates at its default of every fourth hello.",
	prepare: prepareBabeld, whole: babeldWhole,
}

const babeldConfig = `link-detect true
smoothing-half-life 0
random-id true
default type wired hello-interval %.2f v4-via-v6 true
redistribute local ip %s/32 allow
redistribute local deny
redistribute deny
`

func prepareBabeld(_ context.Context, a *arena, n *node) error {
	var config strings.Builder
	fmt.Fprintf(&config, babeldConfig, a.options.Interval.Seconds(), n.addr)
	for _, port := range n.ports {
		// A whole path's cost must fit in 16 bits.
		fmt.Fprintf(&config, "interface %s rxcost %d\n", port.name, a.scaledCost(port, uint64(math.MaxUint16/len(a.routers))))
	}
	if len(n.ports) == 0 {
		config.WriteString("interface eth1\n") // it needs one to wait for
	}
	return n.runPeer(&peer.Babeld, config.String())
}

var (
	// The greeting and the dump each end in a line of "ok".
	babeldAnswer = lazy.Regexp(`(?s)\nok\n(.*\n)?ok\n`)
	babeldCost   = lazy.Regexp(`(?m)^add neighbour .* cost (\d+)$`)
)

func babeldWhole(ctx context.Context, n *node) error {
	dump, err := n.ask(ctx, "babeld.sock", "dump\n", babeldAnswer())
	if err != nil {
		return err
	}
	const infinite = "65535"
	up := 0
	for _, match := range babeldCost().FindAllStringSubmatch(dump, -1) {
		if match[1] != infinite {
			up++
		}
	}
	return enough("neighbours", up, n.neighbours)
}
