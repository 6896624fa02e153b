package proto

import (
	"net/netip"
	"strings"
	"testing"
)

func TestPiecesOfADefaultRouteNeedConsent(t *testing.T) {
	list := func(text string) (prefixes []netip.Prefix) {
		for _, word := range strings.Fields(text) {
			prefixes = append(prefixes, netip.MustParsePrefix(word))
		}
		return prefixes
	}
	for _, c := range []struct{ networks, allow, accepted, refused string }{
		{"", "", "10.0.0.0/8 fc00::/7 2001:db8::/32", "0.0.0.0/0 0.0.0.0/1 128.0.0.0/1 64.0.0.0/2 8.0.0.0/7 ::/0 ::/1 8000::/1 2000::/3"},
		{"0.0.0.0/0 ::/0", "", "10.0.0.0/8", "0.0.0.0/0 128.0.0.0/1 2000::/3"},
		{"10.0.0.0/7", "", "10.0.0.0/7", "0.0.0.0/1"},
		{"", "0.0.0.0/0", "0.0.0.0/0 0.0.0.0/1 128.0.0.0/1 10.0.0.0/8", "::/1"},
		{"", "128.0.0.0/1", "128.0.0.0/1", "0.0.0.0/0 0.0.0.0/1"},
	} {
		config := Config{Networks: list(c.networks), Allow: list(c.allow)}
		for want, prefixes := range map[bool]string{true: c.accepted, false: c.refused} {
			for _, p := range list(prefixes) {
				if config.Accepts(p) != want {
					t.Errorf("networks %q, allow %q: %s accepted is not %v", c.networks, c.allow, p, want)
				}
			}
		}
	}
}
