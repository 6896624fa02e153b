//go:build system

package compact_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// The way by b is the cheaper.
const diamond = "a b; b d; a c 15; c e 15; e d 15;"

// deny makes a node refuse both addresses of each of the others.
func deny(t *testing.T, l *lab.Lab, node string, others ...string) {
	t.Helper()
	prefixes := []string{}
	for _, other := range others {
		for _, family := range lab.Families {
			addr := netip.MustParseAddr(labAddr(t, l, other, family))
			prefixes = append(prefixes, netip.PrefixFrom(addr, addr.BitLen()).String())
		}
	}
	must(t, l.EditConfig(t.Context(), node, func(c lab.Config) { c["deny"] = prefixes }))
}

func TestLabFlowsGoRoundAFilter(t *testing.T) {
	testenv.Program(t, "ping")
	eachForwarder(t, diamond, lab.Config{}, func(t *testing.T, l *lab.Lab) {
		wantPath := func(nodes ...string) {
			t.Helper()
			for _, family := range lab.Families {
				labtest.WaitPath(t, l, family, nodes...)
			}
		}
		wantPath("a", "b", "d")
		stream, err := l.Stream(t.Context(), "a", "d", lab.IPv4)
		must(t, err)
		deny(t, l, "b", "d")
		wantPath("a", "c", "e", "d")
		deny(t, l, "b")
		wantPath("a", "b", "d")
		if loss := stream.Stop(); loss.Lost > 0 {
			t.Errorf("as the filter came and went: %v", loss)
		}

		deny(t, l, "b", "d")
		deny(t, l, "e", "d")
		testenv.Eventually(t, "with no way round, a is told so", func() error {
			text, _ := l.Output(t.Context(), "a", "sh", "-c", "ping -nc1 -W3 "+labAddr(t, l, "d", lab.IPv4)+" || true")
			if !strings.Contains(text, "Unreachable") {
				return errors.New(text)
			}
			return nil
		})
		deny(t, l, "e")
		wantPath("a", "c", "e", "d")
	})
}

// The way round ends in nodes of the release, which get an ordinary label.
func TestLabFilterBesideReleasedNodes(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "keiro")
	must(t, os.Symlink(testenv.Released(t), binary))
	l := labtest.Up(t, labtest.Plan(t, diamond, "compact"), lab.Options{Binary: binary})
	waitTree(t, l)
	labtest.WaitPath(t, l, lab.IPv4, "a", "b", "d")
	must(t, errors.Join(os.Remove(binary), os.Symlink(testenv.Binary(t), binary)))
	for _, node := range []string{"c", "b", "a"} {
		must(t, l.Restart(t.Context(), node))
	}
	deny(t, l, "b", "d")
	labtest.WaitPath(t, l, lab.IPv4, "a", "c", "e", "d")
}
