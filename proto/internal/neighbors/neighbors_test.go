package neighbors

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"keiro/internal/versioned"
	"keiro/proto"
)

type peer struct {
	proto.Neighbor
	Heard int
}

func (p *peer) Key() proto.Port { return p.Port }

func TestTableMatchesAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var table Table[*peer]
	model := map[proto.Port]*peer{}
	for step := range 5000 {
		port := proto.Port(random.IntN(12))
		if table.Get(port) != model[port] {
			t.Fatalf("step %d: port %d has %v, want %v", step, port, table.Get(port), model[port])
		}
		if port != proto.Local && random.IntN(3) > 0 {
			model[port] = &peer{Neighbor: proto.Neighbor{Port: port}, Heard: step}
			table.Add(model[port])
		} else if gone := table.Remove(port); gone != model[port] {
			t.Fatalf("step %d: removed %v, want %v", step, gone, model[port])
		} else {
			delete(model, port)
		}
		if !slices.EqualFunc(table, slices.Sorted(maps.Keys(model)), func(p *peer, port proto.Port) bool { return p == model[port] }) {
			t.Fatalf("step %d: the table is %v, want %v", step, table, model)
		}
	}
}

func TestTableOpensASnapshotOfAPlainSlice(t *testing.T) {
	data, err := versioned.Freeze(1, struct{ Peers []peer }{[]peer{{proto.Neighbor{Port: 7}, 70}, {proto.Neighbor{Port: 2}, 20}}})
	if err != nil {
		t.Fatal(err)
	}
	var state struct{ Peers Table[*peer] }
	if err := versioned.Thaw(1, data, &state); err != nil {
		t.Fatal(err)
	}
	state.Peers.Sort()
	if len(state.Peers) != 2 || state.Peers[0].Heard != 20 || state.Peers.Get(7).Heard != 70 {
		t.Errorf("the table is %v", state.Peers)
	}
}
