package babel_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/catalog"
	"keiro/internal/router"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto/babel"
)

// Routers named b speak Babel, those named k a protocol of keiro's, and x1 and x2 both.
const twoBorders = "b1 b2; b2 b3; b3 b1; b2 x1; b3 x2; x1 k1; x2 k2; k1 k2; k1 k3; k2 k3;"

var (
	keiroSide            = []netip.Prefix{netip.MustParsePrefix("10.2.0.0/16")}
	babelHost, keiroHost = netip.MustParseAddr("10.1.0.1"), netip.MustParseAddr("10.2.0.1")
)

func borders(t *testing.T, seed uint64, protocol string) *simulated {
	own, err := catalog.Find(protocol)
	labtest.Must(t, err)
	s := simulate(t, twoBorders, sim.Options{Seed: seed, Settings: func(_ int, settings *router.Settings) {
		name := settings.Config.Name
		settings.Protocols = slices.DeleteFunc(settings.Protocols, func(c router.Choice) bool {
			return name[0] == 'b' && c.Definition == own || name[0] == 'k' && c.Definition != own
		})
		if name[0] == 'x' {
			settings.Border = []router.Crossing{
				{From: own, To: babel.Definition, Allow: keiroSide},
				{From: babel.Definition, To: own, Allow: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}},
			}
		}
	}}, protocol)
	// Behind two borders a prefix has two origins, so only lasting loops are ruled out.
	s.watched = nil
	s.announce("b1", "10.1.0.0/24", "10.9.0.0/24")
	s.announce("k3", "10.2.0.0/24")
	s.settle()
	return s
}

func (s *simulated) wantFate(from string, to netip.Addr, delivered bool) {
	s.t.Helper()
	if got := s.path(from, to); strings.HasSuffix(got, " delivered") != delivered || strings.HasSuffix(got, string(sim.Looped)) {
		s.t.Fatalf("a probe to %s went %s", to, got)
	}
}

func TestBordersPassWhatTheirListsName(t *testing.T) {
	for _, protocol := range []string{"spt", "compact", "zone"} {
		t.Run(protocol, func(t *testing.T) {
			s := borders(t, 1, protocol)
			s.wantFate("b1", keiroHost, true)
			s.wantFate("k3", babelHost, true)
			s.wantFate("k3", netip.MustParseAddr("10.9.0.1"), false)
			s.wantFate("b1", netip.MustParseAddr("10.2.9.9"), false)
			s.Kill(s.node("x1"))
			s.settle()
			s.wantFate("b2", keiroHost, true)
			s.wantFate("k1", babelHost, true)
		})
	}
}

func TestTwoBordersKeepNoDeadPrefixAlive(t *testing.T) {
	for seed := range *seeds / 4 {
		s, random := borders(t, seed, "spt"), rand.New(rand.NewPCG(seed, 3))
		for range 5 {
			for range 10 {
				s.RunFor(time.Duration(random.IntN(20)) * time.Millisecond)
				s.churn(random, true)
			}
			s.settle()
			s.wantNoLoop(babelHost, keiroHost)
		}
		for i := range s.Plan.Links {
			s.Restore(i)
		}
		for i := range s.Plan.Nodes {
			labtest.Must(t, s.Start(i))
		}
		s.settle()
		s.wantFate("b1", keiroHost, true)
		s.wantFate("k3", babelHost, true)

		s.announce("b1")
		s.announce("k3")
		s.settle()
		for i, node := range s.Plan.Nodes {
			for _, addr := range []netip.Addr{babelHost, keiroHost} {
				if e, _ := s.Router(i).Table.Lookup(addr); e != nil {
					t.Fatalf("seed %d: %s still has a route to %s, from %s", seed, node.Name, e.Prefix, e.Protocol.Name)
				}
			}
		}
	}
}
