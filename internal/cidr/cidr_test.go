package cidr

import (
	"net/netip"
	"testing"
)

func TestWithinIsWiderThanListed(t *testing.T) {
	ranges := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/16"), netip.MustParsePrefix("fd00::/32")}
	for text, want := range map[string]struct{ within, listed bool }{
		"10.0.0.0/16":         {true, true},
		"fd00::/32":           {true, true},
		"10.0.0.0/24":         {true, false},
		"fd00::1/128":         {true, false},
		"10.0.0.0/8":          {},
		"10.1.0.0/24":         {},
		"::ffff:10.0.0.1/128": {},
	} {
		p := netip.MustParsePrefix(text)
		if within, listed := WithinAny(p, ranges), Listed(p, ranges); within != want.within || listed != want.listed {
			t.Errorf("%s: within %v and listed %v, want %+v", p, within, listed, want)
		}
	}
}
