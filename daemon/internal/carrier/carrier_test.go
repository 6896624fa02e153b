package carrier

import (
	"context"
	"runtime"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
)

func TestAPollerReportsOnlyTheInterfaceThatLostItsCarrier(t *testing.T) {
	testenv.Root(t)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	runtime.LockOSThread() // The thread ends with the test, and the namespace with it.
	must(unix.Unshare(unix.CLONE_NEWNET))
	link := func(name string) netlink.Link {
		l, err := netlink.LinkByName(name)
		must(err)
		return l
	}
	var indexes []int
	for _, name := range []string{"a", "b"} {
		must(netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name, Flags: unix.IFF_UP}, PeerName: "far-" + name, PeerTxQLen: -1}))
		must(netlink.LinkSetUp(link("far-" + name)))
		indexes = append(indexes, link(name).Attrs().Index)
	}
	lost := make(chan int)
	p := &Poller{Lost: func(ctx context.Context, index int) {
		select {
		case lost <- index:
		case <-ctx.Done():
		}
	}}
	const deleted = 999
	must(p.Watch(append([]int{deleted}, indexes...), 10))
	must(netlink.LinkSetDown(link("far-b")))
	if got := <-lost; got != indexes[1] {
		t.Errorf("it reported interface %d of %v", got, indexes)
	}
	must(p.Watch(nil, 0))
}
