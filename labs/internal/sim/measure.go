package sim

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"keiro/internal/columns"
	"keiro/labs/internal/plan"
	"keiro/proto"
)

// DefaultPairs is how many pairs are probed unless the caller says otherwise.
const DefaultPairs = 20000

// Result is what a simulation measured.
type Result struct {
	Topology  string   `json:"topology"`
	Protocols []string `json:"protocols"`
	Seed      uint64   `json:"seed"`
	Nodes     int      `json:"nodes"`
	Links     int      `json:"links"`
	// Pairs is how many ordered connected pairs were probed, of PairsConnected.
	Pairs          int `json:"pairs"`
	PairsConnected int `json:"pairs_connected"`
	// Delivered counts the pairs whose first and second packets both arrived.
	Delivered int `json:"delivered"`
	Loops     int `json:"loops"`
	// Failures counts the other pairs by fate.
	Failures map[Fate]int `json:"failures"`
	// Stretch is the cost of the second packet's path over the shortest path's.
	StretchMean float64 `json:"stretch_mean"`
	StretchMax  float64 `json:"stretch_max"`
	// Messages counts all protocol messages, and ProbeMessages those of them
	// that the probes caused.
	Messages       int            `json:"messages"`
	ProbeMessages  int            `json:"probe_messages"`
	MessageBytes   int            `json:"message_bytes"`
	MessagesByType map[string]int `json:"messages_by_type"`
	// State is taken before the probes, and again after them with caches filled.
	StateBytesMean       float64 `json:"state_bytes_mean"`
	StateBytesMax        int     `json:"state_bytes_max"`
	StateBytesLoadedMean float64 `json:"state_bytes_loaded_mean"`
	StateBytesLoadedMax  int     `json:"state_bytes_loaded_max"`
	LabelBitsMax         int     `json:"label_bits_max"`
	// ConvergedMS is the virtual time from the start to the last message before
	// the probes.
	ConvergedMS float64 `json:"converged_ms"`
}

// Measure settles the network and probes every connected pair, or a seeded
// sample of about maxPairs.
func (n *Net) Measure(maxPairs int) (*Result, error) {
	if err := n.Settle(); err != nil {
		return nil, err
	}
	return n.Sweep(maxPairs), nil
}

// Sweep is like Measure, on the network as it is now.
func (n *Net) Sweep(maxPairs int) *Result {
	r := &Result{
		Topology: n.Plan.Topology.Name, Protocols: n.Plan.Protocols, Seed: n.options.Seed,
		Nodes: len(n.Plan.Routers()), Links: len(n.links), Failures: map[Fate]int{}, MessagesByType: map[string]int{},
		ConvergedMS: float64(n.lastActive-epoch) / float64(time.Millisecond),
	}
	r.StateBytesMean, r.StateBytesMax, r.LabelBitsMax = n.State()
	_, before := n.Traffic()

	rounds := n.choosePairs(maxPairs, r)
	for _, round := range rounds {
		first := n.probeAll(round)
		n.RunFor(50*time.Millisecond + 2*n.trip)
		for i, second := range n.probeAll(round) {
			r.add(first[i], second, round[i].shortest)
		}
	}
	if r.Delivered > 0 {
		r.StretchMean /= float64(r.Delivered)
	}

	var bits int
	r.StateBytesLoadedMean, r.StateBytesLoadedMax, bits = n.State()
	r.LabelBitsMax = max(r.LabelBitsMax, bits)
	byType, total := n.Traffic()
	r.Messages, r.MessageBytes, r.ProbeMessages = total.Messages, total.Bytes, total.Messages-before.Messages
	for name, t := range byType {
		r.MessagesByType[name] = t.Messages
	}
	return r
}

type pair struct {
	from, to int
	shortest uint64
}

// roundSize bounds the new flows that start together, so that the measurement
// is not a load test of the protocols' rate limits.
const roundSize = 32

