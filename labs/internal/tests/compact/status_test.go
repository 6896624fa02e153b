package compact_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"keiro/proto"
	"keiro/proto/compact"
)

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestShowAndWhyExplainTheTree(t *testing.T) {
	n := settled(t, graph(7, [2]int{0, 1}, [2]int{1, 2}, [2]int{2, 3}, [2]int{3, 4}, [2]int{4, 0}, [2]int{0, 5}, [2]int{0, 6}))
	why := func(from, to int) string {
		return strings.Join(n.node(from).(proto.Explainer).Explain(n.Plan.Nodes[to].V4), "\n")
	}
	expectText(t, why(1, 5), "No label is cached", "Its parent is n0", "its heavy child is n2", "the recovery link is n2 to n3")
	n.Ping(1, 5)
	expectText(t, why(1, 5), "10.255.0.6/32 at n5", "to n0 (parent), whose distance to it in the tree is 10, against 20")
	expectText(t, why(0, 0), "This node announces", "This node is the root")
	expectText(t, why(5, 0), "There is no recovery link")
	expectText(t, n.node(1).Status().Text(), "root n0", "parent n0", "heavy child n2", "recovery link n2 to n3", "cache of 10.255.0.6", "interval")
	text, err := json.Marshal(n.node(1).Status())
	must(t, err)
	expectText(t, string(text), `"state":"labelled"`, `"parent":"n0"`, `"heavy_child":"n2"`, `"for":"self"`, `"detours":[]`)

	n.Cut(0)
	n.RunFor(400 * time.Microsecond)
	expectText(t, why(1, 5), "packets detour over eth2 to n2", "it is frozen")
	expectText(t, n.node(1).Status().Text(), "state frozen", "detour round the link above")
}

func TestCacheKeyIsChecked(t *testing.T) {
	config := compact.Definition.NewConfig().(*compact.Config)
	must(t, config.Validate())
	config.Cache = 0
	if err := config.Validate(); err == nil || !strings.Contains(err.Error(), "cache: 0 is out of range") {
		t.Fatalf("got %v", err)
	}
}
