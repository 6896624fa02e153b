package cli

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"keiro/proto"
)

// jsonFlag gives a command --json, which printReport obeys.
func jsonFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	on, _ := cmd.Flags().GetBool("json")
	return on
}

// printReport writes a result to standard output.
func printReport(cmd *cobra.Command, report proto.Report) error {
	if !wantsJSON(cmd) {
		_, err := io.WriteString(cmd.OutOrStdout(), report.Text())
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(report)
}
