package commands

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/compare"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

func newLabCompare() *cobra.Command {
	o := compare.Options{Config: lab.Config{}}
	var out string
	var settings []string
	var reading plan.Reading
	cmd := &cobra.Command{
		Use:   "compare TOPOLOGY",
		Short: "Measure keiro's protocols and other routing daemons on one network",
		Long: `Run each contender in turn on the same graph, flows and faults, and measure it
with real packets. The table goes to standard output, and a folder gets the result
as text, JSON and one HTML page, with every router's config. A peer that is not
installed is shown as missing. The exit status is 1 if a contender fails.

Contenders: ` + strings.Join(compare.Contenders(), ", ") + `
Measures:   ` + strings.Join(compare.Measures, ", "),
		Example: "  keiro lab compare abilene\n  keiro lab compare geometric:30 --contender spt,frr --measure carrier,silent --trials 15 --delay 10ms",
		Args:    cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Contenders, "contender", nil, "a protocol or peer to run; repeat for several (default: all)")
	flags.StringSliceVar(&o.Measures, "measure", nil, "a measure to take; repeat for several (default: all)")
	flags.IntVar(&o.Trials, "trials", compare.DefaultTrials, "the number of faults of each kind")
	flags.Uint64Var(&o.Seed, "seed", 1, "seed of the flows and faults, and of a random generator")
	flags.DurationVar(&o.Interval, "interval", compare.DefaultInterval, "the time between liveness hellos")
	flags.IntVar(&o.Misses, "misses", compare.DefaultMisses, "how many hellos a neighbour may miss")
	flags.DurationVar(&o.Window, "window", compare.DefaultWindow, "how long the idle network is watched")
	flags.StringArrayVar(&settings, "set", nil, "set a top-level config key on every keiro router, as `KEY=YAML`; repeat for several")
	flags.StringVar(&out, "out", "", "a new or empty `FOLDER` for the result (default: compare-TOPOLOGY-TIME)")
	readingFlags(cmd, &reading)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, setting := range settings {
			if err := o.Config.Set(setting); err != nil {
				return fmt.Errorf("--set: %w", err)
			}
		}
		return o.Check()
	}
	return buildsLab(command.JSONFlag(cmd), func(cmd *cobra.Command, args []string) error { return runCompare(cmd, args[0], out, reading, o) })
}

func runCompare(cmd *cobra.Command, source, out string, reading plan.Reading, o compare.Options) error {
	t, err := loadTopology(cmd, source, o.Seed, reading)
	if err != nil {
		return err
	}
	if out == "" {
		out = "compare-" + lab.NameFor(t.Name) + time.Now().Format("-20060102-150405")
	}
	if err := compare.CheckTopology(t); err != nil {
		return err
	}
	if err := compare.MakeFolder(out); err != nil {
		return fmt.Errorf("%w; name another with --out", err)
	}
	progress := newLabProgress()
	o.Progress, o.TimeLeft = progress.update, progress.expect
	result, err := compare.Run(cmd.Context(), t, o)
	if progress.clear(); result == nil {
		return err
	}
	printed := command.Print(cmd, result)
	if err := result.Save(out); err != nil {
		return err
	}
	cmd.PrintErrln("The plots are in", filepath.Join(out, compare.PageFile))
	return errors.Join(printed, cmp.Or(err, result.Err()))
}
