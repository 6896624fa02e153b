package study

import (
	"fmt"
	"testing"
	"time"
)

func TestZoneTable2(t *testing.T) {
	for _, zones := range []int{9, 16, 25} {
		r, err := ZoneTable2(zones, "best", 2)
		t.Logf("%+v", r)
		if err != nil || r.Delivered != r.Pairs || r.Loops > 0 || r.StretchMean > 1.03 {
			t.Errorf("%+v, %v; want every pair delivered, no loop and a stretch of at most 1.03", r, err)
		}
	}
}

// Leaving each zone by its nearest gateway, as the paper does, misses the short
// paths that it promises.
func TestZoneNearestGatewaysAreLonger(t *testing.T) {
	for _, mode := range []string{"xzhls", "zhls"} {
		r, err := ZoneTable2(16, mode, 1)
		t.Logf("%+v", r)
		if err != nil || r.Delivered != r.Pairs || r.Loops > 0 || r.StretchMean < 1.05 {
			t.Errorf("%+v, %v; want every pair delivered, no loop and a stretch of 1.05 or more", r, err)
		}
	}
}

func TestZoneMessagesFollowTheFormula(t *testing.T) {
	for _, c := range []struct{ nodes, zones int }{{100, 1}, {100, 9}, {300, 16}} {
		o, err := ZoneMessages(c.nodes, c.zones, 1)
		t.Logf("%+v %.2f", o, o.Ratio())
		if err != nil || o.Ratio() < 0.8 || o.Ratio() > 1.7 {
			t.Errorf("%+v, %v; the count is %.2f times the formula", o, err, o.Ratio())
		}
	}
}

func TestZoneDeliversUnderMovement(t *testing.T) {
	d, err := ZoneWaypoint(ZoneMovement{Speed: 5, Backups: 2, Duration: 5 * time.Second, Seeds: 1})
	t.Logf("%+v", d)
	if err != nil || d.Delivered < d.Sent*95/100 || d.Switches == 0 || d.Moves == 0 {
		t.Errorf("%+v, %v; want 95%% delivered, with zone changes and switches to backups", d, err)
	}
}

func BenchmarkZoneTable2(b *testing.B) {
	for _, mode := range []string{"best", "xzhls", "zhls"} {
		for _, zones := range []int{9, 16, 25} {
			b.Run(fmt.Sprintf("%s/zones=%d", mode, zones), func(b *testing.B) {
				for b.Loop() {
					r, err := ZoneTable2(zones, mode, 100)
					if err != nil || r.Delivered != r.Pairs || r.Loops > 0 {
						b.Fatalf("%+v, %v", r, err)
					}
					b.ReportMetric(float64(r.Pairs), "pairs")
					b.ReportMetric(r.Hops, "hops")
					b.ReportMetric(r.FlatHops, "flat-hops")
					b.ReportMetric(r.StretchMean, "stretch")
					b.ReportMetric(r.StretchMax, "worst-stretch")
				}
			})
		}
	}
}

func BenchmarkZoneMessages(b *testing.B) {
	for _, nodes := range []int{100, 200, 500, 1000} {
		for _, zones := range []int{1, 9, 16, 25} {
			b.Run(fmt.Sprintf("nodes=%d/zones=%d", nodes, zones), func(b *testing.B) {
				for b.Loop() {
					o, err := ZoneMessages(nodes, zones, 1)
					if err != nil {
						b.Fatal(err)
					}
					b.ReportMetric(float64(o.NodeLSPs), "node-lsps")
					b.ReportMetric(float64(o.ZoneLSPs), "zone-lsps")
					b.ReportMetric(o.Ratio(), "of-formula")
					b.ReportMetric(float64(o.LinkMessages), "link-messages")
				}
			})
		}
	}
}

func BenchmarkZoneWaypoint(b *testing.B) {
	for _, silent := range []bool{false, true} {
		for _, speed := range []float64{1, 5, 10} {
			for _, backups := range []int{0, 2} {
				b.Run(fmt.Sprintf("silent=%t/speed=%g/backups=%d", silent, speed, backups), func(b *testing.B) {
					for b.Loop() {
						d, err := ZoneWaypoint(ZoneMovement{Speed: speed, Backups: backups, Silent: silent, Duration: 20 * time.Second, Seeds: 3})
						if err != nil {
							b.Fatal(err)
						}
						b.ReportMetric(float64(d.Sent), "packets")
						b.ReportMetric(100*float64(d.Delivered)/float64(d.Sent), "%delivered")
						b.ReportMetric(100*float64(d.Timely)/float64(d.Sent), "%timely")
						b.ReportMetric(100*float64(d.Held)/float64(d.Sent), "%held")
						b.ReportMetric(float64(d.Requests), "requests")
					}
				})
			}
		}
	}
}
