package cidr

import (
	"maps"
	"net/netip"
	"testing"
)

func TestAMapKeepsLookalikesApart(t *testing.T) {
	var m Map[int]
	want := map[netip.Prefix]int{}
	for i, text := range []string{"0.0.0.0/0", "::/0", "10.0.0.0/8", "10.0.0.0/9", "::ffff:10.0.0.0/8", "255.255.255.255/32", "fd00::1/128"} {
		p := netip.MustParsePrefix(text)
		m.Set(p, i+1)
		if want[p] = i + 1; KeyOf(p).Prefix() != p || m.Get(p) != i+1 {
			t.Errorf("%s came back as %s, with %d", p, KeyOf(p).Prefix(), m.Get(p))
		}
	}
	if got := maps.Collect(m.All()); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for p := range want {
		m.Delete(p)
	}
	if m.Len() != 0 {
		t.Errorf("%d are left", m.Len())
	}
}
