//go:build system

package compact_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// n1 has the default route, to a host that stands for the outside world.
func TestLabDefaultGateway(t *testing.T) {
	testenv.Program(t, "ping")
	all := []any{"0.0.0.0/0", "::/0"}
	eachForwarder(t, "line:3", lab.Config{"networks": all, "allow": all}, func(t *testing.T, l *lab.Lab) {
		ctx := t.Context()
		world, err := l.AddHost(ctx, "world", "n1", netip.MustParsePrefix("10.7.0.0/24"), netip.MustParsePrefix("fd00:6b:7::/64"))
		must(t, err)
		outside := map[lab.Family]string{lab.IPv4: "192.0.2.1", lab.IPv6: "2001:db8::1"}
		for family, addr := range outside {
			labtest.Output(t, l, "world", "ip", "address", "add", addr, "dev", "lo")
			labtest.Output(t, l, "n1", "ip", "route", "add", "default", "via", world.Addr(family).String(), "proto", "static", "metric", "1")
		}
		must(t, l.EditConfig(ctx, "n1", func(c lab.Config) { c.Append("redistribute", "static") }))
		for family, addr := range outside {
			for _, from := range []string{"n1", "n3"} {
				testenv.Eventually(t, from+" reaches "+addr, func() error {
					_, err := l.Output(ctx, from, "ping", "-c1", "-W1", addr)
					return err
				})
			}
			labtest.WaitPath(t, l, family, "world", "n1", "n2", "n3")
			labtest.WaitPath(t, l, family, "n1", "n2")
		}
		if got := show(t, l, "n1").Enclaves; len(got) != 4 {
			t.Errorf("the gateway knows %v, want the addresses of n2 and n3", got)
		}
	})
}

// The aggregate comes later than what lies inside it, and only its own node and
// one more are of this release. Word of the prefixes must cross the others.
func TestLabAggregateBesideReleasedNodes(t *testing.T) {
	ctx, binary := t.Context(), filepath.Join(t.TempDir(), "keiro")
	must(t, os.Symlink(testenv.Released(t), binary))
	l := labtest.Up(t, labtest.Plan(t, "line:3", "compact"), lab.Options{Binary: binary})
	waitTree(t, l)
	must(t, os.Remove(binary))
	must(t, os.Symlink(testenv.Binary(t), binary))
	for _, node := range []string{"n1", "n3"} {
		must(t, l.Restart(ctx, node))
	}
	labtest.Output(t, l, "n1", "ip", "route", "add", "blackhole", "10.255.0.0/16", "proto", "static")
	must(t, l.EditConfig(ctx, "n1", func(c lab.Config) { c.Append("redistribute", "static") }))
	testenv.Eventually(t, "n1 knows what lies inside its aggregate", func() error {
		if got := show(t, l, "n1").Enclaves; len(got) != 2 {
			return fmt.Errorf("it knows %v", got)
		}
		return nil
	})
	labtest.WaitPath(t, l, lab.IPv4, "n1", "n2")
	labtest.WaitPath(t, l, lab.IPv4, "n1", "n2", "n3")
}

func TestLabLongLinks(t *testing.T) {
	l := labtest.Up(t, labtest.Delayed(labtest.Plan(t, "ring:4", "compact"), 300*time.Millisecond), lab.Options{})
	must(t, l.WaitRouted(t.Context()))
	for _, node := range l.Plan.Nodes {
		if s := show(t, l, node.Name); s.SpanMS < 2000 {
			t.Errorf("%s allows %d ms for a round trip across the network", node.Name, s.SpanMS)
		}
	}
	must(t, l.Link("n1", "n2").Down())
	must(t, l.WaitRouted(t.Context()))
}