// choosePairs returns the pairs in rounds. Each sender costs a shortest-path
// search, so a sample of a large graph has fewer senders than pairs.
func (n *Net) choosePairs(maxPairs int, r *Result) [][]pair {
	g := n.Graph()
	parts := g.Parts()
	members := map[int][]int{}
	var senders []int
	for i := range g {
		if len(g[i]) > 0 {
			members[parts[i]] = append(members[parts[i]], i)
			senders = append(senders, i)
		}
	}
	for _, m := range members {
		r.PairsConnected += len(m) * (len(m) - 1)
	}
	n.random.Shuffle(len(senders), func(i, j int) { senders[i], senders[j] = senders[j], senders[i] })
	each := len(g)
	if r.PairsConnected > maxPairs {
		senders = senders[:min(len(senders), maxPairs, max(100, 5_000_000/len(g)))]
		each = maxPairs / len(senders)
	}
	var pairs []pair
	for _, from := range senders {
		dist, part := g.Distances(from), members[parts[from]]
		for i, taken := 0, 0; i < len(part) && taken < each; i++ {
			j := i + n.random.IntN(len(part)-i)
			if part[i], part[j] = part[j], part[i]; part[i] != from && dist[part[i]] != plan.Unreachable {
				pairs = append(pairs, pair{from, part[i], dist[part[i]]})
				taken++
			}
		}
	}
	n.random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	return slices.Collect(slices.Chunk(pairs, roundSize))
}

func (n *Net) probeAll(pairs []pair) []*Probe {
	probes := make([]*Probe, len(pairs))
	for i, p := range pairs {
		probes[i] = n.Send(p.from, p.to)
	}
	n.Await(probes...)
	return probes
}

func (r *Result) add(first, second *Probe, shortest uint64) {
	r.Pairs++
	if first.Fate == Looped || second.Fate == Looped {
		r.Loops++
	}
	for _, p := range []*Probe{first, second} {
		if p.Fate == InFlight {
			r.Failures["held"]++
			return
		}
		if p.Fate != Delivered {
			r.Failures[p.Fate]++
			return
		}
	}
	r.Delivered++
	stretch := float64(second.Cost) / float64(shortest)
	r.StretchMean += stretch
	r.StretchMax = max(r.StretchMax, stretch)
}

// State returns the mean and the largest state of the running nodes, in bytes,
// and the longest label in bits.
func (n *Net) State() (mean float64, largest, labelBits int) {
	alive := 0
	for _, d := range n.nodes {
		if d.router == nil {
			continue
		}
		bytes := 0
		for _, def := range d.router.Running() {
			if sizer, ok := d.router.Protocol(def.Number).(proto.Sizer); ok {
				size := sizer.Size()
				bytes, labelBits = bytes+size.StateBytes, max(labelBits, size.LabelBits)
			}
		}
		alive, mean, largest = alive+1, mean+float64(bytes), max(largest, bytes)
	}
	return mean / float64(max(alive, 1)), largest, labelBits
}

// Err says what went wrong, if any probed pair was not delivered.
func (r *Result) Err() error {
	if r.Delivered == r.Pairs {
		return nil
	}
	var causes []string
	for _, fate := range slices.Sorted(maps.Keys(r.Failures)) {
		causes = append(causes, fmt.Sprintf("%d %s", r.Failures[fate], fate))
	}
	return fmt.Errorf("%d of %d pairs were not delivered with seed %d: %s", r.Pairs-r.Delivered, r.Pairs, r.Seed, strings.Join(causes, ", "))
}

// Text is the result for people.
func (r *Result) Text() string {
	var t columns.Table
	t.Row("network", fmt.Sprintf("%s: %d nodes, %d links, %s, seed %d", r.Topology, r.Nodes, r.Links, strings.Join(r.Protocols, "+"), r.Seed))
	t.Row("converged", fmt.Sprintf("after %.1f ms of virtual time", r.ConvergedMS))
	t.Row("delivered", fmt.Sprintf("%d of %d pairs probed (%d are connected), %d loops", r.Delivered, r.Pairs, r.PairsConnected, r.Loops))
	t.Row("stretch", fmt.Sprintf("mean %.3f, worst %.3f", r.StretchMean, r.StretchMax))
	t.Row("messages", fmt.Sprintf("%d (%d bytes), %d of them caused by the probes", r.Messages, r.MessageBytes, r.ProbeMessages))
	t.Row("state", fmt.Sprintf("mean %.0f bytes a node, largest %d", r.StateBytesMean, r.StateBytesMax))
	if r.StateBytesLoadedMean != r.StateBytesMean {
		t.Row("after probes", fmt.Sprintf("mean %.0f bytes a node, largest %d", r.StateBytesLoadedMean, r.StateBytesLoadedMax))
	}
	if r.LabelBitsMax > 0 {
		t.Row("labels", fmt.Sprintf("at most %d bits", r.LabelBitsMax))
	}
	return t.String()
}
