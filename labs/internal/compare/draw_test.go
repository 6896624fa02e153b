package compare

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/proto/circuit"
)

// through returns the hops along named nodes, by the first link between each two.
func through(t *testing.T, p *plan.Plan, names string) (path []hop) {
	from := -1
	for name := range strings.FieldsSeq(names) {
		to, err := p.Find(name)
		labtest.Must(t, err)
		if from >= 0 {
			at := slices.IndexFunc(p.Nodes[from].Links, func(link int) bool { _, peer := p.End(link, from); return peer == to })
			path = append(path, hop{p.Nodes[from].Links[at], from, to})
		}
		from = to
	}
	return path
}

func TestTrialsFollowFromTheSeedAlone(t *testing.T) {
	topology := labtest.Plan(t, "geometric:20").Topology
	for _, kind := range faultKinds {
		var first []trial
		for _, name := range Contenders() {
			p, err := levelPlan(topology, findContender(name).protocol)
			labtest.Must(t, err)
			if first == nil {
				first = drawTrials(p, 7, kind, 20)
			}
			if !reflect.DeepEqual(first[:5], drawTrials(p, 7, kind, 5)) || reflect.DeepEqual(first, drawTrials(p, 8, kind, 20)) {
				t.Errorf("the %s trials of %s do not follow from the seed", kind, name)
			}
		}
	}
}

func TestNoTrialPartsItsFlow(t *testing.T) {
	// A square with a tail: c is the only way to e.
	p := labtest.Plan(t, "a b; b c; c d; d a; c e;")
	c, e := 2, 4
	for _, kind := range faultKinds {
		trials := drawTrials(p, 1, kind, 100)
		if len(trials) != 100 {
			t.Fatalf("%d %s trials", len(trials), kind)
		}
		for _, trial := range trials {
			parts := trial.target.from == e || trial.target.to == e
			if kind == Node {
				at := trial.target.to
				parts = at == trial.from || at == trial.to || at == c && (trial.from == e || trial.to == e)
			}
			if parts {
				t.Errorf("%s trial %+v", kind, trial)
			}
		}
		if trials := drawTrials(labtest.Plan(t, "line:4"), 1, kind, 3); trials != nil {
			t.Errorf("a line has the %s trials %v", kind, trials)
		}
	}
}

func TestFaultFallsOnThePathTaken(t *testing.T) {
	p := labtest.Plan(t, "a b; b c; c d; a x; x y; y d; x c;")
	drawn := trial{flow: flow{0, 3}, target: through(t, p, "c d")[0], place: 0.5}
	for path, want := range map[string]string{"a b c d": "c d", "a x c d": "c d", "a x y d": "x y"} {
		if got := drawn.aim(p, Carrier, through(t, p, path)); got != through(t, p, want)[0] {
			t.Errorf("on %s, %+v fails and not %s", path, got, want)
		}
	}
}

func TestWalk(t *testing.T) {
	p := labtest.Plan(t, "a b; b c; b d; c d; e f;")
	for _, c := range []struct {
		crossed []string
		want    string
	}{
		{[]string{"a b d"}, "a b d"},
		{[]string{"a b d", "b c b"}, "a b c b d"},
		{[]string{"a b"}, ""},
		{[]string{"a b d", "b c"}, ""},
		{[]string{"a b d", "e f"}, ""},
		{nil, ""},
	} {
		crossings := map[hop]int{}
		for _, part := range c.crossed {
			for _, h := range through(t, p, part) {
				crossings[h]++
			}
		}
		if path, ok := walk(p, crossings, 0, 3); ok != (c.want != "") || ok && !slices.Equal(path, through(t, p, c.want)) {
			t.Errorf("%q gives %v, %v; want %q", c.crossed, path, ok, c.want)
		}
	}
}

func TestEveryCircuitOfARingHasAStandbyTheOtherWay(t *testing.T) {
	const size = 5
	p, err := levelPlan(labtest.Plan(t, "ring:5").Topology, pinned)
	labtest.Must(t, err)
	for _, n := range p.Nodes {
		ways := map[netip.Prefix][2]string{}
		for _, route := range n.Protocols[pinned].(*circuit.Config).Routes {
			for _, prefix := range route.Carry {
				way := ways[prefix]
				way[route.Preference] = route.Links[0]
				ways[prefix] = way
			}
		}
		for prefix, way := range ways {
			if len(ways) != size-1 || way[0] == "" || way[1] == "" || way[0] == way[1] {
				t.Errorf("%s reaches %s, one of %d, by %q", n.Name, prefix, len(ways), way)
			}
		}
	}
}

func TestCostsAreScaledOnlyIfTheyMustBe(t *testing.T) {
	for source, want := range map[string][]uint64{"a b 1; b c 65535;": {1, 65535}, "a b 1; b c 500000; c d 1000000;": {1, 32767, 65535}} {
		a := &arena{plan: labtest.Plan(t, source)}
		for link, cost := range want {
			if got := a.ospfCost(port{cost: a.plan.Links[link].Cost}); got != cost {
				t.Errorf("link %d of %q costs %d, want %d", link, source, got, cost)
			}
		}
	}
}
