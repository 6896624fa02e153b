package cli

import (
	"github.com/spf13/cobra"

	"keiro/internal/catalog"
	"keiro/internal/labs/plan"
	"keiro/internal/labs/sim"
	"keiro/internal/labs/topo"
)

func init() { rootCommands = append(rootCommands, simCommand) }

func simCommand() *cobra.Command {
	var (
		protocols []string
		options   sim.Options
		loss      float64
		pairs     int
	)
	cmd := &cobra.Command{
		Use:     "sim TOPOLOGY",
		Short:   "Run the protocols under virtual time, and measure them",
		Example: "  keiro sim abilene\n  keiro sim powerlaw:2000 --protocol compact --json\n  keiro sim grid:5x5 --loss 20",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if options.Loss = loss / 100; !(loss >= 0 && loss <= 50) {
				return usagef("--loss is a percentage from 0 to 50")
			}
			if pairs < 1 {
				return usagef("--pairs must be at least 1")
			}
			for _, name := range protocols {
				if _, err := catalog.Find(name); err != nil {
					return usageError{err}
				}
			}
			t, err := topo.Load(args[0], options.Seed)
			if err != nil {
				return err
			}
			p, err := plan.New(t, protocols...)
			if err != nil {
				return err
			}
			if err := p.PinShortestPaths(); err != nil {
				return err
			}
			net, err := sim.New(p, options)
			if err != nil {
				return err
			}
			result, err := net.Measure(pairs)
			if err != nil {
				return err
			}
			if err := printReport(cmd, result); err != nil {
				return err
			}
			return result.Err()
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&protocols, "protocol", []string{catalog.Default}, "protocol to run; may be repeated")
	flags.Uint64Var(&options.Seed, "seed", 1, "seed of the generated graph, the delays and the sample")
	flags.BoolVar(&options.LinkLayer, "link-layer", false, "run the real link layer in place of ideal links")
	flags.Float64Var(&loss, "loss", 0, "`percent` of control datagrams lost, duplicated and reordered; implies --link-layer")
	flags.IntVar(&pairs, "pairs", sim.DefaultPairs, "probe a sample of this size if more pairs are connected")
	return jsonFlag(cmd)
}
