// Package catalog lists the protocols that this binary can run.
package catalog

import (
	"cmp"
	"fmt"
	"slices"

	"keiro/internal/mistake"
	"keiro/proto"
)

// Default is the protocol that runs when none is named.
const Default = "spt"

var definitions []*proto.Definition

// Register adds a protocol. It is called before any goroutine reads the list,
// and panics on a clash, which is a mistake in the program.
func Register(def *proto.Definition) {
	for _, other := range definitions {
		if other.Name == def.Name || other.Number == def.Number {
			panic(fmt.Sprintf("protocol %q (number %d) clashes with %q (number %d)", def.Name, def.Number, other.Name, other.Number))
		}
	}
	if def.Number == 0 {
		panic(fmt.Sprintf("protocol %q needs a number above 0", def.Name))
	}
	definitions = append(definitions, def)
	slices.SortStableFunc(definitions, func(a, b *proto.Definition) int { return cmp.Compare(a.Preference, b.Preference) })
}

// All returns the protocols, the preferred first.
func All() []*proto.Definition { return definitions }

// Names returns the protocols' names, the preferred first.
func Names() []string {
	names := make([]string, len(definitions))
	for i, def := range definitions {
		names[i] = def.Name
	}
	return names
}

// Find returns the protocol of this name.
func Find(name string) (*proto.Definition, error) {
	for _, def := range definitions {
		if def.Name == name {
			return def, nil
		}
	}
	return nil, fmt.Errorf("unknown protocol %q%s", name, mistake.Suggest(name, Names()))
}

// ByNumber returns the protocol with this wire number, or nil.
func ByNumber(number uint8) *proto.Definition {
	for _, def := range definitions {
		if def.Number == number {
			return def
		}
	}
	return nil
}
