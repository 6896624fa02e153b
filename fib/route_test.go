package fib

import (
	"net/netip"
	"reflect"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func sampleRoutes() (routes []Route) {
	for _, p := range []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("fd00::/64")} {
		a, b := Hop{Index: 2, Gateway: gateway}, Hop{Index: 3, Gateway: p.Addr().Next()}
		for _, hops := range [][]Hop{{a}, {a, b}, {{Index: 9}}, {{Index: 9, Port: 7}}} {
			routes = append(routes, Route{Prefix: p, Table: 1000, Metric: Metric, Protocol: Protocol, Type: unix.RTN_UNICAST, Hops: hops, Source: p.Addr().Next()})
		}
	}
	return routes
}

func body(r Route) []byte { return (&change{Route: r}).request().Serialize()[unix.NLMSG_HDRLEN:] }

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
		parseObject(data)
		if a, ok := parseAddress(data); ok {
			addressOf(a)
		}
		_ = errorOf(syscall.NetlinkMessage{Header: syscall.NlMsghdr{Type: unix.NLMSG_ERROR}, Data: data})
	})
}
