// Package labs runs many nodes on one machine: in network namespaces with real
// packets, or in a simulator. The folder also holds example labs and scenarios.
// To test a protocol of your own, see [keiro/labs/testkit].
package labs

import (
	"github.com/spf13/cobra"

	"keiro/labs/internal/commands"
)

// Commands returns "lab", "sim" and "papers". A lab starts its nodes by running
// the same program again, so that program must be built on [keiro/cmd/cli.Main].
func Commands() []*cobra.Command { return commands.All() }
