//go:build guest

package guest

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// Times mean little here, but netem can only be late, and a rate only too low.
func TestNetemKeepsOrderAndRateAndLosesWhatACutFindsInFlight(t *testing.T) {
	const delay, count, size = 500 * time.Millisecond, 15, 1208 // a frame is 10,000 bits
	p := labtest.Delayed(labtest.Plan(t, "line:2"), delay)
	p.Links[0].Rate = 100e3
	l := labtest.Up(t, p, lab.Options{Config: config(t)})
	labtest.Must(t, l.WaitRouted(t.Context()))
	to := net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.Nodes[1].V4, 9))
	var sender, receiver *net.UDPConn
	labtest.Must(t, l.Do("n2", func() (err error) { receiver, err = net.ListenUDP("udp4", to); return err }))
	defer receiver.Close()
	labtest.Must(t, l.Do("n1", func() (err error) { sender, err = net.ListenUDP("udp4", nil); return err }))
	defer sender.Close()
	send := func(number byte) {
		_, err := sender.WriteTo(append([]byte{number}, make([]byte, size-1)...), to)
		labtest.Must(t, err)
	}
	expect := func(number byte) {
		t.Helper()
		got := make([]byte, 1)
		_ = receiver.SetDeadline(time.Now().Add(lab.Patience))
		if _, err := receiver.Read(got); err != nil || got[0] != number {
			t.Fatalf("got datagram %d, not %d: %v", got[0], number, err)
		}
	}
	start := time.Now()
	for i := range byte(count) {
		send(i)
	}
	for i := range byte(count) {
		expect(i)
	}
	// The bucket lets the first two or three through at once.
	if took, least := time.Since(start), delay+(count-3)*100*time.Millisecond; took < least {
		t.Errorf("the datagrams took %v, not %v", took, least)
	}

	link := l.Link("n2", "n1")
	labtest.Must(t, link.SetDelay(4*time.Second, 0))
	send(100)
	labtest.Must(t, link.Down())
	testenv.Eventually(t, "the sender has lost its carrier", func() error {
		if state := labtest.Output(t, l, "n1", "cat", "/sys/class/net/eth1/operstate"); state == "up\n" {
			return fmt.Errorf("it is %s", state)
		}
		return nil
	})
	labtest.Must(t, errors.Join(link.Up(), l.WaitRouted(t.Context())))
	send(101)
	expect(101)
}
