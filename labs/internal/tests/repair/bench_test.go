package repair

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
)

// zoo returns the networks of the Internet Topology Zoo.
func zoo(t testing.TB) []string {
	paths, err := filepath.Glob(filepath.Join(testenv.Topologies(t, "zoo"), "*.graphml"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no networks in the zoo (%v)", err)
	}
	return paths
}

func zooName(path string) string { return strings.TrimSuffix(filepath.Base(path), ".graphml") }

// eachLink tries every link that has a way round, in every network of the zoo.
// PROTOCOL/NETWORK picks one.
func eachLink(b *testing.B, try func(n *net, link int) (packets int, err error)) {
	for _, protocol := range protocols {
		b.Run(protocol, func(b *testing.B) {
			for seed, path := range zoo(b) {
				b.Run(zooName(path), func(b *testing.B) {
					n := simulate(b, path, protocol, uint64(seed))
					links, packets := n.cyclic(), 0
					for _, link := range links {
						sent, err := try(n, link)
						if packets += sent; err != nil {
							b.Error(err)
						}
					}
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(float64(len(links)), "links")
					b.ReportMetric(float64(packets), "packets")
				})
			}
		})
	}
}

func BenchmarkZooCuts(b *testing.B)  { eachLink(b, (*net).cutAndRestore) }
func BenchmarkZooLoops(b *testing.B) { eachLink(b, (*net).endure) }

// BenchmarkZooSearch checks that just the bridges are unprotected, and sets each
// bypass against the shortest way round. The zoo's links all cost the same.
func BenchmarkZooSearch(b *testing.B) {
	var lengths []int
	networks, links, messages, shortest := 0, 0, 0, 0
	for seed, path := range zoo(b) {
		n := start(b, alone(labtest.Plan(b, path)), sim.Options{Seed: uint64(seed)})
		if err := n.misprotected(); err != nil {
			b.Errorf("%s: %v", zooName(path), err)
		}
		cyclic := n.cyclic()
		for _, link := range cyclic {
			l := n.Plan.Links[link]
			p, _ := n.Protection(l.A, link, l.B)
			if cost, _ := n.wayRound(link); cost == uint64(len(p.Path))*uint64(l.Cost) {
				shortest++
			}
			lengths = append(lengths, len(p.Path))
		}
		networks, links, messages = networks+min(len(cyclic), 1), links+len(n.Plan.Links), messages+n.BypassMessages()
	}
	slices.Sort(lengths)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(networks), "cyclic-networks")
	b.ReportMetric(float64(len(lengths)), "bypasses")
	b.ReportMetric(100*float64(shortest)/float64(len(lengths)), "%-shortest")
	b.ReportMetric(float64(lengths[len(lengths)/2]), "median-hops")
	b.ReportMetric(float64(slices.Max(lengths)), "most-hops")
	b.ReportMetric(float64(messages)/float64(links), "messages/link")
}

// BenchmarkSearchAtScale shows whether a link's messages and a node's state grow
// with the network. No link of a power-law graph is a bridge.
func BenchmarkSearchAtScale(b *testing.B) {
	for _, source := range []string{"powerlaw:1000", "powerlaw:5000", "powerlaw:25000", "geometric:1000", "geometric:25000", "clos:2x1000"} {
		b.Run(source, func(b *testing.B) {
			n := start(b, alone(labtest.Plan(b, source)), sim.Options{Seed: 1})
			states, gaveUp := map[string]int{}, 0
			for i, l := range n.Plan.Links {
				p, _ := n.Protection(l.A, i, l.B)
				if states[p.State]++; strings.Contains(p.Reason, "within") {
					gaveUp++
				}
			}
			total, mostPerLink := 0, 0
			for i, node := range n.Plan.Nodes {
				size := n.Router(i).Bypasses().Size().StateBytes
				total, mostPerLink = total+size, max(mostPerLink, size/len(node.Links))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*float64(states["protected"])/float64(len(n.Plan.Links)), "%-protected")
			b.ReportMetric(float64(gaveUp), "links-given-up")
			b.ReportMetric(float64(n.BypassMessages())/float64(len(n.Plan.Links)), "messages/link")
			b.ReportMetric(float64(total)/float64(len(n.Plan.Nodes)), "B/node")
			b.ReportMetric(float64(mostPerLink), "most-B/own-link")
		})
	}
}
