package cli

import (
	"github.com/spf13/cobra"

	"keiro/daemon"
	"keiro/internal/config"
)

// loopbackCommand serves the container image, where nothing else gives a node
// its addresses.
func loopbackCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "loopback",
		Short:  "Put the single addresses that the config announces on lo",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(*cobra.Command, []string) error { return daemon.AddressLoopback(config.Origin{}) },
	}
}
