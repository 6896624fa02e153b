package cli

import (
	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/internal/version"
)

func versionCommand() *cobra.Command {
	return command.JSONFlag(&cobra.Command{
		Use:   "version",
		Short: "Print the version, and the commit that it was built from",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return command.Print(cmd, version.Get()) },
	})
}
