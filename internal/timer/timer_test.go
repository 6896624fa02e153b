package timer

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"keiro/proto"
)

func TestTimersMatchASortedList(t *testing.T) {
	property := rapid.Custom(func(t *rapid.T) []int { return rapid.SliceOfN(rapid.IntRange(0, 999), 50, 300).Draw(t, "steps") })
	for seed := range 200 {
		var timers Heap[int]
		var list []Entry[int]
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
			list = slices.DeleteFunc(list, func(e Entry[int]) bool { return e.Key == key })
			if step >= 650 {
				timers.Stop(key)
				continue
			}
			timers.Set(key, at)
			list = append(list, Entry[int]{Key: key, At: at})
			slices.SortStableFunc(list, func(a, b Entry[int]) int { return int(a.At - b.At) })
		}
	}
}
