package circuit_test

import (
	"testing"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func TestLabProtection(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, labtest.Plan(t, "a b; b z; b x; x z;", "circuit"), lab.Options{})
	outside(t, l, 0, "circuit add 1 a b z --protect")
	outside(t, l, 0, "circuit add 2 b z")
	must(t, l.WaitProtected(t.Context()))
	must(t, l.Link("b", "z").Down())
	waitFault(t, l, "b", 2, "link down")
	wantText(t, exits(t, l, 0, "b", "keiro show circuit"), "(bypassed)")
	exits(t, l, 0, "a", "keiro circuit test 1")
	// The reply to a crosses the bypass too.
	for _, family := range lab.Families {
		_, err := l.Ping(t.Context(), "a", "z", family)
		must(t, err)
		if _, err := l.Ping(t.Context(), "b", "z", family); err == nil {
			t.Errorf("%v: the pinned circuit carries traffic without its link", family)
		}
	}
	must(t, l.Link("b", "z").Up())
	waitPaths(t, l, "a b z")
}
