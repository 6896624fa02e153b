package study

import (
	"strings"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/compact"
)

func compactDelivery(p *Paper) error {
	table := p.table("Delivery during a recovery", "Each tree link is cut in turn. From the moment that its ends know, and through the repair, "+
		"every pair sends packets with the labels that it had cached. "+
		"Then the repair is stalled, so that only the relay can deliver them.",
		"network", "cuts", "packets", "delivered", "with no repair: packets", "delivered", "worst stretch", "n − 1")
	var packets, delivered, unaided, relayed int
	share := 0.0
	for _, source := range scale(p, []string{"abilene"}, []string{"abilene", "ring:16", "grid:6x6"}) {
		n, err := generated(source, "compact", compactOptions)
		if err != nil {
			return err
		}
		links, _, err := treeLinks(n)
		if err != nil {
			return err
		}
		all, arrived, alone, worst := 0, 0, 0, 0.0
		for _, link := range links {
			probes, stretch, err := sendAcrossCut(n, link)
			if err != nil {
				return err
			}
			all, worst = all+len(probes), max(worst, stretch)
			arrived += countDelivered(probes)
			count, err := relayAlone(source, link)
			if err != nil {
				return err
			}
			alone += count
		}
		pairs := len(links) * len(n.Plan.Nodes) * (len(n.Plan.Nodes) - 1)
		table.row(source, len(links), all, arrived, pairs, alone, worst, len(n.Plan.Nodes)-1)
		share = max(share, worst/float64(len(n.Plan.Nodes)-1))
		packets, delivered, unaided, relayed = packets+all, delivered+arrived, unaided+pairs, relayed+alone
	}
	p.claim("delivery", "theorem 3", "Packets are delivered at all times, also while a failed tree link is repaired",
		delivered == packets && relayed == unaided,
		"%d of %d packets sent once the link's ends knew, and %d of %d with the repair stalled", delivered, packets, relayed, unaided)
	p.claim("stretch-recovery", "section 6.4", "During a recovery, stretch is at most n − 1", share <= 1, "at worst %.2f times n − 1", share)
	return nil
}

// sendAcrossCut also returns the worst stretch, against the graph without the link.
func sendAcrossCut(n *sim.Net, link int) (probes []*sim.Probe, stretch float64, err error) {
	if err := n.Sweep(sim.DefaultPairs).Err(); err != nil {
		return nil, 0, err
	}
	n.Cut(link)
	for gap := 300 * time.Microsecond; gap < time.Second; gap *= 3 {
		n.RunFor(gap)
		probes = append(probes, sendAll(n)...)
	}
	if err := n.Settle(); err != nil {
		return nil, 0, err
	}
	var shortest [][]uint64
	for from, g := 0, n.Graph(); from < len(g); from++ {
		shortest = append(shortest, g.Distances(from))
	}
	for _, p := range probes {
		if p.Fate == sim.Delivered {
			stretch = max(stretch, float64(p.Cost)/float64(shortest[p.Path[0]][p.Path[len(p.Path)-1]]))
		}
	}
	n.Restore(link)
	return probes, stretch, n.Settle()
}

func sendAll(n *sim.Net) (probes []*sim.Probe) {
	for from := range n.Plan.Nodes {
		for to := range n.Plan.Nodes {
			if to != from {
				probes = append(probes, n.Send(from, to))
			}
		}
	}
	return probes
}

func countDelivered(probes []*sim.Probe) (count int) {
	for _, p := range probes {
		if p.Fate == sim.Delivered {
			count++
		}
	}
	return count
}

// stallable is compact, which while stalled hears only what fetches a record.
type stallable struct {
	switching
	stalled *bool
}

type switching interface {
	proto.Protocol
	proto.Switch
}

func (s stallable) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	if m, ok := ev.(proto.Message); !ok || !*s.stalled || strings.HasPrefix(compact.Definition.Messages[m.Data[0]], "FETCH") {
		s.switching.Handle(now, ev, out)
	}
}

// relayAlone cuts a link of a fresh network that cannot mend its tree, and counts
// the pairs that still reach each other.
func relayAlone(source string, link int) (delivered int, err error) {
	stalled, def, options := false, *compact.Definition, compactOptions
	def.New = func() proto.Protocol { return stallable{compact.Definition.New().(switching), &stalled} }
	options.Definitions = []*proto.Definition{&def}
	n, err := generated(source, "compact", options)
	if err != nil {
		return 0, err
	}
	n.Await(sendAll(n)...)
	stalled = true
	n.Cut(link)
	n.RunFor(time.Millisecond)
	probes := sendAll(n)
	n.RunFor(time.Second)
	return countDelivered(probes), nil
}
