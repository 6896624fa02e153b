package commands

import (
	"errors"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"keiro/internal/catalog"
	"keiro/internal/command"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/scenario"
	"keiro/labs/internal/sim"
)

// simulation holds the flags of "keiro sim".
type simulation struct {
	file, save string
	protocols  []string
	seed       uint64
	reading    plan.Reading
	linkLayer  bool
	loss       float64
	pairs      int
	faults     int
}

func simCommand() *cobra.Command {
	var f simulation
	cmd := &cobra.Command{
		Use:   "sim [TOPOLOGY]",
		Short: "Run the protocols under virtual time, and measure them",
		Long: `Run the protocols under virtual time, apply any random faults, and probe every
pair. A run that fails prints a scenario that reproduces it.

With --scenario, play that file's steps instead. A topology or a flag given here
overrides the file's.`,
		Example: "  keiro sim abilene\n  keiro sim powerlaw:2000 --protocol compact --json\n" +
			"  keiro sim grid:5x5 --faults 20 --seed 7\n  keiro sim --scenario failover.scenario",
		Args:    cobra.MaximumNArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) error { return f.check(args) },
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.protocols, "protocol", []string{catalog.Default}, "protocol to run; may be repeated")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the generated graph, the delays, the faults and the sample")
	flags.BoolVar(&f.linkLayer, "link-layer", false, "run the real link layer in place of ideal links")
	flags.Float64Var(&f.loss, "loss", 0, "`percent` of control datagrams lost, duplicated and reordered; implies --link-layer")
	flags.IntVar(&f.pairs, "pairs", sim.DefaultPairs, "probe a sample of this size if more pairs are connected")
	flags.IntVar(&f.faults, "faults", 0, "apply this many random faults and repairs before probing")
	flags.StringVar(&f.file, "scenario", "", "play the steps of this `file`")
	flags.StringVar(&f.save, "save", "", "write the run to this `file`, as a scenario")
	readingFlags(cmd, &f.reading)
	endHostsFlag(cmd, &f.reading)
	cmd.MarkFlagsMutuallyExclusive("scenario", "faults")
	cmd.MarkFlagsMutuallyExclusive("scenario", "save")
	return command.JSONFlag(cmd)
}

func (f *simulation) check(args []string) error {
	switch {
	case len(args) == 0 && f.file == "":
		return command.Usagef("give a topology, such as abilene or ring:8, or --scenario FILE")
	case !(f.loss >= 0 && f.loss <= 50):
		return command.Usagef("--loss is a percentage from 0 to 50")
	case f.pairs < 1:
		return command.Usagef("--pairs must be at least 1")
	case f.faults < 0 || f.faults > scenario.MaxFaults:
		return command.Usagef("--faults is a number from 0 to %d", scenario.MaxFaults)
	}
	for i, name := range f.protocols {
		if _, err := catalog.Find(name); err != nil {
			return err
		}
		if slices.Contains(f.protocols[:i], name) {
			return command.Usagef("--protocol %s is given twice", name)
		}
	}
	return nil
}

func (f *simulation) run(cmd *cobra.Command, args []string) (err error) {
	s := scenario.New("")
	if f.file != "" {
		if s, err = scenario.Load(f.file); err != nil {
			return err
		}
	}
	overrideScenario(cmd, s, args, f.protocols, f.seed, f.reading)
	s.Simulated = true
	if cmd.Flags().Changed("link-layer") {
		s.LinkLayer = f.linkLayer
	}
	if cmd.Flags().Changed("loss") {
		s.Loss = f.loss
	}
	if cmd.Flags().Changed("pairs") {
		s.Pairs = f.pairs
	}
	progress := newLabProgress()
	defer progress.clear()
	cmd.SetOut(clearing{progress, cmd.OutOrStdout()})
	s.Watch = scenario.Watch{Memory: sim.FreeMemory(), Progress: func(text string) { progress.update(text, 0, 0) }}
	if s.Watch.Memory > 0 {
		debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(s.Watch.Memory/10*9)))
	}
	if f.file == "" {
		return f.try(cmd, s)
	}
	p, err := planScenario(cmd, s)
	if err != nil {
		return err
	}
	report, err := s.Simulate(cmd.Context(), p, outcomePrinter(cmd, cmd.OutOrStdout()))
	if err != nil {
		return err
	}
	return errors.Join(command.Print(cmd, report), report.Err())
}

func (f *simulation) try(cmd *cobra.Command, s *scenario.Scenario) error {
	trial, err := scenario.Try(cmd.Context(), s, f.faults)
	if errors.Is(err, scenario.ErrPinned) {
		return command.Usagef("%w", err)
	} else if err != nil {
		return err
	}
	for _, warning := range trial.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	if err = command.Print(cmd, trial); err == nil && f.save != "" {
		err = os.WriteFile(f.save, []byte(trial.Script.String()), 0o644)
	}
	return errors.Join(trial.Failure, err)
}
