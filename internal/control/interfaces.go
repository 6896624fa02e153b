package control

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/columns"
)

// Interfaces is "keiro show interfaces".
type Interfaces struct {
	Interfaces []InterfaceDetail `json:"interfaces"`
}

// InterfaceDetail is one of the kernel's interfaces, or one that the config awaits.
// Its State is "unused" if the config does not name it.
type InterfaceDetail struct {
	Interface
	Index   int    `json:"index,omitempty"`
	Kind    string `json:"kind,omitempty"`
	MTU     int    `json:"mtu,omitempty"`
	Carrier bool   `json:"carrier"`
	// Address is the one that keiro speaks from, and Cost a number or "auto". Only
	// an active interface has them.
	Address netip.Addr `json:"address,omitzero"`
	Cost    string     `json:"cost,omitempty"`
	// Addresses holds those of global scope.
	Addresses []netip.Prefix `json:"addresses"`
	Neighbors []string       `json:"neighbors"`
	Warnings  []string       `json:"warnings,omitempty"`
}

// Text lists the interfaces, and then what is wrong with them.
func (r Interfaces) Text() string {
	var t columns.Table
	var notes strings.Builder
	t.Row("INTERFACE", "STATE", "COST", "MTU", "NEIGHBORS", "ADDRESSES")
	for _, i := range r.Interfaces {
		var addresses []string
		if i.Address.IsValid() {
			addresses = append(addresses, i.Address.String())
		}
		for _, p := range i.Addresses {
			addresses = append(addresses, p.String())
		}
		mtu := "-"
		if i.MTU != 0 {
			mtu = fmt.Sprint(i.MTU)
		}
		t.Row(i.Name, i.State, cmp.Or(i.Cost, "-"), mtu, cmp.Or(strings.Join(i.Neighbors, ","), "-"), cmp.Or(strings.Join(addresses, " "), "-"))
		if i.Problem != "" {
			fmt.Fprintf(&notes, "%s is %s: %s.\n", i.Name, i.State, i.Problem)
		}
		for _, warning := range i.Warnings {
			fmt.Fprintf(&notes, "Warning: %s\n", warning)
		}
	}
	return t.String() + notes.String()
}
