package topo

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// A generator builds a family of topologies from the numbers after the colon.
type generator struct {
	// usage completes "write ...".
	usage string
	// counts lists how many numbers it takes.
	counts []int
	// size bounds what build would make. It works in floats, which do not overflow.
	size  func(n []float64) (nodes, links float64)
	build func(t *Topology, n []int, random *rand.Rand)
}

var generators = map[string]generator{
	"line":      {"line:N, such as line:5", []int{1}, perNode(1), line},
	"ring":      {"ring:N, such as ring:8", []int{1}, perNode(1), ring},
	"geometric": {"geometric:N, such as geometric:30", []int{1}, perNode(2), geometric},
	"powerlaw":  {"powerlaw:N, such as powerlaw:1000", []int{1}, perNode(2), powerlaw},
	"clique": {"clique:N, such as clique:5", []int{1},
		func(n []float64) (float64, float64) { return n[0], n[0] * (n[0] - 1) / 2 }, clique},
	"grid": {"grid:WxH, such as grid:4x3", []int{2},
		func(n []float64) (float64, float64) { return n[0] * n[1], 2 * n[0] * n[1] }, grid},
	"clos": {"clos:SPINESxLEAVES, such as clos:2x4, or clos:PODSxSPINESxLEAVES[xCORES], such as clos:4x2x2",
		[]int{2, 3, 4}, closSize, clos},
}

func perNode(links float64) func([]float64) (float64, float64) {
	return func(n []float64) (float64, float64) { return n[0], links * n[0] }
}

func generate(kind, size string, seed uint64) (*Topology, error) {
	g := generators[kind]
	var ints []int
	var floats []float64
	for word := range strings.SplitSeq(strings.ReplaceAll(size, "×", "x"), "x") {
		n, err := strconv.ParseUint(word, 10, 31)
		if err != nil && !errors.Is(err, strconv.ErrRange) || n == 0 {
			return nil, fmt.Errorf("sizes are whole numbers from 1; write %s", g.usage)
		}
		ints, floats = append(ints, int(n)), append(floats, float64(n))
	}
	if !slices.Contains(g.counts, len(ints)) {
		return nil, fmt.Errorf("wrong number of sizes; write %s", g.usage)
	}
	nodes, links := g.size(floats)
	if nodes > MaxNodes {
		return nil, errTooManyNodes
	}
	if links > MaxLinks {
		return nil, errTooManyLinks
	}
	t := &Topology{Name: kind + "-" + size, Nodes: make([]Node, 0, int(nodes)), Links: make([]Link, 0, int(links))}
	g.build(t, ints, rand.New(rand.NewPCG(seed, 0)))
	return t, nil
}

// spacing is the distance between neighbours in a regular layout.
const spacing = 100

// grow adds the nodes prefix1 to prefixN, and returns the index of the first.
func (t *Topology) grow(prefix string, n int) int {
	first := len(t.Nodes)
	for i := range n {
		t.Nodes = append(t.Nodes, Node{Name: prefix + strconv.Itoa(i+1)})
	}
	return first
}

func (t *Topology) join(a, b int) { t.Links = append(t.Links, Link{A: a, B: b, Cost: DefaultCost}) }

func (n *Node) place(x, y float64) { n.X, n.Y, n.Placed = x, y, true }

// circle adds n nodes around a circle.
func (t *Topology) circle(n int) {
	t.grow("n", n)
	radius := spacing * float64(n) / (2 * math.Pi)
	for i := range n {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		t.Nodes[i].place(math.Round(radius*(1+cos)), math.Round(radius*(1+sin)))
	}
}

func line(t *Topology, n []int, _ *rand.Rand) { grid(t, []int{n[0], 1}, nil) }

// ring makes two parallel links of ring:2, so that every ring survives a cut.
func ring(t *Topology, n []int, _ *rand.Rand) {
	t.circle(n[0])
	for i := range n[0] {
		if next := (i + 1) % n[0]; next != i {
			t.join(i, next)
		}
	}
}

func clique(t *Topology, n []int, _ *rand.Rand) {
	t.circle(n[0])
	for a := range n[0] {
		for b := a + 1; b < n[0]; b++ {
			t.join(a, b)
		}
	}
}

func grid(t *Topology, n []int, _ *rand.Rand) {
	width, height := n[0], n[1]
	t.grow("n", width*height)
	for i := range t.Nodes {
		x, y := i%width, i/width
		t.Nodes[i].place(float64(x*spacing), float64(y*spacing))
		if x+1 < width {
			t.join(i, i+1)
		}
		if y+1 < height {
			t.join(i, i+width)
		}
	}
}

// closShape reads the numbers of a Clos fabric. cores counts those of one plane.
func closShape[N int | float64](n []N) (pods, spines, leaves, cores N) {
	switch len(n) {
	case 2:
		return 1, n[0], n[1], 0
	case 3:
		return n[0], n[1], n[2], n[2]
	}
	return n[0], n[1], n[2], n[3]
}

func closSize(n []float64) (nodes, links float64) {
	pods, spines, leaves, cores := closShape(n)
	return pods*(spines+leaves) + spines*cores, pods * spines * (leaves + cores)
}

// clos links every leaf to every spine of its pod, and the k'th spine of every
// pod to every core of plane k.
func clos(t *Topology, n []int, _ *rand.Rand) {
	pods, spines, leaves, cores := closShape(n)
	width := float64(spacing * max(spines*cores, pods*spines, pods*leaves))
	tier := func(prefix string, count, level int) int {
		first := t.grow(prefix, count)
		for i := range count {
			t.Nodes[first+i].place(math.Round(width*(float64(i)+0.5)/float64(count)), float64(level*spacing))
		}
		return first
	}
	firstLeaf, firstSpine := tier("leaf", pods*leaves, 0), tier("spine", pods*spines, 1)
	firstCore := tier("core", spines*cores, 2)
	for spine := range pods * spines {
		pod, plane := spine/spines, spine%spines
		for leaf := range leaves {
			t.join(firstLeaf+pod*leaves+leaf, firstSpine+spine)
		}
		for core := range cores {
			t.join(firstSpine+spine, firstCore+plane*cores+core)
		}
	}
}

// powerlaw is Barabási and Albert's preferential attachment. A random end of a
// random link is a node chosen in proportion to its degree.
func powerlaw(t *Topology, n []int, random *rand.Rand) {
	t.grow("n", n[0])
	if n[0] > 1 {
		t.join(0, 1)
	}
	pick := func() int {
		l := t.Links[random.IntN(len(t.Links))]
		return [2]int{l.A, l.B}[random.IntN(2)]
	}
	for i := 2; i < n[0]; i++ {
		first, second := pick(), pick()
		for second == first {
			second = pick()
		}
		t.join(first, i)
		t.join(second, i)
	}
}
