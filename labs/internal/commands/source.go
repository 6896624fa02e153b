package commands

import (
	"github.com/spf13/cobra"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

func delayFlag(cmd *cobra.Command, delay *plan.Delay) {
	cmd.Flags().Var(delay, "delay", "the delay, each way, of links that state none: a time such as 10ms, or distance, for that of light in fibre")
}

// loadTopology also prints the topology's warnings.
func loadTopology(cmd *cobra.Command, source string, seed uint64, delay plan.Delay) (*topo.Topology, error) {
	t, err := topo.Load(source, seed)
	if err == nil {
		err = delay.Apply(t)
	}
	if err != nil {
		return nil, err
	}
	for _, warning := range t.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return t, nil
}
