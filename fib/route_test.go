package fib

import (
	"net/netip"
	"reflect"
	"testing"

	"golang.org/x/sys/unix"
)

func sampleRoutes() (routes []Route) {
	a, b := Hop{2, netip.MustParseAddr("fe80::1")}, Hop{3, netip.MustParseAddr("fe80::1")}
	for _, p := range []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("fd00::/64")} {
		for _, hops := range [][]Hop{{a}, {a, b}, {{Index: 9}}} {
			routes = append(routes, Route{Prefix: p, Table: 1000, Metric: Metric, Protocol: Protocol, Type: unix.RTN_UNICAST, Hops: hops, Source: p.Addr().Next()})
		}
	}
	return routes
}

func body(route Route) []byte {
	var r request
	r.route(&route, 0, 1)
	return r[unix.NLMSG_HDRLEN:]
}

func TestRoutesComeBackFromTheirMessages(t *testing.T) {
	for _, want := range sampleRoutes() {
		if got, ok := parseRoute(body(want)); !ok || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func FuzzKernelMessages(f *testing.F) {
	for _, route := range sampleRoutes() {
		f.Add(body(route))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, ok := parseRoute(data); ok && !r.Prefix.IsValid() {
			t.Fatalf("%x gave %+v", data, r)
		}
	})
}
