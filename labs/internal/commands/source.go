package commands

import (
	"github.com/spf13/cobra"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// readingFlags adds the flags of every command that loads a topology.
func readingFlags(cmd *cobra.Command, r *plan.Reading) {
	flags := cmd.Flags()
	flags.StringVar(&r.Format, "format", "", "the format of the file, where its content does not tell; see 'keiro lab inspect --help'")
	flags.Var(&r.Delay, "delay", "the delay, each way, of links that state none: a time such as 10ms, or distance, for that of light in fibre")
	flags.BoolVar(&r.LinuxHosts, "linux-hosts", false, "make hosts of a containerlab file's plain Linux nodes, not keiro routers")
}

func endHostsFlag(cmd *cobra.Command, r *plan.Reading) {
	cmd.Flags().BoolVar(&r.EndHosts, "end-hosts", false, "give every router a host of its own, named h-ROUTER")
}

// overrideReading puts the flags that were given in place of a scenario's settings.
func overrideReading(cmd *cobra.Command, r *plan.Reading, flags plan.Reading) {
	if cmd.Flags().Changed("format") {
		r.Format = flags.Format
	}
	if cmd.Flags().Changed("delay") {
		r.Delay = flags.Delay
	}
	if cmd.Flags().Changed("linux-hosts") {
		r.LinuxHosts = flags.LinuxHosts
	}
	if cmd.Flags().Changed("end-hosts") {
		r.EndHosts = flags.EndHosts
	}
	r.Exec = flags.Exec // never a file's to ask for
}

// loadTopology also prints the topology's warnings.
func loadTopology(cmd *cobra.Command, source string, seed uint64, r plan.Reading) (*topo.Topology, error) {
	t, err := r.Load(source, seed)
	if err != nil {
		return nil, err
	}
	for _, warning := range t.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return t, nil
}
