package command

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"keiro/proto"
)

// JSONFlag gives a command --json, which Print obeys.
func JSONFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

// WantsJSON reports whether --json was given.
func WantsJSON(cmd *cobra.Command) bool {
	on, _ := cmd.Flags().GetBool("json")
	return on
}

// Print writes a result to standard output.
func Print(cmd *cobra.Command, report proto.Report) error {
	if !WantsJSON(cmd) {
		_, err := io.WriteString(cmd.OutOrStdout(), report.Text())
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(report)
}
