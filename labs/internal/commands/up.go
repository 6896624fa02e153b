package commands

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"keiro/internal/catalog"
	"keiro/internal/command"
	"keiro/internal/mistake"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

// labRecipe holds the flags of a command that builds a lab.
type labRecipe struct {
	name, dataplane     string
	protocols, settings []string
	seed                uint64
	reading             plan.Reading
	config              lab.Config
}

func (r *labRecipe) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&r.name, "name", "", "the lab's name (default: from the topology's)")
	flags.StringSliceVar(&r.protocols, "protocol", []string{catalog.Default}, "a protocol to run; repeat for several")
	flags.Uint64Var(&r.seed, "seed", 1, "seed of a random generator")
	flags.StringVar(&r.dataplane, "dataplane", "", "the label forwarder: auto, ebpf or userspace (default auto)")
	flags.StringArrayVar(&r.settings, "set", nil, "set a top-level config key on every router, as `KEY=YAML`; repeat for several")
	readingFlags(cmd, &r.reading)
	endHostsFlag(cmd, &r.reading)
	flags.BoolVar(&r.reading.Exec, "exec", false, "run a containerlab file's exec commands; they see and can change this machine's files")
	cmd.PreRunE = func(*cobra.Command, []string) error { return r.check() }
}

func (r *labRecipe) check() error {
	r.config = lab.Config{}
	for _, setting := range r.settings {
		if err := r.config.Set(setting); err != nil {
			return fmt.Errorf("--set: %w", err)
		}
	}
	if planes := []string{"auto", "ebpf", "userspace"}; slices.Contains(planes, r.dataplane) {
		r.config["dataplane"] = r.dataplane
	} else if r.dataplane != "" {
		return fmt.Errorf("unknown dataplane %q%s", r.dataplane, mistake.Suggest(r.dataplane, planes))
	}
	for i, name := range r.protocols {
		if _, err := catalog.Find(name); err != nil {
			return err
		}
		if slices.Contains(r.protocols[:i], name) {
			return fmt.Errorf("--protocol %s is given twice", name)
		}
	}
	if r.name != "" {
		return lab.CheckName(r.name)
	}
	return nil
}

// up builds the lab. nameFor makes its name from the topology's, if none is given.
func (r *labRecipe) up(cmd *cobra.Command, source string, nameFor func(string) string, progress *labProgress) (*lab.Lab, error) {
	t, err := loadTopology(cmd, source, r.seed, r.reading)
	if err != nil {
		return nil, err
	}
	if err := lab.CheckSize(t); err != nil {
		return nil, err
	}
	p, err := plan.New(t, r.protocols...)
	if err != nil {
		return nil, err
	}
	l, err := lab.Up(cmd.Context(), p, lab.Options{Name: cmp.Or(r.name, nameFor(t.Name)), Config: r.config, Progress: progress.update})
	if progress.clear(); err != nil {
		return nil, err
	}
	for _, note := range l.Notes {
		cmd.PrintErrln("note:", note)
	}
	return l, nil
}

func newLabUp() *cobra.Command {
	var recipe labRecipe
	var noWait bool
	cmd := &cobra.Command{
		Use:   "up TOPOLOGY",
		Short: "Build a lab and leave it running",
		Long: `Build a lab and leave it running. It returns once every connected pair of
routers has answered a ping. See 'keiro lab inspect --help' for topologies.`,
		Example: "  keiro lab up abilene\n  keiro lab up grid:4x4 --protocol zone --name town\n  keiro lab up ring:5 --set 'liveness={interval: 20ms}'",
		Args:    cobra.ExactArgs(1),
	}
	recipe.addFlags(cmd)
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "return once the daemons have started, and send no traffic")
	return buildsLab(command.JSONFlag(cmd), func(cmd *cobra.Command, args []string) error {
		start, progress := time.Now(), newLabProgress()
		l, err := recipe.up(cmd, args[0], lab.NameFor, progress)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), l.RoutingTime())
		defer cancel()
		if !noWait {
			err = l.WaitRouted(ctx)
		}
		if progress.clear(); err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("%w\nthe lab was taken down; --no-wait keeps it up for a closer look", err)
		}
		status, statusErr := l.Status()
		if err = cmp.Or(err, statusErr); err != nil {
			return errors.Join(err, l.Down())
		}
		if err := l.Detach(); err != nil {
			return err
		}
		if command.WantsJSON(cmd) {
			return command.Print(cmd, status)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Lab %s is up after %.1f s: %s.\n", l.Name, time.Since(start).Seconds(), l.Size())
		return err
	})
}

func newLabDown() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "down",
		Short: "Remove a lab, or what is left of one that was killed",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			name, _ := cmd.Flags().GetString("name")
			names, err := lab.Doomed(name, all)
			if err == nil && len(names) == 0 {
				cmd.PrintErrln("There is no lab to take down.")
			}
			for _, name := range names {
				if failed := lab.Remove(name); failed != nil {
					err = errors.Join(err, failed)
				} else {
					fmt.Fprintf(cmd.OutOrStdout(), "Lab %s is down.\n", name)
				}
			}
			return err
		},
	}
	labNameFlag(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "remove all of your labs")
	cmd.MarkFlagsMutuallyExclusive("name", "all")
	return cmd
}

func newLabStatus() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show a lab's nodes and links as they are now", Args: cobra.NoArgs}
	return onLab(command.JSONFlag(cmd), func(cmd *cobra.Command, l *lab.Lab, _ []string) error {
		status, err := l.Status()
		if err != nil {
			return err
		}
		return command.Print(cmd, status)
	})
}
