package commands

import (
	"strings"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

func newLabInspect() *cobra.Command {
	var seed uint64
	var reading plan.Reading
	cmd := &cobra.Command{
		Use:   "inspect TOPOLOGY",
		Short: "Show the nodes and links of a topology, without building it",
		Long: `Show the nodes and links of a topology, without building it.

TOPOLOGY is a file, the built-in "abilene", or a generator: line:N, ring:N,
clique:N, grid:WxH, clos:SPINESxLEAVES, clos:PODSxSPINESxLEAVES, geometric:N,
powerlaw:N.

A file may be compressed with gzip or bzip2. Its content tells its format. Where
that could be either of two, keiro asks for --format, which takes:
` + strings.Join(topo.Formats(), ", ") + ".",
		Example: "  keiro lab inspect abilene\n  keiro lab inspect geometric:30 --seed 7 --json\n  keiro lab inspect campus.clab.yml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := reading.Load(args[0], seed)
			if err != nil {
				return err
			}
			return command.Print(cmd, t.Report())
		},
	}
	cmd.Flags().Uint64Var(&seed, "seed", 1, "seed of a random generator")
	readingFlags(cmd, &reading)
	endHostsFlag(cmd, &reading)
	return command.JSONFlag(cmd)
}
