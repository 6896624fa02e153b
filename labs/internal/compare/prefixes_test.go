package compare

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
)

// sourceTable holds the prefixes for a daemon that reads them from the kernel.
const sourceTable = 100

// way is one means of giving a daemon many prefixes.
type way struct {
	name      string
	contender *contender
	// fromKernel puts the prefixes in sourceTable beforehand.
	fromKernel bool
	// offer rewrites the origin's config, for the daemon to read on SIGHUP.
	offer func(origin *node, prefixes []netip.Prefix) error
}

var (
	sptWays = []way{
		{"announce", keiro("spt"), false, editKeiro(func(c lab.Config, prefixes []netip.Prefix) {
			for _, p := range prefixes {
				c.Append("announce", p)
			}
		})},
		{"redistribute", keiro("spt"), true, editKeiro(func(c lab.Config, _ []netip.Prefix) {
			c.Append("redistribute", map[string]any{"from": "static", "table": sourceTable})
		})},
	}
	birdWays = []way{
		{"ospf-static", &bird, false, birdStatic("master4")},
		{"bgp-static", &birdBGP, false, birdStatic("bulk")},
		{"bgp-kernel", &birdBGP, true, func(n *node, _ []netip.Prefix) error {
			return n.write("bird.conf", n.files["bird.conf"]+
				fmt.Sprintf("protocol kernel many { kernel table %d; learn; ipv4 { table bulk; import all; }; }\n", sourceTable))
		}},
	}
)

func editKeiro(edit func(lab.Config, []netip.Prefix)) func(*node, []netip.Prefix) error {
	return func(n *node, prefixes []netip.Prefix) error {
		config, err := lab.ParseConfig([]byte(n.files["keiro.yaml"]))
		if err != nil {
			return err
		}
		edit(config, prefixes)
		text, err := json.MarshalIndent(config, "", " ")
		return errors.Join(err, n.write("keiro.yaml", string(text)))
	}
}

func birdStatic(table string) func(*node, []netip.Prefix) error {
	return func(n *node, prefixes []netip.Prefix) error {
		var b strings.Builder
		fmt.Fprintf(&b, "%sprotocol static many {\nipv4 { table %s; };\n", n.files["bird.conf"], table)
		for _, p := range prefixes {
			fmt.Fprintf(&b, "route %s blackhole;\n", p)
		}
		return n.write("bird.conf", b.String()+"}\n")
	}
}

// birdBGP is BIRD at its best for large tables. The origin speaks from a table of
// its own, which no route has to be copied into or filtered out of.
var birdBGP = contender{
	name: "bird", needs: bird.needs,
	prepare: func(ctx context.Context, a *arena, n *node) error {
		port, table := n.ports[0], []string{"bulk", "master4"}[n.index]
		return errors.Join(prepareBIRD(ctx, a, n), n.write("bird.conf", a.birdConfig(n)+fmt.Sprintf(
			"ipv4 table bulk;\nprotocol bgp { local as %d; neighbor %s as %d; connect delay time 1; bfd yes; ipv4 { table %s; import all; export %s; }; }\n",
			65000+n.index, a.plan.LinkAddress(port.link, port.peer).Addr(), 65000+port.peer, table, []string{"all", "none"}[n.index])))
	},
	whole: func(ctx context.Context, n *node) error {
		sessions, err := n.ask(ctx, "bird.ctl", "show bfd sessions\n", birdAnswer())
		protocols, err2 := n.ask(ctx, "bird.ctl", "show protocols\n", birdAnswer())
		return errors.Join(err, err2, expect("BFD sessions", 1, birdWatched(), sessions), expect("BGP sessions", 1, regexp.MustCompile("Established"), protocols))
	},
}

// transfer is what it took to get prefixes into a neighbour's kernel.
type transfer struct {
	// cpu is what both daemons spent meanwhile, in ms.
	millis, cpu float64
	// pss is the two daemons' together, and grown how much the prefixes added, in MiB.
	pss, grown float64
	lost       int
}

