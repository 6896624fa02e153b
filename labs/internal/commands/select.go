package commands

import (
	"context"
	"errors"
	"os/signal"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
)

// onLab makes run the action of a command that works on a running lab, and gives
// the command --name. run has the privilege to enter the lab's nodes, and a
// context that Ctrl-C ends.
func onLab(cmd *cobra.Command, run func(cmd *cobra.Command, l *lab.Lab, args []string) error) *cobra.Command {
	labNameFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, _ := cmd.Flags().GetString("name")
		l, err := lab.Open(name)
		if err != nil {
			return err
		}
		return elevated(cmd, l.Elevate, func() error { return run(cmd, l, args) })
	}
	return cmd
}

// buildsLab makes run the action of a command that calls lab.Up. run has the
// privilege for that, and a context that Ctrl-C ends.
func buildsLab(cmd *cobra.Command, run func(cmd *cobra.Command, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return elevated(cmd, lab.Elevate, func() error { return run(cmd, args) })
	}
	return cmd
}

func labNameFlag(cmd *cobra.Command) {
	cmd.Flags().String("name", "", "the lab to use (default: $"+lab.NameVariable+", or the only one running)")
}

func elevated(cmd *cobra.Command, elevate func() (int, bool, error), run func() error) error {
	status, reran, err := elevate()
	if err != nil {
		return err
	}
	if reran {
		return command.ExitStatus(status)
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), unix.SIGINT, unix.SIGTERM)
	defer stop()
	cmd.SetContext(ctx)
	if err = run(); ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// warnOfRelay says so if the lab's delays have not been what was asked.
func warnOfRelay(cmd *cobra.Command, l *lab.Lab) {
	if stats, _ := l.RelayStats(); stats.Warning() != "" {
		cmd.PrintErrln("warning:", stats.Warning())
	}
}
