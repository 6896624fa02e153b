package lab_test

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/topo"
)

func TestALabThatWouldOverflowTheNeighbourTableIsRefused(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile("/proc/sys/net/ipv6/neigh/default/gc_thresh3")
	limit, _ := strconv.Atoi(strings.TrimSpace(string(data)))
	// On a LAN, each router has every other for a neighbour.
	routers := int(math.Sqrt(float64(limit))) + 2
	if err != nil || routers > 1000 {
		t.Skipf("the neighbour table's limit is hidden or out of reach: %d, %v", limit, err)
	}
	nodes, links := []topo.Node{{Name: "lan", LAN: true}}, [][2]int{}
	for i := 1; i <= routers; i++ {
		nodes, links = append(nodes, topo.Node{Name: fmt.Sprint(i)}), append(links, [2]int{0, i})
	}
	l, err := lab.Up(t.Context(), planOf(t, nodes, links...), lab.Options{Bare: true})
	if err == nil {
		defer l.Down() //nolint:errcheck // the test has failed
	}
	wantError(t, err, "sysctl -w net.ipv6.neigh.default.gc_thresh3=")
}

func TestTheNeighbourEstimateCoversARealLab(t *testing.T) {
	t.Parallel()
	nodes := []topo.Node{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "d"}, {Name: "lan", LAN: true}}
	p := planOf(t, nodes, [2]int{0, 4}, [2]int{1, 4}, [2]int{2, 4}, [2]int{2, 3}, [2]int{3, 0})
	l := labtest.Up(t, p, lab.Options{})
	labtest.Must(t, l.WaitRouted(t.Context()))
	entries := 0
	for _, n := range nodes {
		labtest.Must(t, l.Do(n.Name, func() error {
			list, err := netlink.NeighList(0, netlink.FAMILY_V6)
			for _, entry := range list {
				if entry.LinkIndex != 1 { // the kernel does not count lo's
					entries++
				}
			}
			return err
		}))
	}
	if estimate := lab.NeighbourEntries(p); entries > estimate || entries < estimate/3 {
		t.Errorf("the lab has %d neighbour entries, and the estimate was %d", entries, estimate)
	}
}

func TestAnOversizedLabIsRefused(t *testing.T) {
	t.Parallel()
	_, err := lab.Up(t.Context(), labtest.Plan(t, "ring:2001"), lab.Options{})
	wantError(t, err, "at most 2000")
}
