package router

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"keiro/proto"
)

// A field that alike overlooks would be lost when two routes share an entry.
func TestRoutesThatDifferInAnyFieldShareNoEntry(t *testing.T) {
	for i := 1; i < reflect.TypeFor[proto.Route]().NumField(); i++ {
		var e Entry
		switch f := reflect.ValueOf(&e.Route).Elem().Field(i); f.Kind() {
		case reflect.Bool:
			f.SetBool(true)
		case reflect.Slice:
			f.Set(reflect.MakeSlice(f.Type(), 1, 1))
		case reflect.Pointer:
			f.Set(reflect.New(f.Type().Elem()))
		default:
			f.SetUint(1)
		}
		if e.alike(&Entry{}) {
			t.Errorf("%+v passes for an empty route", e.Route)
		}
	}
}

func TestAGroupMovesItsRoutesAndEndsWithThem(t *testing.T) {
	var r Router
	def, other := &proto.Definition{Number: 1, Preference: 2}, &proto.Definition{Number: 2, Preference: 1}
	a, b, c := netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fd00::/8"), netip.MustParsePrefix("11.0.0.0/8")
	for _, p := range []netip.Prefix{a, b, c} {
		r.Table.set(Entry{proto.Route{Prefix: p, Via: []proto.Port{1}, Group: 7}, def})
	}
	r.Table.set(Entry{proto.Route{Prefix: c, Via: []proto.Port{3}}, other})
	r.setGroup(def, proto.Route{Group: 7, Via: []proto.Port{2}})
	for p, want := range map[netip.Prefix]proto.Port{a: 2, b: 2, c: 3} {
		if e := r.Table.Best(p); e.Prefix != p || !slices.Equal(e.Via, []proto.Port{want}) {
			t.Errorf("%s has %+v, want port %d", p, e, want)
		}
		r.Table.remove(p, def)
	}
	if len(r.Table.groups) != 0 || r.Table.Len() != 1 {
		t.Errorf("%d groups and %d prefixes are left", len(r.Table.groups), r.Table.Len())
	}
}
