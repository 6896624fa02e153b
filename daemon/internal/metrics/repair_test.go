package metrics

import (
	"strings"
	"testing"
	"time"
)

func TestRepairRunsToTheLastWriteBeforeQuiet(t *testing.T) {
	const ms = time.Millisecond
	var r repairTimer
	check := func(what string, count uint64, total time.Duration) {
		t.Helper()
		if r.count != count || r.total != total {
			t.Fatalf("%s: %d repairs took %v, want %d and %v", what, r.count, r.total, count, total)
		}
	}
	r.begin(1000 * ms)
	r.begin(1000 * ms)
	r.written(1001 * ms)
	r.changed(1020 * ms)
	r.written(1022 * ms)
	r.expire(1100 * ms)
	check("before routes are quiet", 0, 0)

	r.changed(2000 * ms)
	check("two neighbours lost at once, and a change long after", 1, 22*ms)
	if r.unwritten || r.within[5] != 0 || r.within[6] != 1 {
		t.Errorf("the timer is %+v", r)
	}

	r.begin(3000 * ms)
	r.expire(4000 * ms)
	r.written(4000 * ms)
	r.begin(4001 * ms)
	check("a slow write, and then another loss", 2, 1022*ms)

	for now := 4001 * ms; now < time.Minute; now += 100 * ms {
		if r.changed(now); r.unwritten {
			r.written(now)
		}
	}
	check("routes that are never quiet", 3, 1022*ms+repairLimit-100*ms)
}

func TestExpositionEscapesLabels(t *testing.T) {
	var x exposition
	labelled(&x, "things_total", "Things.", "kind", map[string]uint64{"b": 999_999, "a\"\\\n\xff": 0})
	want := "# HELP things_total Things.\n# TYPE things_total counter\n" + `things_total{kind="a\"\\\n?"} 0` + "\n" + `things_total{kind="b"} 999999` + "\n"
	var page strings.Builder
	if err := x.write(&page); err != nil || page.String() != want {
		t.Errorf("got %v and:\n%swant:\n%s", err, &page, want)
	}
}