// transfer starts two adjacent routers, and times from the SIGHUP that gives one
// of them the prefixes until the other's kernel has them all.
func (w way) transfer(t testing.TB, count int) transfer {
	// The default limit would leave no room for the routers' own addresses.
	room := lab.Config{"limits": map[string]any{"prefixes": 2 * count}}
	ctx, o := t.Context(), Options{Binary: testenv.Binary(t), Config: room}.withDefaults()
	a, err := newArena(ctx, labtest.Plan(t, "line:2").Topology, w.contender, o)
	labtest.Must(t, err)
	defer func() { labtest.Must(t, a.close()) }()
	origin, neighbour := a.routers[0], a.routers[1]
	prefixes := make([]netip.Prefix, count)
	for i := range prefixes {
		prefixes[i] = netip.PrefixFrom(plan.Offset(plan.NetworkV4.Addr(), i<<3), 29)
		if w.fromKernel {
			labtest.Must(t, origin.netlink.RouteAdd(&netlink.Route{Dst: ipNet(prefixes[i]), Type: unix.RTN_BLACKHOLE, Table: sourceTable}))
		}
	}
	labtest.Must(t, a.everyRouter(ctx, a.launch))
	labtest.Must(t, a.settle(ctx, a.routers))
	if w.contender != &birdBGP {
		labtest.Must(t, a.pingAll(ctx))
	}
	labtest.Must(t, w.offer(origin, prefixes))
	pss, lost := totalPSS(t, a), lostNeighbours(t, a)
	before, err := neighbour.kernelRoutes()
	labtest.Must(t, err)
	known, cpu := trieSize(t, neighbour), totalCPU(t, a)

	began := time.Now()
	labtest.Must(t, origin.signal(unix.SIGHUP))
	// Counting walks the whole table, so it waits until a sample has arrived.
	for i := 0; i < count; i += count / 100 {
		poll(t, began, func() bool { _, err := neighbour.netlink.RouteGet(prefixes[i].Addr().AsSlice()); return err == nil })
	}
	poll(t, began, func() bool { return trieSize(t, neighbour) >= known+count })
	result := transfer{millis: time.Since(began).Seconds() * 1000, cpu: totalCPU(t, a) - cpu, pss: totalPSS(t, a)}

	if after, err := neighbour.kernelRoutes(); err != nil || after != before+count {
		t.Fatalf("the neighbour has %d more routes, not %d (%v)", after-before, count, err)
	}
	// A neighbour that was starved is given up only after this long.
	labtest.Must(t, sleep(ctx, 2*o.detection()))
	result.grown, result.lost = result.pss-pss, lostNeighbours(t, a)-lost
	return result
}

func poll(t testing.TB, began time.Time, done func() bool) {
	for !done() {
		if time.Since(began) > 2*time.Minute {
			t.Fatal("the prefixes have not arrived in two minutes")
		}
		time.Sleep(2 * time.Millisecond)
	}
}

var triePrefixes = regexp.MustCompile(`(?s)Main:.*?Prefixes:\s+(\d+)`)

// trieSize counts a node's IPv4 routes far faster than a dump would.
func trieSize(t testing.TB, n *node) int {
	var text []byte
	labtest.Must(t, n.do(func() (err error) { text, err = os.ReadFile("/proc/thread-self/net/fib_triestat"); return err }))
	size, err := strconv.Atoi(string(triePrefixes.FindSubmatch(text)[1]))
	labtest.Must(t, err)
	return size
}

func totalPSS(t testing.TB, a *arena) float64 {
	pids, err := a.pids()
	labtest.Must(t, err)
	total, err := pss(pids)
	labtest.Must(t, err)
	return total
}

func totalCPU(t testing.TB, a *arena) float64 {
	pids, err := a.pids()
	labtest.Must(t, err)
	used, err := a.usage(pids)
	labtest.Must(t, err)
	return used.cpu.Seconds() * 1000
}

func lostNeighbours(t testing.TB, a *arena) (lost int) {
	for _, n := range a.routers {
		if a.contender.protocol == "" {
			log, err := os.ReadFile(n.programs[0].LogFile)
			labtest.Must(t, err)
			lost += strings.Count(string(log), "changed state from Up")
			continue
		}
		var status control.Status
		labtest.Must(t, n.show(t.Context(), "status", &status))
		lost += int(status.NeighborsLost)
	}
	return lost
}

// best returns the median of three transfers by a daemon's quickest way, and
// the neighbours that all its ways lost.
func best(b *testing.B, ways []way, count int) (quickest transfer) {
	lost := 0
	for _, w := range ways {
		var runs []transfer
		for range 3 {
			runs = append(runs, w.transfer(b, count))
			lost += runs[len(runs)-1].lost
		}
		slices.SortFunc(runs, func(x, y transfer) int { return int(x.millis - y.millis) })
		b.Logf("%s by %s: %v", w.contender.name, w.name, runs)
		if quickest.millis == 0 || runs[1].millis < quickest.millis {
			quickest = runs[1]
		}
	}
	quickest.lost = lost
	return quickest
}

func (t transfer) String() string {
	return fmt.Sprintf("(%.0f ms, %.0f of CPU, %.0f MiB, %d lost)", t.millis, t.cpu, t.pss, t.lost)
}

// Growth is from the size before, and MiB is the PSS of both daemons together.
func BenchmarkPrefixes(b *testing.B) {
	requirePeer(b, "bird")
	var fewer transfer
	for _, count := range []int{10_000, 100_000, 1_000_000} {
		b.Run(strconv.Itoa(count), func(b *testing.B) {
			// BIRD's OSPF is far from its quickest way, and takes over two minutes for 100,000.
			ways := slices.DeleteFunc(slices.Clone(birdWays), func(w way) bool { return w.contender == &bird && count > 10_000 })
			spt, bird := best(b, sptWays, count), best(b, ways, count)
			b.ReportMetric(0, "ns/op")
			reportRatio(b, "ms", "bird", spt.millis, bird.millis)
			reportRatio(b, "cpu-ms", "bird", spt.cpu, bird.cpu)
			reportRatio(b, "MiB", "bird", spt.pss, bird.pss)
			b.ReportMetric(float64(spt.lost), "spt-neighbours-lost")
			b.ReportMetric(float64(bird.lost), "bird-neighbours-lost")
			if fewer.millis > 0 {
				b.ReportMetric(spt.millis/fewer.millis, "time-growth")
				b.ReportMetric(spt.grown/fewer.grown, "memory-growth")
			}
			fewer = spt
		})
	}
}
