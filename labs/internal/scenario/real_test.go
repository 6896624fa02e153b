package scenario

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// tieless has powers of two for costs, so no two paths cost the same.
const tieless = "a b 1; b c 2; c d 4; d e 8; e f 16; f a 32; b e 64; c f 128"

const upheaval = `
	cut b c
	cost d e 256
	silence e f
	restore b c
	kill a
	start a
	restart c
	stop f
	start f
`

// The simulator says how every pair ends up, and the lab must then agree. Where a
// protocol's paths depend on the order of events, the steps leave it no choice.
func TestSimulatorAndLabEndWithTheSamePaths(t *testing.T) {
	const all, tree = "a b c d e f", "cut b e\ncut c f\n"
	for protocol, c := range map[string]struct{ steps, nodes string }{
		"spt":    {upheaval + "expect routed", all},
		"demand": {upheaval + "expect routed", all},
		// compact's root depends on who starts first, and zone stays on a backup
		// path for a while.
		"compact": {upheaval + tree + "expect routed", all},
		"zone":    {upheaval + tree + "expect routed", all},
		"circuit": {"define circuit 1 a b c d preference 1\ndefine circuit 2 a f e d preference 2\ndefine circuit 3 a f c d preference 3\n" +
			upheaval + "delete circuit 1", "a d"},
	} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			text := header + "topology net.edges\nprotocol " + protocol + "\n" + c.steps + "\n"
			text += simulatedPaths(t, text, strings.Fields(c.nodes))
			// A stalled machine must not fail the test.
			text += "stream a d\nexpect loss a d below 1m\n"
			s, err := planned(t, tieless, text)
			labtest.Must(t, err)
			labtest.Must(t, played(t, s).Err())

			p, err := s.Plan()
			labtest.Must(t, err)
			report, err := s.Run(t.Context(), labtest.Up(t, p, lab.Options{}), func(o Outcome) { t.Log(o) })
			labtest.Must(t, err)
			labtest.Must(t, report.Err())
		})
	}
}

// simulatedPaths plays a scenario, and returns its paths as expectations.
func simulatedPaths(t *testing.T, text string, nodes []string) (expectations string) {
	s, err := planned(t, tieless, text)
	labtest.Must(t, err)
	p, err := s.Plan()
	labtest.Must(t, err)
	n, err := s.newSimulated(t.Context(), p, nil)
	labtest.Must(t, err)
	report, err := s.play(t.Context(), n, p, "simulator", nil)
	labtest.Must(t, err)
	labtest.Must(t, report.Err())
	n.RunFor(time.Minute)
	for i, from := range nodes {
		for _, to := range nodes[i+1:] {
			// The first packet may have an old label to mend on its way.
			_, _ = n.ping(t.Context(), from, to)
			seen, _ := n.trace(t.Context(), from, to)
			if !seen.ok {
				t.Fatalf("in the simulator: %s", seen.text)
			}
			expectations += fmt.Sprintln(ExpectPath, quoteAll(seen.path))
		}
	}
	return expectations
}
