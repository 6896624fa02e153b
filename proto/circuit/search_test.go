package circuit

import (
	"fmt"
	"math/bits"
	"testing"
)

const maxChain = 4

type definition uint8

const (
	undefined definition = iota
	right
	miswired
)

// linkEnd is what one end believes of its link. An end is stale when it has yet
// to notice that the session is over, and due when it has yet to notice a new one.
type linkEnd uint8

const (
	endDown linkEnd = iota
	endDue
	endUp
	endStale
)

// world is a state of the whole chain. Arrays are indexed by node, then side.
type world struct {
	nodes              [maxChain]uint8
	defined            [maxChain]definition
	ends               [maxChain][2]linkEnd
	drained, ambiguous [maxChain][2]bool
	// inbox holds the messages on their way to each side.
	inbox [maxChain][2]queue
	// sent counts messages toward each side, in the search that bounds them.
	sent [2]uint8
}

// queue holds message types of two bits each, the first in the lowest.
type queue uint32

func (q *queue) push(kind byte) {
	shift := (bits.Len32(uint32(*q)) + 1) &^ 1
	if shift == 32 {
		panic("a link holds more messages than the search has room for")
	}
	*q |= queue(kind) << shift
}

type search struct {
	*machine
	size     int
	counting bool
}

func (s *search) give(w world, at int, in input) world {
	tr := s.step(at, w.nodes[at], in)
	w.nodes[at] = tr.next
	for side, messages := range tr.sent {
		for _, message := range messages {
			if w.ends[at][side] == endUp {
				w.inbox[at+2*side-1][1-side].push(message)
			}
			if s.counting {
				w.sent[side]++
			}
		}
	}
	return w
}

// progress lists what can happen with no further change: a message arrives, or
// an end notices what its link has done.
func (s *search) progress(w world, yield func(world)) {
	for at := range s.size {
		for side := range 2 {
			next := w
			switch q := w.inbox[at][side]; {
			case w.ends[at][side] == endDue:
				next.ends[at][side] = endUp
				yield(s.give(next, at, s.up[side]))
			case q != 0:
				next.inbox[at][side] >>= 2
				yield(s.give(next, at, s.nodes[at].arrivals[side][q&3]))
			}
			if next = w; w.ends[at][side] == endStale {
				next.ends[at][side], next.inbox[at][side], next.drained[at][side] = endDown, 0, false
				yield(s.give(next, at, s.down[side]))
			}
		}
	}
}

// paperChanges lists the paper's events: a definition is added or deleted, and a
// link fails or comes up. A node's failure is that of its links (assumption 4).
// Messages that are in flight on a failed link arrive or not, from any point on.
func (s *search) paperChanges(w world, yield func(world)) {
	for at := range s.size {
		next, in := w, s.del[at]
		if next.defined[at] = undefined; w.defined[at] == undefined {
			next.defined[at], in = right, s.add[at]
		}
		yield(s.give(next, at, in))
	}
	for at := range s.size - 1 {
		next := w
		a, b := &next.ends[at][1], &next.ends[at+1][0]
		switch {
		case *a == endDown && *b == endDown:
			*a, *b = endDue, endDue
		case *a == endStale || *b == endStale:
			continue
		default:
			fail := map[linkEnd]linkEnd{endDue: endDown, endUp: endStale}
			if *a, *b = fail[*a], fail[*b]; *a == endDown {
				next.inbox[at][1] = 0
			}
			if *b == endDown {
				next.inbox[at+1][0] = 0
			}
		}
		yield(next)
	}
}

// allChanges adds what keiro has beyond the paper: a definition is replaced by a
// wrong one and back, one end sees its link drain, and a third router joins a link.
func (s *search) allChanges(w world, yield func(world)) {
	s.paperChanges(w, yield)
	toggle := func(flag *bool, on, off input) input {
		if *flag = !*flag; *flag {
			return on
		}
		return off
	}
	for at := range s.size {
		next, in := w, s.miswire[at]
		if next.defined[at] = miswired; w.defined[at] == miswired {
			next.defined[at], in = right, s.add[at]
		}
		yield(s.give(next, at, in))
		// One side of each node is enough to put both on a link's two ends.
		side := 1 - min(at, 1)
		if next = w; w.ends[at][side] == endUp {
			in = toggle(&next.drained[at][side], s.drain[side], s.undrain[side])
			yield(s.give(next, at, in))
		}
		next = w
		in = toggle(&next.ambiguous[at][side], s.strangerComes[side], s.strangerLeaves[side])
		yield(s.give(next, at, in))
	}
}

