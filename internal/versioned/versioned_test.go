package versioned

import (
	"testing"
)

func TestThawRefusesOtherVersionsAndDamage(t *testing.T) {
	data, err := Freeze(1, struct{ A int }{7})
	var state struct{ A, Added int }
	if err != nil || Thaw(1, data, &state) != nil || state.A != 7 {
		t.Fatalf("got %+v, %v", state, err)
	}
	if Thaw(2, data, &state) == nil || Thaw(1, data[:len(data)-1], &state) == nil || Thaw(1, nil, &state) == nil {
		t.Fatal("a wrong snapshot was accepted")
	}
}
