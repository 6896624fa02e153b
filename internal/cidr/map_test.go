package cidr

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"testing"
)

func TestAMapKeepsLookalikesApart(t *testing.T) {
	var m Map[int]
	want := map[netip.Prefix]int{}
	for i, text := range []string{"0.0.0.0/0", "::/0", "10.0.0.0/8", "10.0.0.0/9", "::ffff:10.0.0.0/8", "255.255.255.255/32", "fd00::1/128"} {
		p := netip.MustParsePrefix(text)
		m.Set(p, i+1)
		if want[p] = i + 1; KeyOf(p).Prefix() != p || m.Get(p) != i+1 {
			t.Errorf("%s came back as %s, with %d", p, KeyOf(p).Prefix(), m.Get(p))
		}
	}
	if got := maps.Collect(m.All()); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for p := range want {
		m.Delete(p)
	}
	if m.Len() != 0 {
		t.Errorf("%d are left", m.Len())
	}
}

func numbered(i int) netip.Prefix {
	switch n := i / 4; i % 4 {
	case 0:
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 0, byte(n >> 8), byte(n)}), 48)
	case 1:
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 14: byte(n >> 8), 15: byte(n)}), 128)
	default:
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n), 0}), 22+i%4)
	}
}

// Each round changes the map at random, also in the middle of a walk over it.
func TestAMapIsLikeABuiltInOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var m Map[int]
	want, removed := map[netip.Prefix]int{}, map[netip.Prefix]bool{}
	for round := range 40 {
		change := func(p netip.Prefix) {
			if random.IntN(10) < []int{1, 5, 10, 10}[round%4] {
				m.Delete(p)
				delete(want, p)
				removed[p] = true
			} else {
				want[p] = 1 + random.IntN(1000)
				m.Set(p, want[p])
			}
		}
		for range 5000 {
			change(numbered(random.IntN(6000)))
		}
		before, seen := maps.Clone(want), map[netip.Prefix]bool{}
		clear(removed)
		for p, v := range m.All() {
			if v != want[p] || seen[p] {
				t.Fatalf("round %d: %s came with %d, want %d; it had come before: %v", round, p, v, want[p], seen[p])
			}
			seen[p] = true
			change([]netip.Prefix{p, numbered(random.IntN(6000))}[random.IntN(2)])
		}
		for i := range 6000 {
			if p := numbered(i); m.Get(p) != want[p] || before[p] != 0 && !removed[p] && !seen[p] {
				t.Fatalf("round %d: %s has %d, want %d; the walk met it: %v", round, p, m.Get(p), want[p], seen[p])
			}
		}
		if m.Len() != len(want) {
			t.Fatalf("round %d: the length is %d, want %d", round, m.Len(), len(want))
		}
	}
}

func TestPagesAreFilledInAnyOrder(t *testing.T) {
	const count = 20 * pageSize
	shuffled := rand.New(rand.NewPCG(1, 2)).Perm(count)
	for name, order := range map[string]func(int) int{
		"rising":   func(i int) int { return i },
		"falling":  func(i int) int { return count - i },
		"shuffled": func(i int) int { return shuffled[i] },
		"falling toward a full page": func(i int) int {
			if i < pageSize {
				return i
			}
			return 2*count - i
		},
	} {
		var m pages[uint32, bool]
		for i := range count {
			m.set(uint32(order(i)), 32, true)
		}
		if len(m.index) > 2*count/pageSize {
			t.Errorf("%s: %d prefixes take %d pages", name, count, len(m.index))
		}
	}
}
