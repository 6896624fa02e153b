package watch

import (
	"errors"
	"time"

	"github.com/google/nftables"
)

// The table outlives its daemon after a crash, and wherever a saved ruleset is
// loaded. Nobody would take the packets that it traps then. So it traps only while
// the set "lease" has elements, which expire unless they are renewed. Their comment
// names the edition of the table, by which an older one that was loaded over it is
// known.
const leaseFor = time.Minute

func leaseSet() nftables.Set {
	return nftables.Set{Table: table, Name: "lease", KeyType: nftables.TypeNFProto, HasTimeout: true, Timeout: leaseFor}
}

func leaseElements(edition string) []nftables.SetElement {
	return []nftables.SetElement{{Key: []byte{ipv4.protocol}, Comment: edition}, {Key: []byte{ipv6.protocol}, Comment: edition}}
}

// renew reports whether the kernel has this edition of the table, and extends its
// lease once half has passed.
func renew(conn *nftables.Conn, edition string) bool {
	lease := leaseSet()
	held, err := conn.GetSetElements(&lease)
	if err != nil || len(held) == 0 || held[0].Comment != edition {
		return false
	}
	if held[0].Expires > leaseFor/2 {
		return true
	}
	conn.FlushSet(&lease)
	return errors.Join(conn.SetAddElements(&lease, leaseElements(edition)), conn.Flush()) == nil
}
