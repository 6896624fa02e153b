package demand_test

import (
	"testing"
	"time"

	"keiro/labs/internal/sim"
)

// The three cases of section 4. The manager, m, is one link from whoever asks,
// and a setup or delete is counted on each link that it crosses.

func TestCaseAUnknownSourceCostsNothing(t *testing.T) {
	n := start(t, draw("x-d d-b b-a d-m m-c"), sim.Options{Seed: 1}, "m")
	n.expect("d", "a", "d b a")
	n.announce("x", "10.1.0.1/32")
	n.expect("x", "a", "x d b a")
	n.settle()

	newcomer := ip("10.1.0.1")
	n.expectRoute("b", newcomer, "")
	if got := n.send("x", newcomer, n.addr("a")); got != "x d b a" {
		t.Fatalf("the call went %q", got)
	}
	n.expectTo("a", newcomer, "a b d x")
	n.expectSent(map[string]int{})
	n.expectRoute("a", newcomer, "b learned")
	n.expectRoute("b", newcomer, "d learned")
	n.expectRoute("c", newcomer, "")
}

func TestCaseBUnknownDestinationCostsQueryAnswerSetup(t *testing.T) {
	n := start(t, draw("m-c c-b b-d d-y b-a"), sim.Options{Seed: 1}, "m")
	n.expect("c", "y", "c b d y")
	n.expect("y", "c", "y d b c")
	n.expectSent(map[string]int{"query": 1, "answer": 1, "setup": 3})
	n.expectRoute("c", n.addr("y"), "b answer")
	n.expectRoute("b", n.addr("y"), "d setup")
	n.expectRoute("b", n.addr("c"), "c reverse")
	for _, offPath := range []string{"a", "m"} {
		if routes := n.status(offPath).Routes; len(routes) > 0 {
			t.Errorf("%s is off the path, but learned %v", offPath, routes)
		}
	}
}

func TestCaseCDeletedDestinationCostsQueryAnswerDelete(t *testing.T) {
	n := start(t, draw("c-b b-d d-y d-m"), sim.Options{Seed: 1}, "m")
	n.expect("c", "y", "c b d y")
	n.RunFor(10 * time.Second)
	n.settle()

	n.Stop(n.node("y"))
	n.expectSent(map[string]int{"report": 1, "receipt": 1})
	n.expectRoute("c", n.addr("y"), "b answer")
	n.expect("c", "y", "c b d (unreachable)")
	n.expectSent(map[string]int{"query": 1, "answer": 1, "delete": 2})
	for _, name := range []string{"c", "b", "d"} {
		n.expectRoute(name, n.addr("y"), "")
	}
}
