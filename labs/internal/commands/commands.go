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
	lab.Long = `Build, break and measure networks made of namespaces. A lab has a real daemon for
each router and carries real packets, but changes none of this machine's own
interfaces or routes. Start with "keiro lab demo".`
	lab.Example = `  keiro lab up abilene --delay distance
  keiro lab link denver kansas-city down
  keiro lab trace seattle new-york
  keiro lab down`
	return []*cobra.Command{lab, simCommand(), papersCommand()}
}