// checkRest holds the theorems in a world where nothing more can happen.
func (s *search) checkRest(w world) (whole bool) {
	whole = true
	for at := range s.size {
		whole = whole && w.defined[at] == right && w.drained[at] == [2]bool{} && w.ambiguous[at] == [2]bool{} &&
			(at == 0 || w.ends[at][0] == endUp)
	}
	for _, at := range []int{0, s.size - 1} {
		if active := s.nodes[at].states[w.nodes[at]].steers; active != whole {
			s.t.Fatalf("theorem %s fails at n%d of %d in %+v", pick(whole, "1", "2"), at, s.size, w)
		}
	}
	return whole
}

// explore visits every world that changes can lead to, where at most overlap of
// them happen between one rest and the next. The runs themselves have no bound.
// It fails if progress alone can go on for ever, which is the "finite time" of
// both theorems.
func (s *search) explore(first world, overlap int, changes func(world, func(world)), atRest func(world)) (worlds int) {
	const open = -1
	// budgets holds one more than the most changes that a world was left with.
	budgets := map[world]int8{}
	type job struct {
		world
		budget int8
	}
	// Worlds with more budget go first, so that few are visited twice.
	jobs := make([][]world, overlap+1)
	jobs[overlap] = []world{first}
	var visit func(j job)
	visit = func(j job) {
		switch known := budgets[j.world]; {
		case known == open:
			s.t.Fatalf("messages can go on for ever from %+v", j.world)
		case known > j.budget:
			return
		}
		budgets[j.world] = open
		rests := true
		s.progress(j.world, func(next world) {
			rests = false
			visit(job{next, j.budget})
		})
		if rests {
			atRest(j.world)
			j.budget = int8(overlap)
		}
		if budgets[j.world] = j.budget + 1; j.budget > 0 {
			changes(j.world, func(next world) { jobs[j.budget-1] = append(jobs[j.budget-1], next) })
		}
	}
	for budget := overlap; budget >= 0; {
		last := len(jobs[budget]) - 1
		if last < 0 {
			budget--
			continue
		}
		w := jobs[budget][last]
		jobs[budget] = jobs[budget][:last]
		visit(job{w, int8(budget)})
		budget = overlap
	}
	return len(budgets)
}

func searchTheorems(t testing.TB, size, overlap int, beyondPaper bool) (worlds int) {
	s := &search{machine: newMachine(t, size), size: size}
	changes := s.paperChanges
	if beyondPaper {
		changes = s.allChanges
	}
	rests, whole := map[world]bool{}, 0
	worlds = s.explore(world{}, overlap, changes, func(w world) {
		if rests[w] = true; s.checkRest(w) {
			whole++
		}
	})
	// Each set of definitions and links has one state of rest, whatever led to it.
	if want := 1 << (2*size - 1); whole == 0 || !beyondPaper && len(rests) != want {
		t.Fatalf("%d states of rest, want %d; the circuit is whole in %d", len(rests), want, whole)
	}
	return worlds
}

func TestTheoremsHoldInEveryOrder(t *testing.T) {
	for _, c := range []struct {
		size, overlap int
		beyondPaper   bool
	}{{2, 6, false}, {3, 5, false}, {4, 3, false}, {2, 4, true}, {3, 2, true}} {
		t.Logf("%+v: %d worlds", c, searchTheorems(t, c.size, c.overlap, c.beyondPaper))
	}
}

// BenchmarkDeepSearch lets more changes overlap than the test has time for.
func BenchmarkDeepSearch(b *testing.B) {
	for _, c := range [][2]int{{2, 8}, {3, 7}, {4, 5}} {
		b.Run(fmt.Sprintf("nodes=%d/overlap=%d", c[0], c[1]), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(searchTheorems(b, c[0], c[1], false)), "worlds")
			}
		})
	}
}

// The paper's section 5.2: over every order of definitions and arrivals, the
// worst case is exactly 3(H-1) messages a direction.
func TestAddingTakesAtMostThreeMessagesALink(t *testing.T) {
	for size := 2; size <= maxChain; size++ {
		s := &search{machine: newMachine(t, size), size: size, counting: true}
		var first world
		for at := range size - 1 {
			first.ends[at][1], first.ends[at+1][0] = endDue, endDue
		}
		adds := func(w world, yield func(world)) {
			for at := range size {
				if next := w; w.defined[at] == undefined {
					next.defined[at] = right
					yield(s.give(next, at, s.add[at]))
				}
			}
		}
		var worst [2]uint8
		s.explore(first, size, adds, func(w world) {
			s.checkRest(w)
			worst = [2]uint8{max(worst[0], w.sent[0]), max(worst[1], w.sent[1])}
		})
		if want := uint8(3 * (size - 1)); worst != [2]uint8{want, want} {
			t.Errorf("%d nodes: at worst %v messages, want %d each way", size, worst, want)
		}
	}
}
