package commands

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/scenario"
)

func newLabRun() *cobra.Command {
	var recipe labRecipe
	cmd := &cobra.Command{
		Use:   "run FILE [TOPOLOGY]",
		Short: "Play a scenario with real packets",
		Long: `Build a lab, play a scenario's steps in it, and clean up. The exit status is 1
if an expectation fails. A topology or a flag given here overrides the file's.
The same file runs under virtual time with "keiro sim --scenario FILE".

  keiro scenario 1
  topology ring:5
  stream n1 n2
  at 1s cut n1 n2
  expect loss n1 n2 below 200ms
  expect path n1 n5 n4 n3 n2`,
		Example: "  keiro lab run failover.scenario\n  keiro lab run failover.scenario --protocol compact --json",
		Args:    cobra.RangeArgs(1, 2),
	}
	recipe.addFlags(cmd)
	return buildsLab(command.JSONFlag(cmd), func(cmd *cobra.Command, args []string) error {
		s, err := scenario.Load(args[0])
		if err != nil {
			return err
		}
		overrideScenario(cmd, s, args[1:], recipe.protocols, recipe.seed, recipe.reading)
		p, err := planScenario(cmd, s)
		if err != nil {
			return err
		}
		if err := lab.CheckSize(p.Topology); err != nil {
			return err
		}
		progress := newLabProgress()
		name := cmp.Or(recipe.name, lab.UniqueName(p.Topology.Name))
		l, err := lab.Up(cmd.Context(), p, lab.Options{Name: name, Config: recipe.config, Progress: progress.update})
		if progress.clear(); err != nil {
			return err
		}
		for _, note := range l.Notes {
			cmd.PrintErrln("note:", note)
		}
		report, err := s.Run(cmd.Context(), l, outcomePrinter(cmd, clearing{progress, cmd.OutOrStdout()}))
		if progress.clear(); err != nil {
			return errors.Join(err, l.Down())
		}
		warnOfRelay(cmd, l)
		return errors.Join(l.Down(), command.Print(cmd, report), report.Err())
	})
}

// overrideScenario puts what the command line says in place of the file's settings.
func overrideScenario(cmd *cobra.Command, s *scenario.Scenario, topology, protocols []string, seed uint64, reading plan.Reading) {
	if len(topology) > 0 {
		s.SetTopology(topology[0])
	}
	if cmd.Flags().Changed("protocol") || len(s.Protocols) == 0 {
		s.Protocols = protocols
	}
	if cmd.Flags().Changed("seed") {
		s.Seed = seed
	}
	overrideReading(cmd, &s.Reading, reading)
}

func planScenario(cmd *cobra.Command, s *scenario.Scenario) (*plan.Plan, error) {
	for _, warning := range s.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	p, err := s.Plan()
	if errors.Is(err, scenario.ErrNoTopology) {
		return nil, command.Usagef(`%w; add a line such as "topology ring:5", or give one as an argument`, err)
	} else if err != nil {
		return nil, err
	}
	for _, warning := range p.Topology.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return p, nil
}

// outcomePrinter shows each step as it ends, unless the result is to be JSON.
func outcomePrinter(cmd *cobra.Command, w io.Writer) func(scenario.Outcome) {
	if command.WantsJSON(cmd) {
		return nil
	}
	return func(o scenario.Outcome) { fmt.Fprintln(w, o) }
}
