package forward

import "testing"

// BenchmarkOpen is what the forwarder adds to a daemon's start.
func BenchmarkOpen(b *testing.B) {
	for _, mode := range []Mode{Userspace, EBPF} {
		b.Run(string(mode), func(b *testing.B) {
			s := newSpace(b)
			for b.Loop() {
				f, err := openWithout(s, mode)
				must(b, err)
				b.StopTimer()
				must(b, f.Close())
				b.StartTimer()
			}
		})
	}
}
