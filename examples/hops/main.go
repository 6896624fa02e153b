// Command hops is keiro with one more protocol: a small distance vector that
// counts hops.
package main

import (
	"net/netip"

	"keiro/cmd/cli"
	"keiro/proto"
)

var definition = &proto.Definition{
	Name: "hops", Summary: "the fewest hops",
	Number: 128, Preference: 60,
	Messages: map[byte]string{msgOffer: "OFFER"},
	New:      func() proto.Protocol { return &node{table: map[netip.Prefix]*row{}} },
}

func main() { cli.Main(definition) }
