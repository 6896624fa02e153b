// Package commands holds the flags and the printing of "keiro lab", "sim" and "papers".
package commands

import (
	"github.com/spf13/cobra"

	"keiro/internal/command"
)

// All returns the commands that run many nodes.
func All() []*cobra.Command {
	lab := command.Group("lab", "Build, break and measure networks made of namespaces", []func() *cobra.Command{
		newLabCapture,
		newLabCircuit,
		newLabCompare,
		newLabDemo,
		newLabDown,
		newLabExec,
		newLabExport,
		newLabInspect,
		newLabLink,
		newLabList,
		newLabLogs,
		newLabMove,
		newLabNetem,
		newLabNode,
		newLabPing,
		newLabRun,
		newLabStatus,
		newLabTrace,
		newLabUp,
		newLabView,
	})
	return []*cobra.Command{lab, simCommand(), papersCommand()}
}
