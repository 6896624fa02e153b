package wire

import (
	"net/netip"
	"testing"
)

func TestFieldsComeBack(t *testing.T) {
	prefixes := []string{"0.0.0.0/0", "10.1.0.0/15", "10.0.0.1/32", "::/0", "fd00:6b::/33", "fd00::1/128"}
	var w Writer
	w.Uint(300)
	w.Uint32(7)
	w.Uint64(1 << 63)
	w.String("東京\x1b[2J")
	for _, p := range prefixes {
		w.Prefix(netip.MustParsePrefix(p))
	}
	r := NewReader(w)
	if r.Uint() != 300 || r.Uint32() != 7 || r.Uint64() != 1<<63 || r.Name() != "東京?[2J" {
		t.Fatal("a field changed")
	}
	for _, want := range prefixes {
		if got := r.Prefix(); got.String() != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if r.More() || r.Err() != nil {
		t.Fatal("the input did not end cleanly")
	}
	if r.Byte(); r.Err() == nil {
		t.Fatal("read past the end")
	}
}

func FuzzReader(f *testing.F) {
	f.Add([]byte{24, 10, 0, 0, 2, 'h', 'i', 0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, data []byte) {
		r := NewReader(data)
		if p := r.Prefix(); r.Err() == nil {
			var w Writer
			if w.Prefix(p); string(w) != string(data[:len(w)]) {
				t.Fatalf("%x was read as %s, which is written as %x", data, p, w)
			}
		}
		if name := r.Name(); Printable(name) != name || r.Count(2) > len(data)/2 {
			t.Fatalf("%x gave an unsafe name or count", data)
		}
		r.Addr()
	})
}
