package firewall

import (
	"encoding/binary"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
)

// FuzzRawRules covers the parts of a rule that are read here byte by byte.
func FuzzRawRules(f *testing.F) {
	f.Add(append(binary.NativeEndian.AppendUint16([]byte{0, 1}, 6470), make([]byte, 44)...))
	f.Add([]byte{8, 0, 1, 0, 0, 0, 0, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		verdictOf(data)
		if got := (Packet{Discovery: 135}).matches(&expr.Match{Name: "icmp6", Info: (*xt.Unknown)(&data)}); (got == maybe) != (len(data) < 4) {
			t.Errorf("%x gives %v for icmp6", data, got)
		}
		got := Packet{Port: 6470}.matches(&expr.Match{Name: "multiport", Rev: 1, Info: (*xt.Unknown)(&data)})
		if (got == maybe) != (len(data) < 48) {
			t.Errorf("%x gives %v", data, got)
		}
	})
}
