package link

import (
	"math/rand/v2"
	"testing"
)

func TestLossRaisesTheCostSteadilyAndAStallDoesNot(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var m lossMeter
	run := func(pings int, loss float64) (cost int64, changes int) {
		for range pings {
			before := m.Charged
			if m.Waiting++; random.Float64() >= loss {
				m.pong()
			}
			if m.Charged != before {
				changes++
			}
		}
		return m.raise(10), changes
	}
	run(100, 0)
	run(150, 1)
	if cost, changes := run(100, 0); cost != 10 || changes != 0 {
		t.Errorf("a stall changed the cost %d times, to %d", changes, cost)
	}
	if cost, _ := run(75, 0.5); cost < 40 {
		t.Errorf("half is lost, and the cost is %d", cost)
	}
	if _, changes := run(5000, 0.5); changes > 3 {
		t.Errorf("steady loss changed the cost %d times", changes)
	}
	if cost, _ := run(400, 0); cost != 10 {
		t.Errorf("the link is clean again, and the cost is %d", cost)
	}
}

func TestTheMTUIsOptionalInAnIdentity(t *testing.T) {
	for _, mtu := range []int{0, 9000} {
		sent := datagram{identity: identity{ID: 1, Boot: 2, Name: "a"}, mtu: mtu}
		if got, err := decode(sent.encode(nil)); err != nil || got.identity != sent.identity || got.mtu != mtu {
			t.Errorf("MTU %d came back as %+v, %v", mtu, got, err)
		}
	}
}
