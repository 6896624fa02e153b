package kit

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"keiro/proto"
)

func TestTimersMatchASortedList(t *testing.T) {
	property := rapid.Custom(func(t *rapid.T) []int { return rapid.SliceOfN(rapid.IntRange(0, 999), 50, 300).Draw(t, "steps") })
	for seed := range 200 {
		var timers Timers[int]
		var list []Timer[int]
		for _, step := range property.Example(seed) {
			key, at := step%20, proto.Time(step/20%10)
			if step >= 800 {
				got, ok := timers.Pop(at)
				if due := len(list) > 0 && list[0].At <= at; ok != due || ok && got != list[0].Key {
					t.Fatalf("seed %d: popped %d, %v at %d from %v", seed, got, ok, at, list)
				} else if ok {
					list = list[1:]
				}
				continue
			}
			list = slices.DeleteFunc(list, func(e Timer[int]) bool { return e.Key == key })
			if step >= 650 {
				timers.Stop(key)
				continue
			}
			timers.Set(key, at)
			list = append(list, Timer[int]{Key: key, At: at})
			slices.SortStableFunc(list, func(a, b Timer[int]) int { return int(a.At - b.At) })
		}
	}
}

func TestCacheEvictsWhatExpiresFirst(t *testing.T) {
	var c Cache[string, int]
	c.Put("late", 1, 9, 2)
	c.Put("soon", 2, 5, 2)
	if _, evicted := c.Put("late", 3, 9, 2); evicted {
		t.Error("replacing a value evicted one")
	}
	if key, _ := c.Put("new", 4, 7, 2); key != "soon" || c.Len() != 2 {
		t.Errorf("evicted %q, leaving %d", key, c.Len())
	}
	if key, ok := c.Expire(8); key != "new" || !ok {
		t.Errorf("expired %q", key)
	}
}

func TestLimiterGivesItsBurstThenItsRate(t *testing.T) {
	var l Limiter
	allowed := 0
	for now := time.Hour; now < time.Hour+time.Second; now += time.Millisecond {
		if l.Allow(now, 10, 5) {
			allowed++
		}
	}
	if allowed != 5+9 {
		t.Fatalf("allowed %d", allowed)
	}
}

func TestHoldKeepsOrderWithinItsBounds(t *testing.T) {
	var h Hold
	var out proto.Effects
	dst := netip.MustParseAddr("10.0.0.0")
	for i := range HoldPerDestination + 1 {
		if first := h.Add(proto.Packet{Dst: dst, Data: []byte{byte(i)}}, &out); first != (i == 0) {
			t.Fatalf("packet %d: first is %v", i, first)
		}
	}
	for other, i := dst.Next(), 0; i < HoldDestinations; other, i = other.Next(), i+1 {
		h.Add(proto.Packet{Dst: other}, &out)
	}
	held := h.Take(dst)
	if len(out.Dropped) != 2 || len(held) != HoldPerDestination || held[5].Data[0] != 5 || h.Has(dst) || h.bytes != 0 {
		t.Fatalf("dropped %d, held %d, %d bytes left", len(out.Dropped), len(held), h.bytes)
	}
}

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

func TestSuggest(t *testing.T) {
	choices := []string{"interfaces", "announce"}
	for word, want := range map[string]string{"interface": `; did you mean "interfaces"?`, "ANOUNCE": `; did you mean "announce"?`, "zzz": "; choose from interfaces, announce"} {
		if got := Suggest(word, choices); got != want {
			t.Errorf("%s: got %q, want %q", word, got, want)
		}
	}
}
