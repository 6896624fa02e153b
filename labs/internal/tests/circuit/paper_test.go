package circuit_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

// story is the five-node route of the paper's figure 2, with every message noted.
type story struct {
	*network
	routes map[string]circuit.Route
	sent   []string
}

func newStory(t *testing.T) *story {
	s, p := &story{}, planOf(t, "A B; B C; C D; D E;")
	s.network = start(t, p, sim.Options{OnMessage: func(from, to int, def *proto.Definition, data []byte) {
		s.sent = append(s.sent, fmt.Sprintf("%s>%s:%s", p.Nodes[from].Name, p.Nodes[to].Name, def.Messages[data[0]]))
	}})
	s.routes = s.along(7, "A B C D E")
	return s
}

// then checks all that was sent since the last step, and the state of both ends.
func (s *story) then(messages string, active bool) {
	s.t.Helper()
	s.settle()
	want := strings.Fields(messages)
	slices.Sort(want)
	if slices.Sort(s.sent); !slices.Equal(s.sent, want) {
		s.t.Fatalf("sent %v, want %v", s.sent, want)
	}
	s.sent = nil
	for _, end := range []string{"A", "E"} {
		if state := s.circuit(end, 7).State; (state == "active") != active {
			s.t.Fatalf("%s is %s", end, state)
		}
	}
}

func (s *story) define(name string) { s.add(name, s.routes[name]) }

// Section 2.3, figure 3: all links are up, and the order is B, A, E, C, D.
func TestAddingInAnyOrder(t *testing.T) {
	s := newStory(t)
	s.define("B")
	s.then("B>A:MAd B>C:MAd", false)
	s.define("A")
	s.then("A>B:MAd A>B:MA B>C:MA", false)
	s.define("E")
	s.then("E>D:MAd E>D:MA", false)
	s.define("C")
	s.then("C>B:MAd C>D:MAd B>C:MA C>D:MA", false)
	s.define("D")
	s.then("D>C:MAd D>E:MAd C>D:MA D>E:MA E>D:MA D>C:MA C>B:MA B>A:MA", true)
	s.wantPath("A", "E", "A B C D E")
	s.wantPath("E", "A", "E D C B A")
}

// Figure 4: no MAd crosses a link that is down, and none is needed when it comes up.
func TestAddingAcrossALinkThatIsDown(t *testing.T) {
	s := newStory(t)
	s.Cut(s.link("C", "D"))
	s.then("", false)
	for _, name := range []string{"A", "B", "E"} {
		s.define(name)
	}
	s.settle()
	s.sent = nil
	s.define("C")
	s.then("C>B:MAd B>C:MA", false)
	s.define("D")
	s.then("D>E:MAd E>D:MA", false)
	s.Restore(s.link("C", "D"))
	s.then("C>D:MA D>E:MA D>C:MA C>B:MA B>A:MA", true)
	s.Cut(s.link("B", "C"))
	s.then("B>A:MD C>D:MD D>E:MD", false)
}

// Figure 5: a definition is deleted while the route is being added, and added again.
func TestDeletingWhileAdding(t *testing.T) {
	s := newStory(t)
	for _, name := range []string{"A", "B", "C", "E"} {
		s.define(name)
	}
	s.settle()
	s.sent = nil
	s.del("B", 7)
	s.then("B>C:MD C>D:MD", false)
	s.define("D")
	s.then("D>C:MAd D>E:MAd E>D:MA D>C:MA C>B:MA", false)
	s.define("B")
	s.then("B>A:MAd B>C:MAd A>B:MA B>C:MA C>D:MA D>E:MA C>B:MA B>A:MA", true)
}

// Sections 4 and 5.2: deleting takes H-1 messages, and a deleted end stays inactive.
func TestDeleting(t *testing.T) {
	s := newStory(t)
	s.pin(7, 0, "A B C D E")
	s.sent = nil
	s.del("C", 7)
	s.then("C>B:MD B>A:MD C>D:MD D>E:MD", false)
	s.del("A", 7)
	s.then("A>B:MD B>C:MD", false)
	s.define("C")
	s.then("C>B:MAd C>D:MAd D>C:MA C>B:MA B>A:MA", false)
	s.wantPath("A", "E", "no_route")
}

// Section 5.1 gives the test 2(H-1) messages.
func TestRouteTestGoesThereAndBack(t *testing.T) {
	s := newStory(t)
	s.pin(7, 0, "A B C D E")
	s.sent = nil
	s.test("A", 7)
	s.then("A>B:TEST B>C:TEST C>D:TEST D>E:TEST E>D:RESULT D>C:RESULT C>B:RESULT B>A:RESULT", true)
}

// The exhaustive search holds the bound up to four nodes, and this samples longer routes.
func TestMessageBoundOnLongRoutes(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 1))
		size := 5 + r.IntN(20)
		sent := map[bool]int{}
		n := start(t, planOf(t, fmt.Sprint("line:", size)), sim.Options{
			Seed: seed, Jitter: 3 * time.Millisecond,
			OnMessage: func(from, to int, _ *proto.Definition, _ []byte) { sent[from < to]++ },
		})
		var names []string
		for _, node := range n.Plan.Nodes {
			names = append(names, node.Name)
		}
		routes := n.along(7, strings.Join(names, " "))
		for _, i := range r.Perm(size) {
			n.add(names[i], routes[names[i]])
			n.RunFor(time.Duration(r.IntN(3)*r.IntN(4000)) * time.Microsecond)
		}
		n.wantState(7, "active", names...)
		if limit := 3 * (size - 1); sent[true] > limit || sent[false] > limit {
			t.Fatalf("seed %d: %v messages on %d nodes", seed, sent, size)
		}
	}
}

// As printed, the machine passes an MA and an MD round such a ring for ever.
func TestDefinitionsThatCloseIntoARingComeToRest(t *testing.T) {
	n := newNetwork(t, "a b; b c; c d; d b; d e;")
	n.pin(7, 0, "a b c d e")
	n.add("d", n.along(7, "c d b")["d"])
	n.settle()
	n.add("b", n.along(7, "d b c")["b"])
	n.wantState(7, "inactive", "a", "b", "c", "d", "e")
	for _, name := range []string{"b", "c", "d"} {
		if links := n.circuit(name, 7).Links; links[0].Reachable || links[1].Reachable {
			t.Errorf("%s believes in an end: %+v", name, links)
		}
	}
	if got, _ := n.test("b", 7); got != "b c d b: loop at b" {
		t.Error(got)
	}
}
