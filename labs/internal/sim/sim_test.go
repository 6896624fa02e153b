package sim

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"keiro/internal/catalog"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

func build(t *testing.T, source, protocol string, options Options) *Net {
	t.Helper()
	g, err := topo.Load(source, 1)
	check(t, err)
	p, err := plan.New(g, protocol)
	check(t, err)
	check(t, p.PinShortestPaths())
	n, err := New(p, options)
	check(t, err)
	return n
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOneSeedGivesOneRun(t *testing.T) {
	for _, protocol := range catalog.Names() {
		for _, loss := range []float64{0, 0.2} {
			run := func(seed uint64) (*Result, string) {
				digest := sha256.New()
				n := build(t, "geometric:12", protocol, Options{Seed: seed, Loss: loss, OnMessage: func(from, to int, _ *proto.Definition, data []byte) {
					fmt.Fprintf(digest, "%d %d %x\n", from, to, data)
				}})
				check(t, n.Settle())
				n.Cut(3)
				n.Kill(5)
				result, err := n.Measure(DefaultPairs)
				check(t, err)
				return result, string(digest.Sum(nil))
			}
			result, messages := run(7)
			again, messagesAgain := run(7)
			if _, other := run(8); !reflect.DeepEqual(result, again) || messages != messagesAgain || messages == other {
				t.Errorf("%s with loss %v does not follow its seed:\n%+v\n%+v", protocol, loss, result, again)
			}
		}
	}
}

func TestEveryProtocolDeliversOverLossyDatagramsAndWarmRestarts(t *testing.T) {
	for _, protocol := range catalog.Names() {
		n := build(t, "abilene", protocol, Options{Seed: 1, Loss: 0.2, OnNote: func(node int, _ *proto.Definition, note proto.Note) {
			if note.Warning {
				t.Errorf("%s at node %d: %s", protocol, node, note.Text)
			}
		}})
		for node := range 22 {
			n.RunFor(30 * time.Millisecond)
			check(t, n.Restart(node%11))
		}
		result, err := n.Measure(DefaultPairs)
		check(t, err)
		if result.Pairs != 110 || result.Err() != nil {
			t.Errorf("%s: %v, of %d pairs", protocol, result.Err(), result.Pairs)
		}
	}
}

// naive sends everything to the neighbour whose name sorts last.
type naive struct{ last string }

func (*naive) Deadline() proto.Time { return proto.Never }
func (*naive) Status() proto.Report { return nil }
func (p *naive) Handle(_ proto.Time, ev proto.Event, out *proto.Effects) {
	if up, ok := ev.(proto.LinkUp); ok && up.Neighbor.Name > p.last {
		p.last = up.Neighbor.Name
		out.SetRoute(proto.Route{Prefix: plan.NetworkV4, Via: []proto.Port{up.Neighbor.Port}})
	}
}

func TestLoopsAndStretchAreMeasured(t *testing.T) {
	wrong := &proto.Definition{Name: "spt", Number: 1, New: func() proto.Protocol { return &naive{} }}
	n := build(t, "ring:4", "spt", Options{Definitions: []*proto.Definition{wrong}})
	result, err := n.Measure(DefaultPairs)
	check(t, err)
	// n3 and n4 point at each other, so only they are reached, all by shortest paths.
	if result.Pairs != 12 || result.Delivered != 6 || result.Loops != 6 || result.StretchMax != 1 || result.Err() == nil {
		t.Fatalf("%+v", result)
	}
	if cycle := n.Loop(n.Plan.Nodes[1].V4); !slices.Equal(cycle, []int{3, 2, 3}) {
		t.Fatalf("the loop is %v", cycle)
	}
	// Now n1 reaches n3 by n4 at cost 60, where the other way costs 20.
	n.SetCost(slices.IndexFunc(n.Plan.Links, func(l topo.Link) bool { return l.A+l.B == 3 && l.A*l.B == 0 }), 50)
	if result, err = n.Measure(DefaultPairs); err != nil || result.StretchMax != 3 {
		t.Fatalf("%+v, %v", result, err)
	}
}
