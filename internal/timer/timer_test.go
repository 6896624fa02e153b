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

func TestByNeverPutsOffAndDueSeesWhatTheLoopSets(t *testing.T) {
	var timers Heap[string]
	timers.By("never", proto.Never)
	timers.By("a", 5)
	timers.By("a", 9)
	timers.By("b", 7)
	timers.By("b", 3)
	timers.Set("late", 20)
	if timers.Len() != 3 || timers.At("a") != 5 || timers.At("b") != 3 || timers.At("never") != proto.Never {
		t.Fatalf("the timers are %v", timers.Heap)
	}
	var rang []string
	for key := range timers.Due(10) {
		if rang = append(rang, key); key == "a" {
			timers.Set("c", 10)
		}
	}
	if !slices.Equal(rang, []string{"b", "a", "c"}) {
		t.Errorf("%v rang", rang)
	}
	if timers.Rings("late", 19) || timers.Rings("a", 20) || !timers.Rings("late", 20) || timers.Len() != 0 {
		t.Errorf("a timer rang out of turn, leaving %v", timers.Heap)
	}
}
