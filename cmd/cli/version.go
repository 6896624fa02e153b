package cli

import (
	"github.com/spf13/cobra"

	"keiro/internal/version"
)

func init() { rootCommands = append(rootCommands, versionCommand) }

func versionCommand() *cobra.Command {
	return jsonFlag(&cobra.Command{
		Use:   "version",
		Short: "Print the version, and the commit that it was built from",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return printReport(cmd, version.Get()) },
	})
}
