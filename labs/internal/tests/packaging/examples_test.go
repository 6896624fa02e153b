package packaging

import (
	"slices"
	"testing"

	"keiro/internal/catalog"
	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// example is the lab in labs/ for a protocol, and the router that a sends to there.
type example struct{ protocol, target string }

var examples = []example{{"spt", "c"}, {"circuit", "c"}, {"compact", "c"}, {"zone", "f"}, {"demand", "c"}, {"babel", "c"}}

func (e example) file() string { return top + "/labs/" + e.protocol + ".clab.yml" }

func TestExamplesRunInNamespaces(t *testing.T) {
	if len(examples) != len(catalog.Names()) {
		t.Errorf("there are %d examples for the protocols %v", len(examples), catalog.Names())
	}
	for _, e := range examples {
		t.Run(e.protocol, func(t *testing.T) {
			p := labtest.Plan(t, e.file())
			if len(p.Topology.Warnings) > 0 {
				t.Errorf("warnings: %q", p.Topology.Warnings)
			}
			l := labtest.Up(t, p, lab.Options{})
			labtest.Must(t, l.WaitRouted(t.Context()))
			var status control.Status
			labtest.Must(t, l.Show(t.Context(), "a", "status", &status))
			if !slices.Equal(status.Protocols, []string{e.protocol}) {
				t.Errorf("it runs %v", status.Protocols)
			}
			reach := func() {
				for _, family := range []lab.Family{lab.IPv4, lab.IPv6} {
					testenv.Eventually(t, "a reaches "+e.target, func() error {
						_, err := l.Ping(t.Context(), "a", e.target, family)
						return err
					})
				}
			}
			reach()
			labtest.Must(t, l.Link("b", "c").Down())
			reach()
		})
	}
}
