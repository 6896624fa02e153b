package main

import (
	"fmt"
	"testing"

	"keiro/labs/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m, definition) }

func TestARingMendsACut(t *testing.T) {
	const script = `
		topology ring:5
		protocol hops
		expect path n1 n2
		cut n1 n2
		expect path n1 n5 n4 n3 n2
		restore n1 n2
		expect path n1 n2
		expect routed`
	t.Run("simulated", func(t *testing.T) { testkit.Simulate(t, script) })
	t.Run("with real packets", func(t *testing.T) { testkit.Lab(t, script) })
}

func TestPathsAreTheShortest(t *testing.T) {
	f := testkit.Measure(t, "topology abilene\nprotocol hops", 0)
	if f.Pairs != 110 || f.StretchMax != 1 || f.Messages["hops.OFFER"] == 0 {
		t.Errorf("%+v", f)
	}
}

func TestRandomFaultsLeaveEveryPairDelivered(t *testing.T) {
	for seed := range 5 {
		testkit.Measure(t, fmt.Sprintf("topology grid:3x3\nprotocol hops\nseed %d", seed), 10)
	}
}
