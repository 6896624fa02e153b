package command

import (
	"net/netip"
	"strconv"

	"github.com/spf13/cobra"

	"keiro/internal/cidr"
)

// PreferenceFlag gives a command that defines a circuit --preference.
func PreferenceFlag(cmd *cobra.Command, preference *uint32) {
	cmd.Flags().Uint32Var(preference, "preference", 0, "`rank` among the circuits that carry a prefix; the lowest wins")
}

// ProtectFlag gives a command that defines a circuit --protect.
func ProtectFlag(cmd *cobra.Command, protect *bool) {
	cmd.Flags().BoolVar(protect, "protect", false, "let the circuit go round a failed link, by that link's bypass")
}

// CircuitID reads a circuit's number from an argument.
func CircuitID(word string) (uint32, error) {
	id, err := strconv.ParseUint(word, 10, 32)
	if err != nil || id == 0 {
		return 0, Usagef("%q is not a circuit id, which is a number from 1 to 4294967295", word)
	}
	return uint32(id), nil
}

// CarriedPrefixes reads the prefixes that a circuit carries.
func CarriedPrefixes(words []string) (prefixes []netip.Prefix, err error) {
	for _, word := range words {
		p, err := netip.ParsePrefix(word)
		if err != nil {
			addr, err := netip.ParseAddr(word)
			if err != nil || addr.Zone() != "" {
				return nil, Usagef("--carry takes a prefix or an address, such as 10.255.0.5/32, not %q", word)
			}
			p = cidr.Host(addr)
		}
		prefixes = append(prefixes, p)
	}
	return prefixes, nil
}
