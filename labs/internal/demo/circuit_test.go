package demo

import (
	"strings"
	"testing"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func TestCircuitDemo(t *testing.T) {
	for source, want := range map[string]string{
		"ring:5":    "The backup, circuit 2, has taken over",
		"a b; a b;": "The backup, circuit 2, has taken over",
		"a b; b c;": "With no backup, traffic stops",
	} {
		t.Run(source, func(t *testing.T) {
			t.Parallel()
			var story strings.Builder
			report, err := Run(t.Context(), labtest.Up(t, labtest.Plan(t, source, "circuit"), lab.Options{}), &story)
			if text := story.String(); err != nil || len(report.Cuts) != 1 || !strings.Contains(text, want) || !strings.Contains(text, "wrong incoming link") {
				t.Fatalf("%v\n%s", err, text)
			}
		})
	}
}

func TestCircuitDemoFindsTheWayRound(t *testing.T) {
	for source, backup := range map[string]bool{
		"abilene": true, "clique:4": true, "grid:12x12": true, "clos:2x4": true, "a b; b c; c d; d e; e f; f d;": true,
		"line:40": false, "ring:100": false,
	} {
		p := labtest.Plan(t, source, "circuit")
		var routers []lab.Node
		for i, n := range p.Nodes {
			routers = append(routers, lab.Node{Index: i, V4: n.V4})
		}
		w := chooseWays(p, routers)
		if (w.backup != nil) != backup || !crosses(w.pinned, w.cut) || crosses(w.backup, w.cut) || len(w.pinned) > 2*longestWay {
			t.Errorf("%s: %+v", source, w)
		}
	}
}
