package filter

import (
	"net/netip"
	"testing"

	"keiro/proto"
)

var prefix = netip.MustParsePrefix

func TestARefusalNamesTheFiltersThatRefuse(t *testing.T) {
	var s Set
	silent := s.Add("")
	denies := s.Add(Of(&proto.Config{Deny: []netip.Prefix{prefix("10.1.0.0/16")}}))
	allows := s.Add(Of(&proto.Config{Allow: []netip.Prefix{prefix("10.0.0.0/8")}}))
	if s.Add("") != silent || s.Len() != 3 {
		t.Fatalf("%d distinct filters", s.Len())
	}
	for _, c := range []struct {
		announced, part string
		denied, outside bool
	}{
		{"10.2.0.0/16", "10.2.0.0/16", false, false},
		{"10.1.2.0/24", "10.1.2.0/24", true, false},
		{"10.0.0.0/8", "10.1.0.0/17", true, false},
		{"192.0.2.0/24", "192.0.2.0/24", false, true},
		{"0.0.0.0/0", "10.9.0.0/16", true, true},
	} {
		r := s.Refusal(prefix(c.announced), prefix(c.part))
		if r.By(silent) || r.By(denies) != c.denied || r.By(allows) != c.outside || (r != "") != (c.denied || c.outside) {
			t.Errorf("%+v gives %q", c, r)
		}
	}
}

func FuzzLists(f *testing.F) {
	f.Add(string(Of(&proto.Config{Networks: []netip.Prefix{prefix("10.0.0.0/8")}, Deny: []netip.Prefix{prefix("fd00::/8")}})))
	f.Fuzz(func(t *testing.T, data string) {
		l, p := Filter(data).Lists(), prefix("10.1.0.0/16")
		if l.Denies(p) && !l.Refuses(p) {
			t.Fatal("a denied prefix is accepted")
		}
	})
}
